-- JSON documents are kept as text: jsonb would reorder keys and refuse \u0000.

CREATE TABLE datasets (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    description text NOT NULL
);

-- The file as it was uploaded.
CREATE TABLE dataset_parts (
    dataset_id uuid NOT NULL REFERENCES datasets ON DELETE CASCADE,
    position integer NOT NULL,
    bytes bytea NOT NULL,
    PRIMARY KEY (dataset_id, position)
);

-- The columns as they were parsed then, so that a later parser cannot change a dataset.
CREATE TABLE dataset_columns (
    dataset_id uuid NOT NULL REFERENCES datasets ON DELETE CASCADE,
    position integer NOT NULL,
    bytes bytea NOT NULL,
    PRIMARY KEY (dataset_id, position)
);

-- Jobs and models outlive their datasets, so they hold no foreign key to them.
CREATE TABLE jobs (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    dataset_ids uuid[] NOT NULL,
    request text NOT NULL,
    status text NOT NULL DEFAULT 'queued'
        CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    progress text NOT NULL,
    -- Raised by each claim. A worker may write only while it holds the latest.
    attempt integer NOT NULL DEFAULT 0,
    crashes integer NOT NULL DEFAULT 0,
    -- When a running job's worker last reported, or a queued job was last put on the queue.
    seen_at timestamptz NOT NULL DEFAULT now(),
    model_id uuid,
    error text
);

CREATE INDEX jobs_unfinished ON jobs (id) WHERE status IN ('queued', 'running');

CREATE TABLE models (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    job_id uuid UNIQUE,
    format_version integer NOT NULL,
    summary text NOT NULL,
    rule text NOT NULL
);

CREATE TABLE keys (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('clinical', 'analyst', 'admin')),
    origin text NOT NULL CHECK (origin IN ('issued', 'environment', 'demo')),
    sha256 bytea NOT NULL UNIQUE,
    revoked_at timestamptz
);

-- Compressing numbers costs more time than it saves space.
ALTER TABLE dataset_parts ALTER bytes SET STORAGE EXTERNAL;
ALTER TABLE dataset_columns ALTER bytes SET STORAGE EXTERNAL;
ALTER TABLE models ALTER rule SET STORAGE EXTERNAL;
