//! Refunds with amounts, refunds made in the provider's dashboard, and disputes.

use super::webhooks::deliver;
use crate::harness::*;

async fn selling_at_100() -> (World, Gateway) {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(0, 0, json!({ "items": [{ "sku": "x", "name": "X", "price": "100.00", "stock": 9 }] })).await;
    (world, gateway)
}

async fn refund(gateway: &Api, order: &Value, body: Value) -> Answer {
    gateway.admin().post(&format!("/admin/orders/{}/refund", text(&order["id"])), body).await
}

async fn refund_in_dashboard(world: &World, order: &Value, cents: u32) -> Value {
    let form = format!("payment_intent={}&amount={cents}", text(&world.intents(order).await[0]["id"]));
    world.sandbox.send("POST", "/v1/refunds", form).await.expect(200)
}

/// Each posting's kind, and what it did to the provider's account.
async fn postings(gateway: &Api, order: &Value) -> Vec<String> {
    let ledger = gateway.details(order).await["ledger"].take();
    let at_provider = ledger.as_array().unwrap().iter().filter(|entry| entry["account"] == "provider");
    at_provider.map(|entry| format!("{} {}", text(&entry["kind"]), text(&entry["amount"]))).collect()
}

async fn refunded_cents(world: &World) -> Vec<Value> {
    world.refunds().await.into_iter().map(|mut refund| refund["amount"].take()).collect()
}

#[tokio::test]
async fn parts_add_up_never_exceed_the_payment_and_only_the_last_restocks() {
    let ((world, gateway), shop) = (selling_at_100().await, Mock::start(204, "").await);
    let _workers = [world.notifying_worker(&shop), world.notifying_worker(&shop)];
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "fail_after_charge_percent": 100, "webhook_repeats": 2 })).await;
    let (keyed, part) = (gateway.key("first"), json!({ "amount": "30.00", "restock": true }));
    assert_eq!(count(&join_all((0..8).map(|_| refund(&keyed, &order, part.clone()))).await, 202), 8);
    assert_eq!(gateway.until_order(&order, "amount_refunded", "30.00").await["status"], "confirmed");
    refund(&keyed, &order, json!({ "amount": "31.00" })).await.refused(422, "idempotency_mismatch");
    for amount in [json!("0"), json!("-1"), json!("1.001"), json!(5)] {
        assert_eq!(refund(&gateway, &order, json!({ "amount": amount })).await.expect(422)["field"], "amount");
    }

    let racing = join_all((0..5).map(|_| refund(&gateway, &order, json!({ "amount": "30.00" })))).await;
    assert_eq!((count(&racing, 202), count_codes(&racing, "invalid_state")), (2, 3));
    gateway.until_order(&order, "amount_refunded", "90.00").await;
    assert_eq!(gateway.counts().await, [9, 1, 8]);
    let command = format!("orders refund {} --amount 10 --restock --key last", text(&order["id"]));
    assert!(world.cli(&gateway, &command).await.ok);
    assert_eq!(gateway.until_status(&order, "refunded").await["amount_refunded"], "100.00");
    gateway.until_counts([9, 0, 9]).await;
    assert_eq!(refunded_cents(&world).await, [3_000, 3_000, 3_000, 1_000]);
    shop.until_events("order.partially_refunded", 3).await;
    shop.until_events("order.refunded", 1).await;
    assert!(world.cli(&gateway, &format!("orders show {}", text(&order["id"]))).await.out.contains("-10.00"));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn after_an_unheard_of_part_and_a_500_the_rest_goes_back_and_only_then_is_it_refunded() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "50")]);
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    refund_in_dashboard(&world, &order, 500).await;
    world.provider(json!({ "fail_before_charge_percent": 100 })).await;
    gateway.refund(&order, true).await.expect(202);
    world.until_rows("orders WHERE attempts > 0", 1).await;
    let now = gateway.order(&order).await;
    assert_eq!((text(&now["status"]), text(&now["amount_refunded"])), ("confirmed", "5.00"));

    world.provider(json!({ "fail_before_charge_percent": 0 })).await;
    gateway.until_status(&order, "refunded").await;
    assert_eq!(refunded_cents(&world).await, [500, 9_500]);
    assert_eq!(postings(&gateway, &order).await, ["payment 100.00", "refund -5.00", "refund -95.00"]);
    gateway.until_counts([9, 0, 9]).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_part_whose_outcome_is_unknown_keeps_its_key_until_an_admin_replays_it() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[("PAYMENT_MAX_ATTEMPTS", "3"), LONG_LEASE]);
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "fail_before_charge_percent": 100, "hold": ["after", "refund"] })).await;
    refund(&gateway, &order, json!({ "amount": "5.00" })).await.expect(202);
    world.until_provider_holds(1).await;
    world.provider(json!({ "fail_before_charge_percent": 0, "hold": null })).await;
    let letter = gateway.until_dead_letters(1).await.remove(0);
    assert!(world.refunds().await.is_empty());
    gateway.replay(&letter).await;
    gateway.until_order(&order, "amount_refunded", "5.00").await;
    assert_eq!(refunded_cents(&world).await, [500]);
}

