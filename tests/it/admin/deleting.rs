//! Deleting sales, items and variants, also while somebody is buying them.

use crate::harness::*;

const WHAT_CAN_BE_DELETED: [&str; 3] =
    ["/admin/sales/s/items/x/variants/42", "/admin/sales/s/items/x", "/admin/sales/s"];

#[tokio::test]
async fn a_mistake_can_be_deleted_and_its_name_used_again() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    let run = async |line| world.cli(&gateway, line).await;
    gateway.create_sizes(&[("42", 2), ("34", 3)], json!({}), json!({})).await;
    until("the other gateway knows it", async || other.is_up("/sales/s").await).await;

    let item = run("sales delete s x --variant 34 --json").await.json()["items"][0].take();
    assert_eq!((item["variants"].as_array().unwrap().len(), &item["remaining"]), (1, &json!(2)));
    assert!(other.user("ann").buy_size("34").await.status >= 400);
    run("sales delete s x --variant 42").await.fails_saying("invalid_state");
    let again = json!({ "variants": [{ "sku": "34", "stock": 1 }] });
    assert_eq!(
        gateway.admin().post("/admin/sales/s/items/x/variants", again).await.expect(201)["items"][0]["remaining"],
        3
    );
    gateway.audit_is_clean().await;

    assert_eq!(run("sales delete s x --json").await.json()["items"], json!([]));
    assert_eq!(run("sales delete s --json").await.json()["deleted"], true);
    until("the other gateway has forgotten it", async || other.get("/sales/s").await.status == 404).await;
    assert_eq!(other.get("/sales").await.expect(200)["data"], json!([]));

    gateway.create_sale(1, 1, json!({ "currency": "EUR" })).await;
    let order =
        eventually("it sells", async || Some(other.user("ann").buy().await).filter(|answer| answer.status == 201));
    assert_eq!(order.await.body["currency"], "EUR");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn what_has_had_an_order_or_an_entrant_stays() {
    for line in [Value::Null, json!({})] {
        let world = World::new().await;
        let gateway = world.gateway(&[]).await;
        gateway.create_sizes(&[("42", 2), ("43", 3), ("44", 1)], json!({}), json!({ "line": line })).await;
        if line.is_null() {
            gateway.cancel(&gateway.user("ann").buy_size("42").await.expect(201)).await.expect(200);
        } else {
            assert!(gateway.user("ann").post("/sales/s/items/x/line", json!({ "variant": "42" })).await.status < 300);
        }
        for path in WHAT_CAN_BE_DELETED {
            gateway.admin().delete(path).await.refused(409, "invalid_state");
        }
        gateway.admin().delete("/admin/sales/s/items/x/variants/43").await.expect(200);
    }
}

#[tokio::test]
async fn a_hold_that_is_only_in_the_journal_stops_a_deletion() {
    let world = World::new().await;
    let mut gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("42", 1), ("43", 1)], json!({}), json!({})).await;
    world.execute("ALTER TABLE orders RENAME TO orders_away").await;
    let order = gateway.user("ann").buy_size("42").await.expect(202);
    gateway.process.kill();
    world.execute("ALTER TABLE orders_away RENAME TO orders").await;

    let gateway = world.gateway(&[]).await;
    for path in WHAT_CAN_BE_DELETED {
        gateway.admin().delete(path).await.refused(409, "invalid_state");
    }
    let _worker = world.worker(&[]);
    gateway.until_status(&order, "pending").await;
}

#[tokio::test]
async fn a_buy_and_a_deletion_at_once_never_both_succeed() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    for round in 0..30 {
        let id = format!("s{round}");
        gateway.create_sizes(&[("42", 1), ("43", 1)], json!({}), json!({ "id": id })).await;
        until("the other gateway knows it", async || other.is_up(&format!("/sales/{id}")).await).await;
        let buy = async {
            tokio::time::sleep(std::time::Duration::from_millis(round as u64 / 3 * 2)).await;
            other
                .user("ann")
                .key("k")
                .retrying()
                .post(&format!("/sales/{id}/items/x/buy"), json!({ "variant": "42" }))
                .await
        };
        let (admin, path) =
            (gateway.admin(), WHAT_CAN_BE_DELETED[round % 3].replace("/sales/s", &format!("/sales/{id}")));
        let (bought, deleted) = tokio::join!(buy, admin.delete(&path));
        assert!(matches!(deleted.status, 200 | 409), "{}", deleted.body);
        assert_eq!(bought.status < 300, deleted.status == 409, "{} {}", bought.body, deleted.body);
        if bought.status < 300 {
            other.until_status(&bought.body, "pending").await;
        }
    }
    gateway.audit_is_clean().await;
}
