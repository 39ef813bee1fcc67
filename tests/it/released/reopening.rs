//! Opens a recording with today's program: everything reads as it did, and all that was unfinished finishes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use chrono::{DateTime, TimeDelta, Utc};

use super::scenario;
use super::scenario::{BLOCKED_ADDRESSES, BLOCKED_AGENT, BUYER_OF_A_SIZE, ENTRANTS, LINE};
use super::snapshot;
use super::snapshot::{RedisServer, read_json};
use crate::harness::*;

/// Each buyer of the scenario, the status that their order must end in, and how often they must have been charged.
const ENDS: [(&str, &str, usize); 24] = [
    ("expired", "expired", 0),
    ("paid-too-late", "expired", 1),
    ("confirmed", "confirmed", 1),
    ("failed", "failed", 0),
    ("cancelled", "cancelled", 0),
    ("refund-pending", "refunded", 1),
    ("refund-failed", "refunded", 1),
    ("refund-bounced", "refunded", 1),
    ("refunded", "refunded", 1),
    ("refund-asked", "refunded", 1),
    ("rejected", "rejected", 0),
    ("entrant", "confirmed", 1),
    ("authenticating", "confirmed", 1),
    ("authenticated", "confirmed", 1),
    ("cancelling", "cancelled", 0),
    ("cancelled-unreleased", "cancelled", 0),
    ("dead-lettered", "confirmed", 1),
    ("unpaid", "confirmed", 1),
    ("probing", "confirmed", 1),
    ("queued", "confirmed", 1),
    ("queued-vip", "confirmed", 1),
    ("unrelayed", "confirmed", 1),
    ("reserved", "confirmed", 1),
    ("reserved-to-pay", "confirmed", 1),
];
/// A guess that changes by the second, and a figure that a rebuild brings up to date.
const UNSTEADY_FIELDS: [&str; 2] = ["eta_seconds", "remaining"];

fn time(value: &Value) -> Option<DateTime<Utc>> {
    value.as_str()?.parse().ok()
}

/// Whether `now` says all that `then` did. It may have more fields, and its times may have `moved`.
fn says_the_same(then: &Value, now: &Value, moved: TimeDelta) -> bool {
    match (then, now) {
        (Value::Object(then), Value::Object(now)) => then.iter().all(|(name, then)| {
            UNSTEADY_FIELDS.contains(&name.as_str()) || now.get(name).is_some_and(|now| says_the_same(then, now, moved))
        }),
        (Value::Array(then), Value::Array(now)) => {
            then.len() == now.len() && then.iter().zip(now).all(|(then, now)| says_the_same(then, now, moved))
        }
        _ => then == now || time(then).is_some_and(|then| Some(then + moved) == time(now)),
    }
}

pub async fn run_to_its_end(recording: &Path, redis: RedisServer) {
    let (mut world, shop) = (World::with_own_servers().await, Mock::start(204, "").await);
    let sandbox_state = world.dir.path().join("sandbox.jsonl");
    std::fs::copy(recording.join("sandbox.jsonl"), &sandbox_state).unwrap();
    scenario::set_up(&mut world, &shop, &sandbox_state).await;
    let told = read_json(&recording.join("told.json"));
    let moved = snapshot::load(&world, recording, time(&told["saved_at"]).unwrap(), redis).await;
    assert_work_of_every_kind_waits(&world).await;
    let unsent = "SELECT body FROM notifications WHERE done_at IS NULL
                  UNION ALL SELECT payload FROM dead_letters WHERE kind = 'notification'";
    let unsent: Vec<String> = sqlx::query_scalar(unsent).fetch_all(&mut world.postgres().await).await.unwrap();

    let gateway = world.gateway(&[]).await;
    for read in told["answers"].as_array().unwrap() {
        let now = gateway.retrying().bearer(&sign(read["claims"].clone())).get(text(&read["path"])).await.expect(200);
        assert!(says_the_same(&read["answer"], &now, moved), "it was {read:#}\nand is now {now:#}");
    }
    the_guard_and_the_account_work(&gateway).await;
    let orders = retries_find_their_orders(&gateway, told["purchases"].as_array().unwrap()).await;

    let _worker = world.worker(&[]);
    for letter in gateway.until_dead_letters(6).await {
        gateway.replay(&letter).await;
    }
    for buyer in ["unpaid", "reserved"] {
        gateway.act(&orders[buyer], "pay", json!({ "payment_method": VISA })).await.expect(202);
    }
    world.bank(&orders["authenticating"], "succeed").await;
    world.settle_refund(&orders["refund-pending"], "succeed").await;
    for (buyer, status, charges) in ENDS {
        let order = gateway.until_status(&orders[buyer], status).await;
        assert_eq!((world.charges(&order).await, &order["amount"]), (charges, &orders[buyer]["amount"]), "{buyer}");
    }
    let intent = world.intents(&orders["reserved-to-pay"]).await.remove(0);
    assert_eq!(
        (&intent["amount"], text(&intent["currency"]), text(&intent["customer"])),
        (&json!(3_998), "eur", "cus_1")
    );
    if let Some(reserved) = orders.get(BUYER_OF_A_SIZE) {
        let order = gateway.until_status(reserved, "confirmed").await;
        assert_eq!((text(&order["variant"]), text(&order["amount"])), ("M", "25.00"));
        assert_eq!((text(&order["metadata"]["gift"]), world.charges(&order).await), ("yes", 1));
    }
    the_line_goes_on(&world, &gateway).await;

    // Nine confirmed orders hold a unit, and so does the one that was refunded without a restock.
    gateway.key("restock").restock(5).await.expect(200);
    gateway.until_counts([105, 10, 95]).await;
    for queue in ["outbox", "inbox", "notifications"] {
        world.until_rows(&format!("{queue} WHERE done_at IS NULL"), 0).await;
    }
    world.until_rows("orders WHERE due_at <= now()", 0).await;
    assert_eq!(gateway.until_dead_letters(1).await[0]["kind"], "webhook", "it still contradicts its order");
    let heard: BTreeSet<_> = shop.seen().iter().map(|request| request.body().clone()).collect();
    assert!(unsent.iter().all(|body| heard.contains(body.as_bytes())), "{unsent:#?}");
    gateway.audit_is_clean().await;
}

