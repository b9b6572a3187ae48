-- Every dataset that a derived one was made from, directly or not.
ALTER TABLE datasets ADD COLUMN source_ids uuid[] NOT NULL DEFAULT '{}';