#[tokio::test]
async fn dashboard_refunds_are_booked_and_notified_with_either_generation_of_events() {
    let ((world, gateway), shop) = (selling_at_100().await, Mock::start(204, "").await);
    let _worker = world.notifying_worker(&shop);
    for generation in ["charge", "refund", "both"] {
        let order = gateway.confirmed(generation).await;
        world.provider(json!({ "refund_events": generation, "webhook_repeats": 2, "webhook_delay_ms": 300 })).await;
        refund_in_dashboard(&world, &order, 500).await;
        assert_eq!(gateway.until_order(&order, "amount_refunded", "5.00").await["status"], "confirmed");
        world.settle_refund(&order, "fail").await;
        assert_eq!(gateway.until_order(&order, "refund_status", "failed").await["amount_refunded"], "0.00");
        world.refund_in_dashboard(&order).await;
        gateway.until_status(&order, "refunded").await;
        let expected = ["payment 100.00", "refund -5.00", "refund_reversal 5.00", "refund -100.00"];
        assert_eq!(postings(&gateway, &order).await, expected);
    }
    shop.until_events("order.partially_refunded", 3).await;
    shop.until_events("order.refunded", 3).await;
    assert_eq!(gateway.counts().await, [9, 3, 6]);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn late_news_of_a_refund_or_a_dispute_undoes_nothing_even_before_the_payment_is_known() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    let order = gateway.pays("ann", THREE_D_SECURE).await;
    world.until_rows("orders WHERE needs_action", 1).await;
    let intent = world.intents(&order).await[0]["id"].take();
    let newest_first = [
        ("refund.updated", "re_1", "succeeded"),
        ("refund.created", "re_1", "pending"),
        ("refund.failed", "re_2", "failed"),
        ("charge.refund.updated", "re_2", "succeeded"),
        ("charge.dispute.closed", "du_1", "won"),
        ("charge.dispute.created", "du_1", "needs_response"),
    ];
    for (number, (kind, id, status)) in newest_first.into_iter().enumerate() {
        let object = json!({ "id": id, "status": status, "amount": 700, "payment_intent": intent, "reason": "a\0b" });
        deliver(&gateway, &json!({ "id": format!("evt_{number}"), "type": kind, "data": { "object": object } })).await;
        world.until_rows("inbox WHERE done_at IS NULL", 0).await;
    }
    let now = gateway.order(&order).await;
    assert_eq!(
        ["status", "amount_refunded", "dispute_status"].map(|field| text(&now[field])),
        ["confirmed", "7.00", "won"]
    );
    assert_eq!(
        postings(&gateway, &order).await,
        ["payment 100.00", "refund -7.00", "dispute -7.00", "dispute_reversal 7.00"]
    );
}

