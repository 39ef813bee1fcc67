-- Does nothing. It is not flagged `no-writes`, so Redis refuses it whenever it would refuse a reservation.
--
-- KEYS[1]  any key, which picks a Cluster's primary
-- Returns  {'done'}.
return { 'done' }
