//! Setting up and steering sales.

use crate::harness::*;

#[tokio::test]
async fn an_edit_never_touches_stock_and_applies_everywhere_before_its_reply() {
    let (world, first) = World::selling(10, 1).await;
    let (second, admin) = (world.gateway(&[]).await, first.admin());
    assert_eq!(count(&first.crowd("a", 3).await, 201), 3);
    let edit = json!({ "name": "New", "items": [{ "sku": "x", "price": "5.00", "limit_per_buyer": 2 }] });
    let sale = admin.patch("/admin/sales/s", edit).await.expect(200);
    assert_eq!((text(&sale["name"]), &sale["items"][0]["remaining"]), ("New", &json!(7)));
    assert_eq!(second.user("a0").buy().await.expect(201)["amount"], "5.00");

    admin.post("/admin/sales/s/pause", json!({})).await.expect(200);
    second.user("b").buy().await.refused(409, "paused");
    admin.post("/admin/sales/s/resume", json!({})).await.expect(200);
    second.user("b").buy().await.expect(201);
    admin.patch("/admin/sales/s", json!({ "ends_at": from_now(0.0) })).await.expect(200);
    second.user("c").buy().await.refused(409, "ended");
    admin.patch("/admin/sales/s", json!({ "ends_at": null })).await.expect(200);
    second.user("c").buy().await.expect(201);
    let stock = admin.patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "stock": 99 }] })).await;
    assert_eq!(stock.refused(422, "invalid_request")["field"], "items[0].stock");
}

#[tokio::test]
async fn a_sale_opens_on_time_whatever_the_zones() {
    let world = World::new().await;
    let gateway = world.gateway(&[("TZ", "America/Los_Angeles")]).await;
    let in_india = |time: chrono::DateTime<chrono::Utc>| {
        time.with_timezone(&chrono::FixedOffset::east_opt(19_800).unwrap()).to_rfc3339()
    };
    gateway.create_sale(1_000, 1, json!({ "starts_at": in_india(from_now(600.0)) })).await;
    gateway.user("early").buy().await.refused(409, "not_started");

    let start = from_now(1.0);
    gateway.admin().patch("/admin/sales/s", json!({ "starts_at": in_india(start) })).await.expect(200);
    until("the sale opens", async || gateway.user(&from_now(0.0).to_string()).buy().await.status == 201).await;
    assert!(from_now(0.001) >= start);
    let no_offset = gateway.admin().patch("/admin/sales/s", json!({ "starts_at": "2027-03-01T10:00:00" })).await;
    assert_eq!(no_offset.refused(422, "invalid_request")["field"], "starts_at");
}

#[tokio::test]
async fn a_bad_sale_is_refused_by_field_and_leaves_nothing_behind() {
    let (world, gateway) = World::selling(1, 1).await;
    let item = |changes: Value| {
        let mut item = json!({ "sku": "y", "name": "Y", "price": "1.00", "stock": 1 });
        item.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        item
    };
    let sale = |id: &str, items: Value| json!({ "id": id, "name": "N", "currency": "USD", "items": items });
    let mut bad = vec![
        (sale("a{b}", json!([])), "id"),
        (sale("t", json!([item(json!({})), item(json!({}))])), "items[1].sku"),
        (sale("t", json!([item(json!({ "stock": -1 }))])), "items[0].stock"),
        (sale("t", json!([item(json!({ "name": "a\u{0}" }))])), "items[0].name"),
        (sale("t", json!([item(json!({ "colour": "red" }))])), "items[0].colour"),
        (json!({ "id": "t", "name": "N", "items": [] }), "currency"),
    ];
    let prices = json!(["19.999", "1e2", "+5", "1_000", "١٢٣", 19.99]);
    bad.extend(
        prices
            .as_array()
            .unwrap()
            .iter()
            .map(|price| (sale("t", json!([item(json!({ "price": price }))])), "items[0].price")),
    );
    for (body, field) in bad {
        assert_eq!(gateway.admin().post("/admin/sales", body).await.refused(422, "invalid_request")["field"], field);
    }
    gateway.admin().post("/admin/sales", sale("s", json!([]))).await.refused(409, "already_exists");
    let half_new = json!([item(json!({})), item(json!({ "sku": "x" }))]);
    gateway.admin().post("/admin/sales/s/items", half_new).await.refused(409, "already_exists");
    assert_eq!((world.rows("sales").await, world.rows("items").await), (1, 1));

    let added =
        gateway.admin().post("/admin/sales/s/items", json!({ "items": [item(json!({ "price": "19.990" }))] })).await;
    assert_eq!(added.expect(201)["items"][1]["price"], "19.99");
    gateway.user("ann").post("/sales/s/items/y/buy", json!({})).await.expect(201);
}

#[tokio::test]
async fn a_restock_counts_once_per_key_and_never_takes_sold_units() {
    let (_world, gateway) = World::selling(2, 1).await;
    assert_eq!(count(&gateway.crowd("a", 4).await, 201), 2);
    let once = gateway.key("truck-1");
    assert_eq!(count(&join_all((0..5).map(|_| once.restock(3))).await, 200), 5);
    once.restock(4).await.refused(422, "idempotency_mismatch");
    gateway.restock(-4).await.refused(409, "insufficient_stock");
    gateway.restock(-1).await.expect(200);
    assert_eq!(count(&gateway.crowd("b", 4).await, 201), 2);
    assert_eq!(gateway.counts().await, [4, 4, 0]);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn showing_stock_costs_no_store_call_per_request() {
    let (world, gateway) = World::selling_on_own_servers(10, 1).await;
    gateway.crowd("a", 4).await;
    until("the list shows the sales", async || {
        gateway.get("/sales").await.body["data"][0]["items"][0]["remaining"] == 6
    })
    .await;

    world.redis(&["CONFIG", "RESETSTAT"]).await;
    let started = std::time::Instant::now();
    for _ in 0..300 {
        assert_eq!(gateway.get("/sales/s").await.header("cache-control"), Some("public, max-age=1"));
    }
    let (item_reads, scripts) = (world.redis_calls("hmget").await, world.redis_calls("evalsha").await);
    let half_seconds = started.elapsed().as_millis() as u64 / 500;
    assert!(item_reads <= 4 + half_seconds, "{item_reads} reads of the item");
    // Whether or not anyone reads, the gateway follows the active items and looks at their journals.
    assert!(scripts - item_reads <= 6 + 3 * half_seconds, "{scripts} script calls");
    gateway.get("/sales/nothing").await.refused(404, "not_found");
}
