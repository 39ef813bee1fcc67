-- Accounts, and the guard's lists and settings. Gateways hold the lists in memory and watch the revision.

INSERT INTO revisions (topic) VALUES ('guard');

CREATE TABLE accounts (
    id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    -- In lower case.
    username text COLLATE "C" NOT NULL CONSTRAINT one_account_per_username UNIQUE,
    email text,
    password_hash text NOT NULL,
    role text NOT NULL CONSTRAINT known_role CHECK (role IN ('user', 'admin')),
    -- Where it has signed in from, latest first. Strangers' failures do not lock it out of these.
    known_addresses text[] NOT NULL DEFAULT '{}',
    created_at timestamptz NOT NULL DEFAULT now()
);

-- What an admin has changed at run time. Whatever is absent comes from the process's settings.
CREATE TABLE guard_policy (
    only_row boolean PRIMARY KEY DEFAULT true CONSTRAINT one_policy CHECK (only_row),
    changes jsonb NOT NULL
);
INSERT INTO guard_policy (changes) VALUES ('{}');

CREATE TABLE guard_entries (
    kind text CONSTRAINT known_kind CHECK (kind IN ('blocked', 'unblocked', 'allowed', 'soft_blocked', 'blocked_agent')),
    -- A CIDR, or a user agent.
    value text COLLATE "C",
    expires_at timestamptz,
    PRIMARY KEY (kind, value)
);

CREATE TABLE blocklists (
    name text COLLATE "C" PRIMARY KEY,
    -- For each network: its prefix length, then 4 or 16 for the address's length, then the address.
    networks bytea NOT NULL,
    entries integer NOT NULL,
    revision bigint NOT NULL,
    imported_at timestamptz NOT NULL DEFAULT now()
);

ALTER TABLE blocklists ALTER networks SET STORAGE EXTERNAL;

CREATE TABLE shadow_counts (
    minute timestamptz,
    rule text,
    count bigint NOT NULL,
    PRIMARY KEY (minute, rule)
);

CREATE TABLE shadow_samples (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL,
    rule text NOT NULL,
    sample jsonb NOT NULL
);
CREATE INDEX shadow_samples_by_rule ON shadow_samples (rule, id);
