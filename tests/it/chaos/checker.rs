//! Judges a fault run. It shares no logic with the product: it reads rows, the provider's books and the clients' notes,
//! and never trusts `taken`, `holds_stock` or the product's own audit.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::availability::{Excuses, RedisWatch};
use super::back_office::BackOffice;
use super::clients::{Clients, LIMIT, Told};
use super::faults::{Fault, Fleet, Losses};
use super::money;
use super::sizes::Sizes;
use crate::harness::*;

pub const LIVE: &str = "status IN ('pending', 'payment_in_progress', 'confirmed')";

/// How long the system gets to settle. Only a run that is going to fail waits it out.
pub fn settle() -> Duration {
    Duration::from_secs(std::env::var("CHAOS_SETTLE_SECONDS").map_or(45, |seconds| seconds.parse().unwrap()))
}

#[derive(sqlx::FromRow)]
struct Row {
    id: String,
    key: String,
    status: String,
    duplicate_of: Option<String>,
}

/// Has Postgres note any moment at which an item or a buyer holds too much. Both can only begin with a new order or a
/// lower stock. A refund's quantity is read as JSON, since the last release has no such column.
pub async fn watch_for_oversell(world: &World) {
    let watch = format!(
        "CREATE TABLE oversold (what text);
         CREATE FUNCTION units_kept(o orders) RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN
             RETURN o.quantity - (SELECT coalesce(sum((to_jsonb(r) ->> 'quantity')::integer), 0) FROM refunds r
                                  WHERE order_id = o.id AND restock AND status = 'succeeded');
         END $$;
         CREATE FUNCTION note_oversell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             INSERT INTO oversold
             SELECT format('%s: %s units of %s', NEW.sku, sum(units_kept(orders)), NEW.stock) FROM orders WHERE item_id = NEW.id AND {LIVE}
             HAVING sum(units_kept(orders)) > NEW.stock
             UNION ALL SELECT format('%s holds %s of %s', buyer, sum(units_kept(orders)), NEW.sku) FROM orders WHERE item_id = NEW.id AND {LIVE}
             GROUP BY buyer HAVING sum(units_kept(orders)) > {LIMIT};
             RETURN NULL;
         END $$;
         CREATE CONSTRAINT TRIGGER note_oversell AFTER UPDATE OF placed, stock ON items
             DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note_oversell()"
    );
    world.execute(&watch).await;
}

