//! The price that the shopper saw, and prices at the provider's edges.

use crate::harness::*;

fn sale(id: &str, currency: &str, price: &str) -> Value {
    json!({ "id": id, "currency": currency, "items": [{ "sku": "x", "name": "X", "price": price, "stock": 2 }] })
}

#[tokio::test]
async fn nobody_wins_at_another_price_than_they_expected_and_a_replay_comes_first() {
    let (world, gateway) = World::selling(1_000, 1).await;
    let other = world.gateway(&[]).await;
    let buy =
        async |buyer: &str, price: Value| other.user(buyer).key("k").buy_with(json!({ "expected_price": price })).await;
    let set_price = async |price| {
        gateway.admin().patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "price": price }] })).await.expect(200)
    };
    let order = buy("ann", json!("19.990")).await.expect(201);
    set_price("129.00").await;
    assert_eq!(buy("bob", json!("19.99")).await.refused(409, "price_changed")["price"], "129.00");
    assert_eq!(buy("ann", json!("19.99")).await.expect(200)["id"], order["id"]);
    assert_eq!(buy("bob", json!("129")).await.expect(201)["amount"], "129.00");
    for price in [json!("12.901"), json!(""), json!(129)] {
        assert_eq!(buy("cat", price).await.expect(422)["field"], "expected_price");
    }

    let edits = async {
        for price in ["5.00", "129.00"].repeat(5) {
            set_price(price).await;
        }
    };
    let shop = async |lane| {
        for number in 0..15 {
            let answer = buy(&format!("{lane}-{number}"), json!("129.00")).await;
            assert!(answer.status == 201 || answer.code() == "price_changed", "{}", answer.body);
        }
    };
    tokio::join!(edits, join_all((0..4).map(shop)));
    assert_eq!(world.rows("orders WHERE amount <> 12900").await, 1);
}

#[tokio::test]
async fn a_free_item_is_confirmed_with_no_card_and_no_call() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    assert_eq!(gateway.create_sale(0, 0, sale("s", "EUR", "0.00")).await["warnings"], json!([]));
    let orders = [gateway.user("ann").buy().await.expect(201), gateway.pays("bob", DECLINED).await];
    for order in &orders {
        assert_eq!((text(&order["status"]), &gateway.order(order).await["status"]), ("confirmed", &json!("confirmed")));
    }
    gateway.user("cat").buy().await.refused(409, "sold_out");
    for _ in 0..2 {
        assert_eq!(gateway.refund(&orders[0], true).await.expect(202)["status"], "refunded");
    }
    gateway.until_counts([2, 1, 1]).await;
    world.offer_all_orders_to_workers().await;
    assert_eq!((&world.provider_state().await["counts"], world.rows("ledger").await), (&json!({}), 0));
    assert_eq!(world.rows("outbox WHERE kind = 'confirmed'").await, 2);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_tiny_price_draws_a_warning_and_large_rupiah_and_peso_prices_are_charged() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let warnings = gateway.create_sale(0, 0, sale("s", "EUR", "0.25")).await["warnings"].take();
    assert!(text(&warnings[0]).contains("minimum of 0.50 EUR"), "{warnings}");
    assert!(world.cli(&gateway, "sales show s").await.err.contains("warning: x costs 0.25 EUR"));
    assert!(gateway.get("/sales/s").await.expect(200)["warnings"].is_null());
    for (currency, price, charged) in [("IDR", "1500000", 150_000_000), ("COP", "4500000", 450_000_000)] {
        gateway.create_sale(0, 0, sale(currency, currency, price)).await;
        let order = gateway
            .user("ann")
            .post(&format!("/sales/{currency}/items/x/buy"), json!({ "payment_method": VISA }))
            .await;
        let order = gateway.until_status(&order.expect(201), "confirmed").await;
        assert_eq!(world.intents(&order).await[0]["amount"], charged);
    }
}
