-- A payment's state, which `PaymentState` in src/domain/payment.rs describes. Code asks this, and does not work it out
-- from the columns. It is a function and not a column of its own, because processes of the first release write only those
-- columns, and they keep running during an upgrade. Postgres inlines it.
CREATE FUNCTION payment_state(o orders) RETURNS text LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT CASE
        WHEN o.received THEN 'paid'
        WHEN o.status = 'pending' AND o.expires_at IS NOT NULL THEN 'awaiting_method'
        WHEN o.status = 'pending' THEN 'queued'
        WHEN o.status <> 'payment_in_progress' THEN 'unpaid'
        WHEN o.ending = 'cancelled' THEN 'cancelling'
        WHEN o.ending = 'expired' THEN 'expiring'
        WHEN o.expires_at <= now() THEN 'hold_ended'
        WHEN o.needs_action THEN 'authenticating'
        WHEN o.dead THEN 'dead_lettered'
        ELSE 'charging'
    END
$$;
