//! Steering a sale of many items.

use crate::harness::*;

const ITEMS: usize = 300;

async fn create_large_sale(gateway: &Api, line: Value) {
    let item = |number| json!({ "sku": format!("i{number}"), "name": "Item", "price": "1.00", "stock": 5 });
    let sale = json!({ "id": "big", "name": "Big", "currency": "USD", "line": line, "items": Vec::from_iter((0..ITEMS).map(item)) });
    gateway.admin().post("/admin/sales", sale).await.expect(201);
}

async fn buy(buyer: &Api, item: usize) -> Answer {
    buyer.retrying().post(&format!("/sales/big/items/i{item}/buy"), json!({})).await
}

#[tokio::test]
async fn a_pause_after_a_restart_of_redis_rebuilds_nothing_and_stops_every_item() {
    let (mut world, gateway) = World::selling_on_own_servers(1, 1).await;
    create_large_sale(&gateway, Value::Null).await;
    world.servers.redis.process.stop().await;
    world.servers.redis.process.start().unwrap();
    let _worker = world.worker(&[]);
    let order = gateway.retrying().user("ann").buy().await.expect(201);

    gateway.admin().retrying().post("/admin/sales/big/pause", json!({})).await.expect(200);
    gateway.cancel(&order).await.expect(200);
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    assert_eq!(world.rows("items WHERE sale_id = 'big' AND epoch > 1").await, 0);
    gateway.until_counts([1, 0, 1]).await;
    buy(&gateway.user("bob"), ITEMS - 1).await.refused(409, "paused");
    gateway.admin().post("/admin/sales/big/resume", json!({})).await.expect(200);
    for item in [0, ITEMS - 1] {
        buy(&gateway.user("bob"), item).await.expect(201);
    }
}

#[tokio::test]
async fn a_pause_that_has_not_reached_redis_holds_on_every_gateway_and_misleads_no_winner() {
    let (world, gateway) = World::selling_on_own_servers(100_000, 1).await;
    let tap = Tap::before(&world.servers.redis).await;
    let cut_off = world.gateway(&[("REDIS_URL", &tap.url), ("REDIS_TIMEOUT_MS", "200")]).await;
    let order = gateway.user("ann").key("k").buy().await.expect(201);
    tap.go_deaf();
    cut_off.admin().post("/admin/sales/s/pause", json!({})).await.refused(503, "unavailable");

    until("the gateway knows", async || gateway.get("/sales/s").await.body["paused"] == true).await;
    gateway.user("bob").buy().await.refused(409, "paused");
    assert_eq!(gateway.user("ann").key("k").buy().await.expect(200)["id"], order["id"]);
    let state = world.redis_key(":state").await.unwrap();
    assert_eq!(world.redis(&["HGET", &state, "paused"]).await.as_i64(), Some(0));
}

#[tokio::test]
async fn a_release_does_not_wait_for_other_items_rebuilds() {
    let (world, gateway) = World::selling(1, 1).await;
    create_large_sale(&gateway, Value::Null).await;
    let order = gateway.user("ann").buy().await.expect(201);
    world
        .execute("INSERT INTO outbox (topic, kind, item_id, epoch) SELECT 'stock', 'rebuild', id, epoch FROM items WHERE sale_id = 'big'")
        .await;
    let _lock = world.hold_locks("SELECT FROM items WHERE sale_id = 'big' FOR UPDATE").await;
    gateway.cancel(&order).await.expect(200);
    let _worker = world.worker(&[]);
    gateway.until_counts([1, 0, 1]).await;
    assert_eq!(world.rows("outbox WHERE kind = 'rebuild' AND done_at IS NULL").await, ITEMS as i64);
}

#[tokio::test]
async fn a_stale_item_is_loaded_before_its_sale_starts() {
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(1, 1, json!({ "starts_at": from_now(300.0) })).await;
    world.redis(&["FLUSHALL"]).await;
    let _worker = world.worker(&[]);
    until("it is loaded", async || {
        world.redis_key(":state").await.is_some() && world.rows("items WHERE epoch = 2").await == 1
    })
    .await;
}

#[tokio::test]
async fn its_orders_and_lines_are_listed_in_a_few_queries() {
    let world = World::with_own_servers().await;
    let tap = Tap::before(&world.servers.postgres).await;
    let (gateway, builder) = (world.gateway(&[]).await, world.gateway(&[("DATABASE_URL", &tap.url)]).await);
    create_large_sale(&gateway, json!({})).await;
    let (mut worker, mut bought) = (world.worker(&[]), Vec::new());
    for (buyer, item) in [("ann", 3), ("bob", 3), ("cy", 170), ("di", ITEMS - 1)] {
        let (buyer, line) = (gateway.user(buyer), format!("/sales/big/items/i{item}/line"));
        until("it is their turn", async || buyer.post(&line, json!({})).await.body["state"] == "admitted").await;
        bought.push(buy(&buyer, item).await.expect(201)["id"].clone());
    }
    world.until_rows("line_turns WHERE outcome = 'ordered'", 4).await;
    worker.stop().await;
    gateway.user("ed").post("/sales/big/items/i3/line", json!({})).await.expect(200);

    let results = tap.count_replies(b"SELECT ");
    let first = builder.admin().get("/admin/sales/big/orders?limit=3").await.expect(200);
    let rest =
        builder.admin().get(&format!("/admin/sales/big/orders?cursor={}", text(&first["next"]))).await.expect(200);
    let lines = builder.admin().get("/admin/sales/big/lines").await.expect(200)["data"].clone();
    assert!((results() as usize) < ITEMS / 2);
    let listed =
        [&first, &rest].into_iter().flat_map(|page| page["data"].as_array().unwrap()).map(|order| order["id"].clone());
    assert_eq!(Vec::from_iter(listed), bought);
    let counts = |line: &Value| ["drawn", "entrants", "waiting", "ordered"].map(|name| line[name].as_i64().unwrap());
    assert_eq!((lines.as_array().unwrap().len(), counts(&lines[3]), counts(&lines[4])), (ITEMS, [0, 3, 1, 2], [0; 4]));
}
