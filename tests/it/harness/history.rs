//! Years of earlier sales, written straight into Postgres.

use doorbuster::inventory::Inventory;
use doorbuster::redis::Redis;
use doorbuster::store::Store;

use super::{PATIENCE, World};

/// Sales `old-1` and so on, each with the items `i1` to `i10`, of which the first is a shoe in twelve sizes. Every fifth sale
/// has ended, and its keys are gone. The others were never given an end, and are loaded in Redis.
#[derive(Debug, Clone, Copy)]
pub struct History {
    pub sales: u32,
    /// How many of those without an end have lines, in which each item has its buyers and `waiting`, who has left. Their
    /// numbers are the lowest.
    pub sales_with_lines: u32,
    /// A year old. One in five has expired, and the rest are paid.
    pub orders_per_item: u32,
    /// The orders go round the buyers `customer-0` and so on.
    pub customers: u32,
}

impl History {
    pub const ITEMS_PER_SALE: u32 = 10;

    /// The database must have its tables.
    pub async fn write(self, world: &World) {
        let Self { sales, sales_with_lines, orders_per_item, customers } = self;
        let (items_per_sale, paid_per_item) = (Self::ITEMS_PER_SALE, orders_per_item - orders_per_item / 5);
        let line = r#"{"opens_at": "2020-01-01T00:00:00Z", "closes_at": null, "turn_seconds": 120, "admit_per_second": 100,
                       "max_entries_per_address": null, "turnstile": false, "commitment": "00"}"#;
        let statements = format!(
            "SET LOCAL maintenance_work_mem = '512MB'; SET LOCAL work_mem = '256MB'; SET LOCAL statement_timeout = 0;
             INSERT INTO sales (id, name, currency, starts_at, ends_at, hold_seconds, revision, line, line_seed, drawn_at)
             SELECT 'old-' || n, 'Sale ' || n, 'USD', now() - interval '1 year', CASE WHEN n % 5 = 0 THEN now() - interval '360 days' END,
                    600, n, CASE WHEN has_line THEN '{line}'::jsonb END, 'seed', CASE WHEN has_line THEN now() - interval '1 year' END
             FROM generate_series(1, {sales}) n, LATERAL (SELECT n % 5 > 0 AND n - n / 5 <= {sales_with_lines} AS has_line) line;

             INSERT INTO items (sale_id, sku, name, price, limit_per_buyer, stock, taken, placed, cached)
             SELECT s.id, 'i' || n, 'Item ' || n, 1999, 1, {paid_per_item} + 5, {paid_per_item}, {orders_per_item}, s.ends_at IS NULL
             FROM sales s, generate_series(1, {items_per_sale}) n WHERE s.id LIKE 'old-%' ORDER BY s.revision, n;
             CREATE TEMPORARY TABLE old_items AS SELECT * FROM items WHERE sale_id LIKE 'old-%';

             INSERT INTO orders (id, request_key, item_id, variant, buyer, quantity, amount, buyer_limit, status, holds_stock, received,
                                 vip, pay_later, request_id, payment_method, intent_id)
             SELECT id, id, item, variant, 'customer-' || (item::bigint * {orders_per_item} + n) % {customers}, 1, 1999, 1,
                    CASE WHEN is_paid THEN 'confirmed' ELSE 'expired' END, is_paid, is_paid, false, NOT is_paid, md5(id::text),
                    CASE WHEN is_paid THEN 'pm_card_visa' END, CASE WHEN is_paid THEN 'pi_' || replace(id::text, '-', '') END
             FROM (SELECT (extract(epoch FROM now() - interval '1 year') * 1000)::bigint AS ms) made,
                  (SELECT id AS item, sku FROM old_items ORDER BY id) i, generate_series(1, {orders_per_item}) n,
                  LATERAL (SELECT (lpad(to_hex(item), 6, '0') || lpad(to_hex(ms >> 20), 6, '0') || '8000' || '8' || lpad(to_hex(n), 15, '0'))::uuid AS id,
                                  n % 5 > 0 AS is_paid, CASE WHEN sku = 'i1' THEN n % 12 + 1 END AS variant) o;

             INSERT INTO variants (item_id, id, sku, name, stock, taken, added)
             SELECT i.id, size, size + 35, 'EU ' || size + 35, sold + 1, sold, sold + 1
             FROM old_items i, (SELECT size, (SELECT count(*) FROM generate_series(1, {orders_per_item}) n WHERE n % 5 > 0 AND n % 12 + 1 = size) AS sold
                                FROM generate_series(1, 12) size) sizes
             WHERE i.sku = 'i1';

             INSERT INTO order_history (order_id, at, status, cause)
             SELECT id, now() - interval '1 year', status, 'long ago' FROM orders WHERE buyer LIKE 'customer-%';
             INSERT INTO ledger (order_id, kind, account, amount, currency, at)
             SELECT id, 'payment', account, sign * amount, 'USD', now() - interval '1 year'
             FROM orders, (VALUES ('provider', 1), ('sales', -1)) leg (account, sign) WHERE buyer LIKE 'customer-%' AND received;

             INSERT INTO lines (item_id, entrants, drawn)
             SELECT i.id, 1, 0 FROM old_items i JOIN sales s ON s.id = i.sale_id WHERE s.line IS NOT NULL;
             INSERT INTO line_entries (item_id, ticket, buyer, variant)
             SELECT id, 0, 'waiting', CASE WHEN sku = 'i1' THEN 1 END FROM old_items JOIN lines ON item_id = id;
             INSERT INTO line_entries (item_id, ticket, buyer, variant)
             SELECT item_id, row_number() OVER (PARTITION BY item_id), buyer, variant FROM orders
             WHERE holds_stock AND item_id IN (SELECT id FROM old_items JOIN lines ON item_id = id);
             INSERT INTO line_turns (item_id, ticket, buyer, ends_at, outcome, revision)
             SELECT item_id, ticket, buyer, now() - interval '1 year', 'ordered', 1 FROM line_entries JOIN old_items ON id = item_id WHERE ticket > 0;
             UPDATE lines l SET revision = 1, entrants = (SELECT count(*) FROM line_entries WHERE item_id = l.item_id)
             WHERE item_id IN (SELECT id FROM old_items);
             INSERT INTO line_wakes (item_id) SELECT id FROM old_items JOIN lines ON item_id = id;"
        );
        world.execute(&statements).await;
        world.execute("VACUUM ANALYZE").await;

        let store = Store::new(&world.servers.postgres.url.clone().into(), 16).unwrap();
        let redis =
            Redis::connect(&world.servers.redis.url.clone().into(), &world.installation().await, PATIENCE).await;
        let (inventory, items) =
            (Inventory::new(store.clone(), redis.unwrap()), store.cached_item_ids().await.unwrap());
        for items in items.chunks(5_000) {
            inventory.load(items).await.unwrap();
        }
        // As it would be an hour later.
        super::until("the items are listed as active", async || {
            inventory.active.within(PATIENCE).await.unwrap().contains(items.last().unwrap())
        })
        .await;
        world.redis(&["DEL", &world.redis_key("{active}:items").await.unwrap()]).await;
    }
}
