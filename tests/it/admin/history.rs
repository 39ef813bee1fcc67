//! Work follows activity: earlier sales cost nothing until someone asks for them. These tests count calls and rows; `make bench`
//! has the times.

use crate::harness::*;

const HISTORY: History = History { sales: 25, sales_with_lines: 4, orders_per_item: 10, customers: 1_000 };
const OPEN_ITEMS: u64 = 200;

async fn with_history() -> World {
    let world = World::with_own_servers().await;
    assert!(world.run(&["users", "list"], &[]).await.ok);
    HISTORY.write(&world).await;
    world
}

async fn until_audits(world: &World, more: i64) {
    let done = world.rows("leases, generate_series(1, token)").await;
    world.until_rows(&format!("leases WHERE token > {}", done + more), 1).await;
}

async fn checks_that_fail(gateway: &Api, query: &str) -> Vec<String> {
    let report = gateway.admin().get(&format!("/admin/audit?{query}")).await.expect(200);
    report["violations"].as_array().unwrap().iter().map(|found| text(&found["check"]).to_owned()).collect()
}

#[tokio::test]
async fn an_idle_fleet_leaves_old_items_and_lines_alone_until_something_happens_to_one() {
    let world = with_history().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[("AUDIT_INTERVAL_SECONDS", "1")]));
    let item_reads = async || world.redis_calls("hlen").await + world.redis_calls("hmget").await;
    until("two audits and every other job pass without reading an item", async || {
        let before = item_reads().await;
        until_audits(&world, 2).await;
        item_reads().await == before && world.rows("line_wakes").await == 0
    })
    .await;

    // Someone who had left comes back, and someone new waits for a unit.
    let (line, waiting) = ("/sales/old-1/items/i2/line", gateway.user("waiting"));
    until("it is their turn", async || waiting.get(line).await.body["state"] == "admitted").await;
    let restock = async |delta: i64| {
        gateway.admin().post("/admin/sales/old-2/items/i2/restock", json!({ "delta": delta })).await.expect(200)
    };
    restock(-5).await;
    gateway.user("late").post("/sales/old-2/items/i2/line", json!({})).await.expect(200);
    restock(2).await;
    let late = gateway.user("late");
    until("it is theirs", async || late.get("/sales/old-2/items/i2/line").await.body["state"] == "admitted").await;
    assert_eq!(world.rows("line_turns WHERE buyer NOT LIKE 'customer-%'").await, 2);
}

#[tokio::test]
async fn a_line_that_nobody_polls_is_woken_by_its_start_and_by_a_unit_that_comes_back() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(0, 1, json!({ "starts_at": from_now(3_600.0), "line": {} })).await;
    gateway.user("ann").post("/sales/s/items/x/line", json!({})).await.expect(200);
    gateway.admin().patch("/admin/sales/s", json!({ "starts_at": from_now(1.5) })).await.expect(200);
    world.until_rows("lines WHERE drawn = 1", 1).await;
    world.until_rows("line_wakes WHERE due_at <= now()", 0).await;
    gateway.restock(1).await.expect(200);
    world.until_rows("line_turns", 1).await;
}

#[tokio::test]
async fn only_a_full_audit_finds_damage_to_an_old_order_and_every_audit_then_reports_it_until_it_is_mended() {
    let world = with_history().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(5, 1, json!({})).await;
    let often = ("AUDIT_INTERVAL_SECONDS", "1");
    let mut worker = world.worker(&[often]);
    world.until_rows("leases WHERE result->>'ok' = 'true'", 1).await;
    let change_old_order = |by| {
        format!(
            "UPDATE orders SET amount = amount + {by} WHERE id = (SELECT id FROM orders WHERE received ORDER BY id LIMIT 1)"
        )
    };
    world.execute(&change_old_order(1)).await;
    until_audits(&world, 2).await;
    assert_eq!(world.rows("leases WHERE result->>'ok' = 'true'").await, 1);
    assert!(
        checks_that_fail(&gateway, "recent=true").await.is_empty() && world.run(&["audit", "--recent"], &[]).await.ok
    );
    assert_eq!(checks_that_fail(&gateway, "").await, ["ledger_orders"]);
    worker.stop().await;

    // What has changed is found without a full audit.
    gateway.user("ann").buy().await.expect(201);
    world.execute("UPDATE orders SET quantity = 2 WHERE buyer = 'ann'").await;
    assert_eq!(checks_that_fail(&gateway, "recent=true").await, ["stock", "buyer_limit"]);
    world.execute("UPDATE orders SET quantity = 1 WHERE buyer = 'ann'").await;

    let mut worker = world.worker(&[often, ("FULL_AUDIT_INTERVAL_SECONDS", "1")]);
    world.until_rows("leases WHERE result->>'ok' = 'false'", 1).await;
    worker.stop().await;
    let _worker = world.worker(&[often]);
    until_audits(&world, 2).await;
    let still_reported = "leases WHERE result->>'ok' = 'false' AND result->'checked_at' <> result->'full_audit_at'";
    assert_eq!(world.rows(still_reported).await, 1);
    world.execute(&change_old_order(-1)).await;
    world.until_rows("leases WHERE result->>'ok' = 'true'", 1).await;
}

