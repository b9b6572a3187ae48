CREATE TABLE cds_services (
    id text PRIMARY KEY,
    updated_at timestamptz NOT NULL DEFAULT now(),
    -- One of the two, which can then not be deleted.
    model_id uuid REFERENCES models,
    alias text REFERENCES aliases,
    definition text NOT NULL
);

CREATE TABLE cds_clients (
    id uuid PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT now(),
    iss text NOT NULL UNIQUE,
    jwks text,
    jwks_url text
);

-- The tokens that have been used, each as the hash of its issuer and its jti.
CREATE TABLE cds_tokens (
    sha256 bytea PRIMARY KEY,
    expires_at timestamptz NOT NULL
);

-- A card's id is that of its recommendation.
CREATE TABLE cds_cards (
    id uuid PRIMARY KEY,
    service_id text NOT NULL REFERENCES cds_services ON DELETE CASCADE,
    is_accepted boolean,
    decided_at timestamptz
);
CREATE INDEX cds_cards_by_service ON cds_cards (service_id, is_accepted);
