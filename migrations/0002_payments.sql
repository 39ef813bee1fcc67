-- The ledger, the provider's events, the shop's notifications, and what could not be delivered.

-- A posting is two rows with one order and kind whose amounts sum to zero. Debits are positive.
CREATE TABLE ledger (
    order_id uuid NOT NULL,
    kind text NOT NULL CONSTRAINT known_kind CHECK (kind IN ('payment', 'refund', 'refund_reversal')),
    account text NOT NULL CONSTRAINT known_account CHECK (account IN ('provider', 'sales', 'owed_to_buyers')),
    amount bigint NOT NULL,
    currency text NOT NULL,
    at timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT posted_once PRIMARY KEY (order_id, kind, account)
);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ledger
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

-- Only the fields that we act on are kept: the raw event holds the payment's client secret.
CREATE TABLE inbox (
    event_id text COLLATE "C" PRIMARY KEY,
    event jsonb NOT NULL,
    received_at timestamptz NOT NULL DEFAULT now(),
    available_at timestamptz NOT NULL DEFAULT now(),
    done_at timestamptz
);
CREATE INDEX inbox_waiting ON inbox (available_at) WHERE done_at IS NULL;
CREATE INDEX inbox_done ON inbox (done_at) WHERE done_at IS NOT NULL;

CREATE TABLE notifications (
    -- The webhook-id: the same on every attempt.
    id text COLLATE "C" PRIMARY KEY,
    order_id uuid,
    body text NOT NULL,
    attempt_errors jsonb NOT NULL DEFAULT '[]',
    available_at timestamptz NOT NULL DEFAULT now(),
    done_at timestamptz
);
CREATE INDEX notifications_waiting ON notifications (available_at) WHERE done_at IS NULL;
CREATE INDEX notifications_done ON notifications (done_at) WHERE done_at IS NOT NULL;

CREATE TABLE dead_letters (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text NOT NULL,
    -- Names what failed, so that a repeated delivery adds no second row.
    reference text NOT NULL,
    order_id uuid,
    payload text,
    errors jsonb NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    replayed_at timestamptz
);
CREATE UNIQUE INDEX dead_letters_open ON dead_letters (kind, reference) WHERE replayed_at IS NULL;

-- A job that must run alone. Each new holder raises the token, and the job's writes check it.
CREATE TABLE leases (
    name text PRIMARY KEY,
    token bigint NOT NULL,
    held_until timestamptz NOT NULL,
    result jsonb
);
