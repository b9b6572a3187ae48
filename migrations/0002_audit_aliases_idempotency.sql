-- The trail outlives keys and models, so it holds no foreign key. Its ids start with their time.
CREATE TABLE recommendations (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL,
    key_id uuid NOT NULL,
    model_id uuid NOT NULL,
    treatment text NOT NULL,
    score double precision NOT NULL,
    -- Separated by spaces.
    warning_codes text NOT NULL,
    reference text,
    excluded text,
    covariates text
);

CREATE INDEX recommendations_by_reference ON recommendations (reference, id) WHERE reference IS NOT NULL;
-- A block range index costs next to nothing to keep, and a model's records lie close together.
CREATE INDEX recommendations_by_model ON recommendations USING brin (model_id) WITH (autosummarize = on);

CREATE TABLE events (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    key_id uuid,
    action text NOT NULL,
    subject text NOT NULL,
    detail text
);

CREATE TABLE aliases (
    name text PRIMARY KEY,
    model_id uuid NOT NULL REFERENCES models
);

CREATE TABLE alias_moves (
    position bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    moved_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    name text NOT NULL,
    -- Null when the alias was deleted.
    model_id uuid,
    key_id uuid NOT NULL,
    forced boolean NOT NULL
);

CREATE INDEX alias_moves_by_name ON alias_moves (name, position);

CREATE TABLE idempotency_keys (
    key_id uuid NOT NULL,
    name text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    request_sha256 bytea NOT NULL,
    resource_id uuid NOT NULL,
    PRIMARY KEY (key_id, name)
);

ALTER TABLE jobs ADD COLUMN started_at timestamptz;