#[tokio::test]
async fn a_dispute_shows_from_its_opening_to_its_end() {
    let ((world, gateway), shop) = (selling_at_100().await, Mock::start(204, "").await);
    let _worker = world.notifying_worker(&shop);
    let lives: [(_, _, _, &[&str]); 3] = [
        ("dispute", "lose", "lost", &["payment 100.00", "dispute -100.00"]),
        ("dispute", "win", "won", &["payment 100.00", "dispute -100.00", "dispute_reversal 100.00"]),
        ("inquire", "win", "won", &["payment 100.00"]),
    ];
    for (opening, outcome, status, expected) in lives {
        let order = gateway.confirmed(&format!("{opening}-{outcome}")).await;
        world.bank(&order, opening).await;
        gateway.until_order(&order, "dispute_status", "open").await;
        if opening == "dispute" {
            gateway.refund(&order, false).await.refused(409, "invalid_state");
        }
        let dispute = gateway.details(&order).await["disputes"][0].take();
        world
            .sandbox
            .post(&format!("/_sandbox/disputes/{}/{outcome}", text(&dispute["id"])), json!({}))
            .await
            .expect(200);
        assert_eq!(gateway.until_order(&order, "dispute_status", status).await["status"], "confirmed");
        assert_eq!(postings(&gateway, &order).await, expected);
    }
    shop.until_events("order.disputed", 3).await;
    shop.until_events("order.dispute_closed", 3).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn the_audit_finds_unheard_of_refunds_and_disputes_skips_old_history_and_rides_out_a_429() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    world.provider(json!({ "backdate_seconds": 86_400, "webhook_loss_percent": 100 })).await;
    join_all((0..150).map(|_| world.sandbox.send("POST", "/v1/payment_intents", "amount=100&currency=usd"))).await;
    world.provider(json!({ "backdate_seconds": 0 })).await;
    let (refunded, disputed) = (gateway.confirmed("ann").await, gateway.confirmed("bob").await);
    refund_in_dashboard(&world, &refunded, 1).await;
    world.bank(&disputed, "dispute").await;

    world.provider(json!({ "rate_limited_calls": 2 })).await;
    let ran = world.run(&["audit", "--provider"], &[]).await;
    ran.fails_saying("2 violations");
    assert!(ran.out.contains("refunded 0.01 of it") && ran.out.contains("open with 100.00 charged back"), "{ran:?}");
    assert_eq!(world.provider_state().await["counts"]["list"], 3, "two that were refused, and one page");

    for order in [&refunded, &disputed] {
        assert!(world.cli(&gateway, &format!("orders sync {}", text(&order["id"]))).await.ok);
    }
    gateway.until_order(&refunded, "amount_refunded", "0.01").await;
    gateway.until_order(&disputed, "dispute_status", "open").await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_refund_whose_event_overtakes_anothers_failure_completes_nothing() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "refund_events": "refund" })).await;
    refund_in_dashboard(&world, &order, 6_000).await;
    gateway.until_order(&order, "amount_refunded", "60.00").await;
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    world.settle_refund(&order, "fail").await;
    world.provider(json!({ "webhook_loss_percent": 0 })).await;
    refund_in_dashboard(&world, &order, 7_000).await;
    assert_eq!(gateway.until_order(&order, "amount_refunded", "70.00").await["status"], "confirmed");
}

#[tokio::test]
async fn a_part_that_failed_and_was_made_again_is_not_made_a_third_time_by_its_dead_letter() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    let order = gateway.confirmed("ann").await;
    world.provider(json!({ "refunds": "failed" })).await;
    refund(&gateway, &order, json!({ "amount": "5.00" })).await.expect(202);
    let letter = gateway.until_dead_letters(1).await.remove(0);
    world.provider(json!({ "refunds": "succeeded" })).await;
    refund(&gateway, &order, json!({ "amount": "5.00" })).await.expect(202);
    gateway.replay(&letter).await;
    assert_eq!(world.rows("refunds").await, 2);
}

