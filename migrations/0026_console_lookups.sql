-- The last full audit that someone asked for: one that compared with the provider, and one that did not.
CREATE TABLE audit_reports (
    checked_provider boolean PRIMARY KEY,
    report jsonb NOT NULL
);

-- What admins did to one order.
CREATE INDEX admin_actions_by_order ON admin_actions (lower(split_part(target, '/', 4))) WHERE target LIKE '/admin/orders/%';

-- Finds an entrant who asks for their data to be erased, and has no order to be found by.
CREATE INDEX standing_orders_by_email ON standing_orders (lower(details->>'receipt_email'))
    WHERE details->>'receipt_email' IS NOT NULL;
