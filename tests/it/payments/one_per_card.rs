//! One card pays for one buyer's orders of an item.

use crate::harness::*;

async fn settled(gateway: &Api, order: &Value) -> Value {
    gateway.until_order_is(order, |now| now["status"] == "confirmed" || now["status"] == "failed").await
}

#[tokio::test]
async fn of_many_accounts_that_share_a_card_one_pays_and_the_other_units_go_on() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(20, 2, json!({ "one_per_card": true, "payment_tries": 3 })).await;
    let pay =
        async |number: usize| gateway.pays(&format!("account{number}"), &format!("pm_card_visa_shared_{number}")).await;
    let orders = join_all((0..12).map(pay)).await;

    // Every claim has looked at the card before any is stored, unless they wait for each other.
    world.execute(
        "CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.5); RETURN NEW; END $$;
         CREATE TRIGGER dawdle BEFORE INSERT ON order_cards FOR EACH ROW EXECUTE FUNCTION dawdle()",
    ).await;
    let _workers = [world.worker(&[LONG_LEASE]), world.worker(&[LONG_LEASE])];
    let orders = join_all(orders.iter().map(|order| settled(&gateway, order))).await;
    world.execute("DROP TRIGGER dawdle ON order_cards").await;
    let (paid, refused): (Vec<_>, Vec<_>) = orders.iter().partition(|order| order["status"] == "confirmed");
    assert_eq!(paid.len(), 1);
    assert!(refused.iter().all(|order| order["last_payment_error"]["code"] == "card_already_used"), "{refused:?}");
    assert_eq!(world.provider_state().await["payment_intents"].as_array().unwrap().len(), 1);
    gateway.until_counts([20, 1, 19]).await;

    let again = gateway.pays(text(&paid[0]["buyer"]), "pm_card_visa_shared").await;
    assert_eq!(settled(&gateway, &again).await["status"], "confirmed", "the card's own buyer may go on");
    let second_try =
        gateway.until_order_is(&gateway.pays("bob", DECLINED).await, |now| now["payment_tries_left"] == 2).await;
    let declined_too =
        gateway.until_order_is(&gateway.pays("cy", DECLINED).await, |now| now["last_payment_error"].is_object()).await;
    assert_eq!(declined_too["last_payment_error"]["code"], "card_already_used", "an open order keeps its last card");
    gateway.act(&second_try, "pay", json!({ "payment_method": "pm_card_visa_shared" })).await.expect(202);
    assert_eq!(settled(&gateway, &second_try).await["last_payment_error"]["code"], "card_already_used");
    assert_eq!(world.intents(&second_try).await[0]["status"], "canceled");

    let freed = gateway.pays("cy", DECLINED).await;
    gateway.cancel(&gateway.until_order_is(&freed, |now| now["payment_tries_left"] == 2).await).await;
    gateway.until_status(&freed, "cancelled").await;

    for order in [paid[0], &again] {
        gateway.refund(order, true).await.expect(202);
        gateway.until_status(order, "refunded").await;
    }
    assert_eq!(settled(&gateway, &gateway.pays("dee", "pm_card_visa_shared").await).await["status"], "confirmed");

    let card = world.sandbox.get("/v1/payment_methods/pm_card_visa_shared").await.expect(200);
    let fingerprint = text(&card["card"]["fingerprint"]);
    let stored =
        format!("order_cards c WHERE c::text LIKE '%{fingerprint}%' OR position('{fingerprint}' IN card_hash) > 0");
    assert_eq!(world.rows(&stored).await, 0);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn it_is_a_guard_rule_for_one_item_of_a_stripe_sale() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let with_own_checkout =
        json!({ "id": "t", "name": "T", "currency": "USD", "checkout": "shop", "one_per_card": true });
    assert_eq!(
        gateway.admin().post("/admin/sales", with_own_checkout).await.refused(422, "invalid_request")["field"],
        "one_per_card"
    );
    gateway.create_sale(9, 1, json!({ "one_per_card": true })).await;
    gateway.create_sale(9, 1, json!({ "id": "other", "one_per_card": true })).await;
    gateway.confirmed("ann").await;
    let elsewhere =
        gateway.user("bob").post("/sales/other/items/x/buy", json!({ "payment_method": VISA })).await.expect(201);
    gateway.until_status(&elsewhere, "confirmed").await;
    assert_eq!(
        settled(&gateway, &gateway.pays("bob", "pm_unknown").await).await["last_payment_error"]["code"],
        "payment_refused"
    );
    // Until Redis has his unit back, it counts against Bob's limit.
    gateway.until_counts([9, 1, 8]).await;

    for (buyer, changes, status) in [
        ("bob", json!({ "shadow_mode": true }), "confirmed"),
        ("cy", json!({ "shadow_mode": false, "rules": { "one_per_card": "off" } }), "confirmed"),
        ("dee", json!({ "rules": { "one_per_card": "enforce" } }), "failed"),
    ] {
        gateway.admin().patch("/admin/guard", changes).await.expect(200);
        assert_eq!(settled(&gateway, &gateway.pays(buyer, VISA).await).await["status"], status);
    }
    let stats = gateway.admin().get("/admin/shadow-stats").await.expect(200);
    assert_eq!((&stats["by_rule"], text(&stats["samples"][0]["subject"])), (&json!({ "one_per_card": 1 }), "bob"));
}
