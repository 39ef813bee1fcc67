//! Drafts, copies, and changing what orders and entries would rest on.

use crate::harness::*;

#[tokio::test]
async fn a_draft_exists_only_for_admins_until_it_is_published() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    gateway.create_sale(2, 1, json!({ "draft": true })).await;
    for caller in [gateway.api.clone(), gateway.user("ann"), gateway.shop()] {
        caller.get("/sales/s").await.refused(404, "not_found");
        assert_eq!(caller.get("/sales").await.expect(200)["data"], json!([]));
    }
    gateway.user("ann").buy().await.refused(404, "not_found");
    gateway.admin().buy().await.refused(409, "invalid_state");
    for path in ["/sales/s", "/sales"] {
        let seen = gateway.admin().get(path).await;
        assert_eq!(seen.header("cache-control"), Some("private, no-cache"), "{path}");
        assert!(seen.body.to_string().contains(r#""draft":true"#), "{}", seen.body);
    }

    assert_eq!(world.cli(&gateway, "sales publish s --json").await.json()["draft"], false);
    until("the other gateway sells it", async || other.user("ann").buy().await.status == 201).await;
    gateway.admin().patch("/admin/sales/s", json!({ "draft": true })).await.refused(409, "invalid_state");
    gateway.user("bob").buy().await.expect(201);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_sale_that_is_a_draft_again_sells_nothing_on_a_gateway_that_has_not_heard() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    gateway.create_sale(2, 1, json!({})).await;
    until("the other gateway knows it", async || other.is_up("/sales/s").await).await;
    gateway.admin().patch("/admin/sales/s", json!({ "draft": true })).await.expect(200);
    other.user("ann").retrying().buy().await.refused(404, "not_found");
    assert_eq!(world.rows("orders").await, 0);
}

#[tokio::test]
async fn every_field_can_change_until_someone_orders_or_joins() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let edit = async |changes| gateway.admin().patch("/admin/sales/s", changes).await;
    gateway.create_sizes(&[("42", 2), ("43", 3)], json!({}), json!({ "draft": true })).await;

    let refusal = edit(json!({ "currency": "JPY" })).await.refused(422, "invalid_request");
    assert!(text(&refusal["detail"]).contains("x costs 19.99"), "{refusal}");
    let sale = edit(json!({ "currency": "JPY", "checkout": "shop", "items": [{ "sku": "x", "price": "2000" }] }))
        .await
        .expect(200);
    assert_eq!(
        (text(&sale["currency"]), text(&sale["checkout"]), &sale["items"][0]["stock"]),
        ("JPY", "shop", &json!(5))
    );

    let later = from_now(3_600.0);
    let line = edit(json!({ "starts_at": later, "line": { "turn_seconds": 30 } })).await.expect(200)["line"].take();
    let with_beacon = edit(json!({ "line": { "beacon": true } })).await.expect(200)["line"].take();
    assert_eq!((&with_beacon["turn_seconds"], &with_beacon["beacon"]), (&json!(30), &json!(true)));
    assert_ne!(line["commitment"], with_beacon["commitment"]);
    assert_eq!(edit(json!({ "line": null })).await.expect(200)["line"], Value::Null);

    let items = json!([{ "sku": "y", "name": "Y", "price": "5.00", "stock": 1 }]);
    let renamed = json!({ "id": "t", "name": "T", "currency": "EUR", "starts_at": later, "line": {}, "items": items });
    gateway.admin().send("PUT", "/admin/sales/s", renamed.to_string()).await.expect(200);
    gateway.admin().get("/admin/sales/s").await.refused(404, "not_found");
    assert!(gateway.user("ann").post("/sales/t/items/y/line", json!({})).await.status < 300);
    for changes in [json!({ "currency": "USD" }), json!({ "checkout": "shop" }), json!({ "line": { "beacon": true } })]
    {
        gateway.admin().patch("/admin/sales/t", changes).await.refused(409, "invalid_state");
    }
    gateway.admin().send("PUT", "/admin/sales/t", renamed.to_string()).await.refused(409, "invalid_state");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_copy_is_a_draft_with_the_whole_stock_and_times_that_move_together() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let times = json!({ "starts_at": "2020-01-01T10:00:00Z", "ends_at": "2100-01-01T12:00:00Z" });
    gateway.create_sizes(&[("42", 2), ("43", 3)], json!({ "stock": 4 }), times).await;
    gateway.user("ann").buy_size("42").await.expect(201);

    let copy = world.cli(&gateway, "sales copy s t --starts-at 2020-01-02T10:00:00Z --json").await.json();
    let item = &copy["items"][0];
    assert_eq!((&copy["draft"], text(&copy["ends_at"])), (&json!(true), "2100-01-02T12:00:00Z"));
    assert_eq!([&item["cap"], &item["remaining"], &item["variants"][0]["remaining"]], [4, 4, 2]);
    world.cli(&gateway, "sales copy s t").await.fails_saying("already_exists");
}

#[tokio::test]
async fn the_command_line_edits_a_sale_and_its_items() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let run = async |line| world.cli(&gateway, line).await;
    gateway.create_sizes(&[("42", 2)], json!({}), json!({ "ends_at": "2100-01-01T00:00:00Z", "line": {} })).await;

    let sale = run("sales edit s --hold-seconds 30 --admit-per-second 7 --json").await.json();
    assert_eq!([&sale["hold_seconds"], &sale["line"]["admit_per_second"]], [30, 7]);
    assert_eq!(sale["ends_at"], "2100-01-01T00:00:00Z");
    assert_eq!(run("sales edit s --ends-at none --json").await.json()["ends_at"], Value::Null);
    std::fs::write(world.dir.path().join("edit.json"), r#"{"name": "New"}"#).unwrap();
    assert_eq!(run("sales edit s edit.json --json").await.json()["name"], "New");
    run("sales edit s").await.fails_saying("nothing to change");
    run("sales edit s edit.json --name Other").await.fails_saying("cannot be used with");
    run("sales edit s --starts-at tomorrow").await.fails_saying("starts_at");
    let sale = run("sales edit s --no-line --json").await.json();
    assert_eq!((&sale["line"], &sale["draft"]), (&Value::Null, &json!(true)));

    let price = async |line| run(line).await.json()["items"][0]["variants"][0]["price"].take();
    assert_eq!(price("sales edit-item s x --variant 42 --price 25.00 --json").await, "25.00");
    assert_eq!(price("sales edit-item s x --price 30.00 --json").await, "25.00");
    assert_eq!(price("sales edit-item s x --variant 42 --price none --json").await, "30.00");
}
