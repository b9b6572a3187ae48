-- Null for stage 1, which costs a record no space.
ALTER TABLE recommendations ADD COLUMN stage smallint;
