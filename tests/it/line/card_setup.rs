//! A raffle's cards are set up at entry, and charged while their holders are away.

use super::auto_order::{give_turns, held, order_of};
use super::{LINE, edit};
use crate::harness::*;

pub const CARDS: &str = "/sales/s/items/x/line/cards";
const THREE_D_SECURE_ONCE: &str = "pm_card_authenticationRequiredOnSetup";

async fn set_up(gateway: &Api, buyer: &str, method: &str) -> Answer {
    gateway.user(buyer).retrying().post(CARDS, json!({ "payment_method": method })).await
}

async fn enter(gateway: &Api, buyer: &str, setup: &Value) -> Answer {
    gateway.user(buyer).retrying().post(LINE, json!({ "setup_intent": setup["setup_intent"] })).await
}

async fn bank(world: &World, setup: &Value, outcome: &str) {
    world
        .sandbox
        .post(&format!("/_sandbox/setup_intents/{}/{outcome}", text(&setup["setup_intent"])), json!({}))
        .await
        .expect(200);
}

async fn raffle() -> (World, Gateway) {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(4, 1, held()).await;
    (world, gateway)
}

async fn draw(gateway: &Api) {
    edit(gateway, json!({ "starts_at": from_now(0.0) })).await;
    give_turns(gateway).await;
}

#[tokio::test]
async fn winners_pay_in_their_sleep_and_only_a_bank_that_insists_waits_for_them() {
    let (world, gateway) = raffle().await;
    let _worker = world.worker(&[]);
    for (buyer, method) in [("plain", VISA), ("checked", THREE_D_SECURE_ONCE), ("always", THREE_D_SECURE)] {
        let setup = set_up(&gateway, buyer, method).await.expect(200);
        assert_eq!(setup["next_action"]["client_secret"].is_string(), method != VISA);
        if method != VISA {
            enter(&gateway, buyer, &setup).await.refused(402, "card_declined");
            bank(&world, &setup, "succeed").await;
        }
        enter(&gateway, buyer, &setup).await.expect(200);
    }
    gateway.user("bare").post(LINE, json!({ "payment_method": THREE_D_SECURE_ONCE })).await.expect(200);
    // The card stays with the customer that it was set up for.
    let with_customer = gateway.bearer(&sign(json!({ "sub": "checked", "customer": "cus_later" })));
    with_customer.post(LINE, json!({ "receipt_email": "a@example.com" })).await.expect(200);
    draw(&gateway).await;

    for buyer in ["plain", "checked"] {
        gateway.until_status(&order_of(&gateway, buyer).await, "confirmed").await;
    }
    for buyer in ["always", "bare"] {
        let order =
            gateway.until_order_is(&order_of(&gateway, buyer).await, |now| now["next_action"].is_object()).await;
        world.bank(&order, "succeed").await;
        gateway.until_status(&order, "confirmed").await;
        assert_eq!(world.intents(&order).await.len(), 1);
    }
    let late = gateway.user("plain").post(LINE, json!({ "payment_method": "pm_card_mastercard" })).await.expect(200);
    assert!(text(&late["warnings"][0]).contains("stays as it was"), "{late}");
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_worker_that_dies_when_the_bank_insists_leaves_the_payment_waiting_for_the_shopper() {
    let (world, gateway) = raffle().await;
    let setup = set_up(&gateway, "ann", THREE_D_SECURE).await.expect(200);
    bank(&world, &setup, "succeed").await;
    enter(&gateway, "ann", &setup).await.expect(200);
    world.provider(json!({ "hold": ["after", "confirm"] })).await;
    let mut worker = world.worker(&[]);
    draw(&gateway).await;
    world.until_provider_holds(1).await;
    worker.kill();
    world.provider(json!({ "hold": null })).await;
    let _worker = world.worker(&[]);
    let order = gateway.until_order_is(&order_of(&gateway, "ann").await, |now| now["next_action"].is_object()).await;
    world.bank(&order, "fail").await;
    assert_eq!(gateway.until_status(&order, "failed").await["last_payment_error"]["code"], "authentication_failed");
}

#[tokio::test]
async fn a_setup_is_its_buyers_own_is_made_once_for_a_key_and_only_a_banks_answer_uses_up_a_card() {
    let (world, gateway) = raffle().await;
    let keyed = gateway.key("k");
    let setup = set_up(&keyed, "ann", VISA).await.expect(200);
    assert_eq!(set_up(&keyed, "ann", VISA).await.expect(200), setup);
    assert_eq!(enter(&gateway, "bob", &setup).await.refused(422, "invalid_request")["field"], "setup_intent");
    assert_eq!(world.provider_state().await["counts"]["retrieve_setup"], Value::Null, "he has set nothing up");
    let failed = set_up(&gateway, "bob", THREE_D_SECURE).await.expect(200);
    for stolen in [setup, json!({ "setup_intent": "seti_none" }), json!({ "setup_intent": "../account" })] {
        assert_eq!(enter(&gateway, "bob", &stolen).await.refused(422, "invalid_request")["field"], "setup_intent");
    }
    bank(&world, &failed, "fail").await;
    enter(&gateway, "bob", &failed).await.refused(402, "card_declined");
    let declined = set_up(&gateway, "bob", "pm_card_chargeDeclinedIncorrectCvc").await.refused(402, "card_declined");
    assert_eq!(declined["detail"], "Your card's security code is incorrect.");
    assert_eq!(world.rows("line_entries").await, 0);

    world.provider(json!({ "account": "payments_only_key" })).await;
    set_up(&gateway, "bob", THREE_D_SECURE).await.refused(409, "invalid_state");
    for number in 0..6 {
        set_up(&gateway, "bob", &format!("pm_card_visa_early{number}")).await.refused(409, "invalid_state");
    }
    world.provider(json!({ "account": "good" })).await;
    for (number, status) in [(3, 200), (4, 200), (5, 200), (6, 402), (5, 200)] {
        set_up(&gateway, "bob", &format!("pm_card_visa_{number}")).await.expect(status);
    }
    edit(&gateway, json!({ "line": { "closes_at": from_now(0.0) } })).await;
    set_up(&gateway, "cy", VISA).await.refused(409, "ended");
}

#[tokio::test]
async fn the_lines_challenge_comes_before_the_bank_and_is_not_asked_twice() {
    let (world, cloudflare) = (World::new().await, Mock::start(200, json!({ "success": true })).await);
    let gateway = world.gateway(&[("TURNSTILE_SECRET", "secret"), ("TURNSTILE_VERIFY_URL", &cloudflare.url)]).await;
    gateway.create_sale(1, 1, held()).await;
    edit(&gateway, json!({ "line": { "turnstile": true } })).await;
    set_up(&gateway, "ann", VISA).await.refused(403, "challenge_failed");
    assert_eq!(world.provider_state().await["setup_intents"], json!([]));
    let solved = json!({ "payment_method": VISA, "turnstile_token": "solved" });
    enter(&gateway, "ann", &gateway.user("ann").post(CARDS, solved).await.expect(200)).await.expect(200);
    assert_eq!(cloudflare.seen().len(), 1);
}