/// Lets the system settle, and returns what is still wrong then.
pub async fn check(fleet: &Fleet, clients: &Clients, back_office: &BackOffice, sizes: &Sizes) -> Vec<String> {
    let started = Instant::now();
    let mut violations = loop {
        let violations = books(fleet, clients, back_office).await;
        if violations.is_empty() || started.elapsed() > settle() {
            break violations;
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    };
    if violations.is_empty() {
        violations.extend(free_units_sell(fleet, clients).await);
        violations.extend(sizes.free_units_sell(&fleet.world, clients).await);
    }
    let oversold: Vec<String> =
        sqlx::query_scalar("SELECT what FROM oversold").fetch_all(&mut fleet.world.postgres().await).await.unwrap();
    violations.splice(0..0, oversold.into_iter().take(3).map(|what| format!("oversold: {what}")));
    violations
}

async fn books(fleet: &Fleet, clients: &Clients, back_office: &BackOffice) -> Vec<String> {
    // The journal is read first: what has left it by then is in the rows.
    if fleet.world.redis_key(":journal").await.is_some() {
        return vec!["holds are still in the journal".into()];
    }
    let rows = sqlx::query_as("SELECT id::text, request_id AS key, status, duplicate_of::text FROM orders");
    let rows: Vec<Row> = rows.fetch_all(&mut fleet.world.postgres().await).await.unwrap();
    let rows: BTreeMap<_, _> = rows.iter().map(|row| (row.id.as_str(), row)).collect();
    let asked = back_office.asked.borrow().clone();
    let money = money::violations(&fleet.world, &asked).await;
    [answers(&clients.told.borrow(), &rows, &fleet.redis_losses), money].concat()
}

fn answers(told: &[Told], rows: &BTreeMap<&str, &Row>, redis_losses: &Losses) -> Vec<String> {
    let (mut violations, mut keys) = (Vec::new(), BTreeSet::new());
    for row in rows.values().filter(|row| row.status != "rejected") {
        if !keys.insert(&row.key) {
            violations.push(format!("two orders for the key {}", row.key));
        }
    }
    // A client sends one request at a time, so whatever follows its 201 in this list was sent after it.
    let mut committed = BTreeMap::new();
    for Told { key, sent, answered, answer, .. } in told.iter().filter(|told| !told.was_not_served()) {
        let id = answer.body["id"].as_str();
        let row =
            id.and_then(|id| rows.get(id)).and_then(|row| rows.get(row.duplicate_of.as_deref().unwrap_or(&row.id)));
        let stands = row.is_some_and(|row| row.status != "rejected");
        let lost_since = redis_losses.before_recording(*answered).any(|lost| lost > *sent);
        if let Some(&(first, won)) = committed.get(key)
            && row.is_none_or(|row| row.id != first)
            // Without Postgres, a Redis that has lost the key can only hold a unit again, and may lose that too.
            && !(answer.body["status"] == "reserved" && row.is_none() && lost_since)
            // Refusals never reach Postgres, so only the audit can find out that Redis has forgotten this winner.
            && !(answer.status == 409 && redis_losses.hides(won, *sent, *answered))
        {
            violations.push(format!("misled a winner: {key} won {first} and was later told {}", answer.body));
        }
        // Only a Redis that is wrong from an earlier loss grants what Postgres must reject.
        let excused =
            if row.is_some() { redis_losses.before_recording(*answered).next().is_some() } else { lost_since };
        match answer.status {
            201 if stands => drop(committed.insert(key, (id.unwrap_or_default(), *sent))),
            201 => violations.push(format!("lost a 201: {}", answer.body)),
            200 | 202 if !stands && !excused => {
                violations.push(format!("lost a {} with Redis intact: {}", answer.status, answer.body))
            }
            200 | 202 | 409 => {}
            _ => violations.push(format!("unexpected answer: {}", answer.body)),
        }
    }
    violations
}

/// Every buy that was not served has an excuse.
pub async fn availability(fleet: &Fleet, clients: &Clients, redis: &RedisWatch) -> Vec<String> {
    let rejected = sqlx::query_scalar("SELECT request_id FROM orders WHERE status = 'rejected'");
    let rejected: Vec<String> = rejected.fetch_all(&mut fleet.world.postgres().await).await.unwrap();
    let doubts = [fleet.redis_in_doubt_since, clients.first_interrupted_change.get().copied()];
    let excuses = Excuses {
        outages: &fleet.outages,
        redis,
        redis_in_doubt_since: doubts.into_iter().flatten().min(),
        rejected_keys: rejected.into_iter().collect(),
    };
    excuses.violations(&clients.told.borrow())
}

/// Each order of a line has a turn that was for its size and counts as used. Some have had a turn, and none ran out while
/// nothing but a full Redis kept its holder from buying.
pub async fn turns(fleet: &Fleet) -> Vec<String> {
    let world = &fleet.world;
    let without_turn = "orders o JOIN lines USING (item_id) WHERE status <> 'rejected' AND NOT EXISTS (
        SELECT FROM line_turns t JOIN turn_log l USING (item_id), unnest(l.tickets, l.variants) AS given (ticket, variant)
        WHERE t.item_id = o.item_id AND t.buyer = o.buyer AND given.ticket = t.ticket AND given.variant IS NOT DISTINCT FROM o.variant)";
    let uncounted = format!(
        "orders o JOIN line_entries e USING (item_id, buyer) JOIN line_turns t USING (item_id, ticket)
         WHERE {LIVE} AND (t.outcome IS DISTINCT FROM 'ordered' OR o.variant <> e.variant)"
    );
    let began = Instant::now();
    while world.rows(&uncounted).await > 0 && began.elapsed() < settle() {
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
    let mut wrong = vec![
        (without_turn.to_owned(), "orders jumped the line"),
        (uncounted, "orders have a turn that does not count as used for their size"),
    ];
    for (fault, dealt, healed) in &fleet.history {
        let is_alone = fleet.history.iter().filter(|other| other.2 == *healed).count() == 1;
        if let Some(healed) = healed.filter(|_| *fault == Fault::FillRedis && is_alone) {
            // A worker needs a moment to notice.
            let during = format!("ends_at BETWEEN timestamptz '{dealt}' + interval '1 s' AND '{healed}'");
            let lapsed = "line_turns JOIN line_entries USING (item_id, ticket) WHERE outcome = 'lapsed' AND lapse_reason IS NULL";
            wrong.push((format!("{lapsed} AND {during}"), "turns ran out while Redis was full"));
        }
    }
    let mut violations = world.violations(wrong).await;
    violations
        .extend((world.rows("line_turns WHERE buyer LIKE 'queuer%'").await == 0).then(|| "nobody got a turn".into()));
    violations
}

/// Buys until the scarce item is sold out. Exactly its stock must be held then.
async fn free_units_sell(fleet: &Fleet, clients: &Clients) -> Option<String> {
    clients.change_catalog("PATCH", "/admin/sales/s", json!({ "hold_seconds": 3_600 })).await.expect(200);
    let (started, stock) = (Instant::now(), clients.scarce_stock.get());
    for buyer in 0.. {
        let buy = async |gateway: &Api| {
            gateway.user(&format!("last{buyer}")).key("k").post("/sales/s/items/scarce/buy", json!({})).await
        };
        if clients.insist(buyer, buy).await.status < 300 && started.elapsed() < settle() {
            continue;
        }
        let held = fleet
            .world
            .rows(&format!(
                "orders JOIN items i ON i.id = item_id, generate_series(1, quantity) WHERE sku = 'scarce' AND {LIVE}"
            ))
            .await;
        if held >= stock || started.elapsed() > settle() {
            let stored = fleet.world.rows("items, generate_series(1, stock) WHERE sku = 'scarce'").await;
            return (held != stock)
                .then(|| format!("wrong stock: sold out with {held} of {stock} units held; the row has {stored}"));
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    None
}