/// Guards against a recording that would pass because it has little in it.
async fn assert_work_of_every_kind_waits(world: &World) {
    for (rows, count) in [
        ("(SELECT DISTINCT status FROM orders) statuses", 8),
        ("(SELECT DISTINCT topic FROM outbox WHERE done_at IS NULL) topics", 3),
        ("(SELECT DISTINCT kind FROM dead_letters WHERE replayed_at IS NULL) kinds", 5),
        ("(SELECT DISTINCT kind FROM guard_entries) kinds", 5),
        ("inbox WHERE done_at IS NULL", 1),
        ("notifications WHERE done_at IS NULL", 3),
        ("line_turns WHERE outcome IS NULL", 2),
        ("orders WHERE buyer LIKE 'reserved%'", 0),
    ] {
        assert_eq!(world.rows(rows).await, count, "{rows}");
    }
    assert!(world.redis_key(":journal").await.is_some());
}

async fn the_guard_and_the_account_work(gateway: &Api) {
    for address in BLOCKED_ADDRESSES {
        gateway.from(address).get("/sales").await.refused(403, "blocked");
    }
    gateway.with("user-agent", BLOCKED_AGENT).get("/sales").await.refused(403, "blocked");
    gateway.post("/auth/login", scenario::account()).await.expect(200);
}

/// Returns each order as its buyer first saw it, under the buyer's name in [`ENDS`].
async fn retries_find_their_orders(gateway: &Api, purchases: &[Value]) -> BTreeMap<String, Value> {
    let mut orders = BTreeMap::new();
    for purchase in purchases {
        let order = &purchase["order"];
        assert_eq!(scenario::send(gateway, purchase).await.expect(200)["id"], order["id"]);
        orders.insert(text(&order["buyer"]).trim_end_matches(char::is_numeric).to_owned(), order.clone());
    }
    assert_eq!(orders.keys().filter(|buyer| *buyer != BUYER_OF_A_SIZE).count(), ENDS.len());
    orders
}

/// The two open turns are used, and a restock gives the other three theirs.
async fn the_line_goes_on(world: &World, gateway: &Api) {
    gateway.admin().post("/admin/sales/drawn/items/x/restock", json!({ "delta": 3 })).await.expect(200);
    let buy_in_turn = async |entrant| {
        let buyer = gateway.retrying().user(entrant);
        let has_turn = |status: &Value| status["state"] == "admitted" || status["state"] == "ordered";
        let status = eventually("they have a turn", async || Some(buyer.get(LINE).await.body).filter(has_turn)).await;
        if status["state"] == "admitted" {
            buyer.post("/sales/drawn/items/x/buy", json!({ "payment_method": VISA })).await.expect(201);
        }
    };
    join_all(ENTRANTS.map(buy_in_turn)).await;
    world.until_rows("orders WHERE buyer LIKE 'entrant%' AND status = 'confirmed'", 6).await;
}