#[tokio::test]
async fn a_lost_dispute_of_a_partly_refunded_payment_costs_only_what_the_bank_keeps() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    for (buyer, webhook_loss_percent) in [("ann", 0), ("bob", 100)] {
        let order = gateway.confirmed(buyer).await;
        refund(&gateway, &order, json!({ "amount": "30.00" })).await.expect(202);
        gateway.until_order(&order, "amount_refunded", "30.00").await;
        world.provider(json!({ "webhook_loss_percent": webhook_loss_percent, "webhook_repeats": 2 })).await;
        world.bank(&order, "dispute").await;
        let dispute = world.provider_state().await["disputes"].as_array().unwrap().last().unwrap()["id"].clone();
        if webhook_loss_percent == 0 {
            gateway.until_order(&order, "dispute_status", "open").await;
        }
        world.sandbox.post(&format!("/_sandbox/disputes/{}/lose", text(&dispute)), json!({})).await.expect(200);
        if webhook_loss_percent > 0 {
            gateway.admin().post(&format!("/admin/orders/{}/sync", text(&order["id"])), json!({})).await.expect(202);
        }
        gateway.until_order(&order, "dispute_status", "lost").await;
        assert_eq!(gateway.details(&order).await["disputes"][0]["amount"], "70.00");
        assert_eq!(
            world.rows("(SELECT FROM ledger WHERE account = 'provider' HAVING sum(amount) = 0) balanced").await,
            1
        );
    }
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn what_a_refund_a_repeated_pay_or_a_repeated_buy_leaves_undone_is_warned_of() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    let to =
        |street: &str| json!({ "payment_method": VISA, "shipping": { "name": "Ann", "address": { "line1": street } } });
    let buy = async |street| gateway.user("ann").key("k").buy_with(to(street)).await.body;
    let order = gateway.until_status(&buy("Old Road").await, "confirmed").await;
    for (street, is_warned) in [("Old Road", false), ("New Road", true)] {
        for answer in [gateway.act(&order, "pay", to(street)).await.expect(202), buy(street).await] {
            assert_eq!(
                answer["warnings"][0].as_str().is_some_and(|warning| warning.contains("shipping")),
                is_warned,
                "{answer}"
            );
        }
    }
    let part = world.cli(&gateway, &format!("orders refund {} --amount 30.00 --restock", text(&order["id"]))).await;
    assert!(part.ok && part.err.contains("warning: nothing is restocked"), "{part:?}");
    assert_eq!(
        refund(&gateway, &order, json!({ "amount": "70.00", "restock": true })).await.expect(202)["warnings"],
        Value::Null
    );
}

#[tokio::test]
async fn orders_whose_money_is_going_back_are_not_exported_to_ship_and_a_replay_says_what_is_owed() {
    let (world, gateway) = selling_at_100().await;
    let _worker = world.worker(&[]);
    let [_, part, returned, pending, lost] =
        join_all(["paid", "part", "returned", "pending", "lost"].map(|buyer| gateway.confirmed(buyer)))
            .await
            .try_into()
            .unwrap();
    world.provider(json!({ "refunds": "pending" })).await;
    refund(&gateway, &part, json!({ "amount": "5.00" })).await.expect(202);
    for order in [&returned, &pending] {
        refund(&gateway, order, json!({})).await.expect(202);
    }
    world.until_rows("refunds WHERE provider_id IS NOT NULL", 3).await;
    world.settle_refund(&returned, "fail").await;
    gateway.until_order(&returned, "refund_status", "failed").await;
    world.bank(&lost, "dispute").await;
    gateway.until_order(&lost, "dispute_status", "open").await;
    let dispute = gateway.details(&lost).await["disputes"][0]["id"].take();
    world.sandbox.post(&format!("/_sandbox/disputes/{}/lose", text(&dispute)), json!({})).await.expect(200);
    gateway.until_order(&lost, "dispute_status", "lost").await;

    let refundable = join_all(
        [&part, &returned, &pending, &lost].map(async |order| gateway.details(order).await["refundable"].take()),
    );
    assert_eq!(json!(refundable.await), json!(["95.00", "100.00", null, null]));

    let export = world.cli(&gateway, "sales export s --to-ship").await;
    let mut buyers: Vec<_> = export.out.lines().skip(1).filter_map(|row| row.split(',').nth(3)).collect();
    buyers.sort_unstable();
    assert_eq!((buyers, export.err.trim().ends_with(": 3")), (vec!["\"paid\"", "\"part\""], true), "{}", export.err);
    gateway.admin().get("/admin/sales/s/orders.csv?to_ship=true&status=pending").await.refused(422, "invalid_request");

    let replay = async || {
        let letter = gateway.until_dead_letters(1).await.remove(0);
        gateway.admin().post(&format!("/admin/dead-letters/{}/replay", letter["id"]), json!({})).await.expect(202)
    };
    assert_eq!(replay().await["not_retried"], Value::Null);
    world.settle_refund(&part, "succeed").await;
    gateway.until_order(&part, "amount_refunded", "5.00").await;
    world.settle_refund(&part, "fail").await;
    let owed = "the buyer's bank returned the refund, so 5.00 USD is still owed; pay them another way";
    assert_eq!(replay().await["not_retried"], owed);
    assert!(gateway.details(&part).await["history"].to_string().contains(owed));
}
