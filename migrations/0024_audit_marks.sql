-- Orders that changed in a way that may leave no outbox row, so that the next audit looks at them.
CREATE TABLE audit_marks (
    order_id uuid NOT NULL,
    marked_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX audit_marks_by_time ON audit_marks (marked_at);