#[tokio::test]
async fn ended_sales_are_read_only_when_asked_for_and_readers_share_two_connections() {
    let world = with_history().await;
    world.execute("UPDATE sales SET name = 'Long gone' WHERE ends_at IS NOT NULL").await;
    let tap = Tap::before(&world.servers.postgres).await;
    let read_ended = tap.count_replies(b"Long gone");
    let gateway = world.gateway(&[("DATABASE_URL", &tap.url)]).await;
    assert_eq!(read_ended(), 0);

    // The readers' queries wait, and nobody else does.
    gateway.create_sale(5, 1, json!({})).await;
    let lock = world.hold_locks("LOCK lines").await;
    let draws = (1..=4).flat_map(|sale| (1..=10).map(move |item| format!("/sales/old-{sale}/items/i{item}/draw")));
    let reading = join_all(draws.map(async |path| gateway.retrying().get(&path).await.expect(200)));
    let buying = async {
        until("readers wait", async || world.rows("pg_locks WHERE NOT granted").await > 0).await;
        assert_eq!(count(&gateway.crowd("a", 5).await, 201), 5);
        assert!(world.rows("pg_locks WHERE NOT granted").await < 10);
        drop(lock);
    };
    assert!(tokio::join!(reading, buying).0.iter().all(|draw| draw["seed"] == "seed"));

    let (mut listed, mut path) = (Vec::new(), Some("/sales?limit=7".to_owned()));
    while let Some(page) = path {
        let page = gateway.get(&page).await.expect(200);
        listed.extend(page["data"].as_array().unwrap().iter().cloned());
        path = page["next"].as_str().map(|next| format!("/sales?limit=7&cursor={next}"));
    }
    let ended = gateway.get("/sales/old-5").await.expect(200);
    assert!(listed.len() == 26 && listed.contains(&ended) && listed.is_sorted_by_key(|sale| text(&sale["id"])));
    assert_eq!(
        (&ended["items"][1]["remaining"], &ended["items"][0]["variants"][11]["remaining"]),
        (&json!(5), &json!(1))
    );
    gateway.retrying().user("ann").post("/sales/old-5/items/i2/buy", json!({})).await.refused(409, "ended");
    gateway.admin().patch("/admin/sales/old-10", json!({ "ends_at": null })).await.expect(200);
    gateway.retrying().user("ann").post("/sales/old-10/items/i2/buy", json!({})).await.expect(201);
    for missing in ["/sales/old-0", "/sales/%00"] {
        gateway.get(missing).await.refused(404, "not_found");
    }
}

#[tokio::test]
async fn pages_have_an_etag_and_only_active_items_are_read_again() {
    let world = with_history().await;
    let (seller, shower) = (world.gateway(&[]).await, world.gateway(&[]).await);
    for path in ["/sales", "/sales/old-6", "/sales/old-1/items/i1/draw", "/assets/drop.js"] {
        let tag = seller.get(path).await.header("etag").unwrap().to_owned();
        for known in [tag.clone(), format!("\"other\", W/{tag}")] {
            let unchanged = shower.with("if-none-match", &known).get(path).await;
            assert_eq!(
                (unchanged.status, unchanged.header("etag"), unchanged.raw.len()),
                (304, Some(&*tag), 0),
                "{path}"
            );
        }
    }

    let mut buyers = 0;
    until("a purchase shows in the list, and the other items were not read for it", async || {
        let (before, reads) = (shower.get("/sales").await, world.redis_calls("hmget").await);
        buyers += 1;
        let sku = format!("i{}", 2 + buyers % 9);
        seller.user(&format!("b{buyers}")).post(&format!("/sales/old-6/items/{sku}/buy"), json!({})).await.expect(201);
        let waiting = shower.with("if-none-match", before.header("etag").unwrap());
        until("the list has changed", async || waiting.get("/sales").await.status == 200).await;
        world.redis_calls("hmget").await - reads < OPEN_ITEMS / 4
    })
    .await;
    let items = shower.get("/sales/old-6").await.expect(200)["items"].as_array().unwrap().clone();
    assert_eq!(items.iter().map(|item| item["remaining"].as_i64().unwrap()).sum::<i64>(), 50 - buyers);
}

#[tokio::test]
async fn a_hold_whose_mark_was_lost_is_recorded_all_the_same() {
    let (world, _survivor) = World::selling_on_own_servers(5, 1).await;
    let tap = Tap::before(&world.servers.postgres).await;
    let mut doomed = world.gateway(&[("DATABASE_URL", &tap.url), ("RECORD_BUDGET_MS", "50")]).await;
    let (list, token) =
        (world.redis_key("{active}:items").await.unwrap(), world.redis_key("{active}:token").await.unwrap());
    until("the item has gone quiet", async || {
        let before = world.redis_calls("hlen").await;
        tokio::time::sleep(std::time::Duration::from_millis(1_500)).await;
        world.redis_calls("hlen").await == before
    })
    .await;

    // A list of the wrong type can be neither marked nor read.
    world.redis(&["SET", &list, "broken"]).await;
    tap.go_deaf();
    doomed.user("ann").buy().await.expect(202);
    doomed.process.kill();
    world.redis(&["DEL", &list, &token]).await;
    world.until_rows("orders", 1).await;
}
