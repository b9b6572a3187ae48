-- Records of one model, key, arm and set of warnings are of one kind, and kinds are few. One index by kind
-- serves every combination of those filters, where one for each would slow every recommendation down.
CREATE OR REPLACE FUNCTION recommendation_kind(model_id uuid, key_id uuid, treatment text, warning_codes text)
RETURNS bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT hashtextextended(treatment, hashtextextended(warning_codes, uuid_hash_extended(model_id, uuid_hash_extended(key_id, 0))))
$$;

CREATE INDEX recommendations_by_kind
    ON recommendations (recommendation_kind(model_id, key_id, treatment, warning_codes), id);
DROP INDEX recommendations_by_model;

CREATE INDEX events_by_subject ON events (subject, id);
CREATE INDEX events_by_action ON events (action, id);
CREATE INDEX events_by_key ON events (key_id, id);

-- How often the database gave up on a job's statements, and when the job may be tried again.
ALTER TABLE jobs ADD COLUMN setbacks integer NOT NULL DEFAULT 0, ADD COLUMN not_before timestamptz;
