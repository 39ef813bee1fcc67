-- Every change that an admin asked for. The row is written first, and its status once the change has been answered.
CREATE TABLE admin_actions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    at timestamptz NOT NULL DEFAULT now(),
    admin text NOT NULL,
    method text NOT NULL,
    target text NOT NULL,
    body text NOT NULL,
    request_id text NOT NULL,
    status smallint
);
