//! A turn or an entry is spent only by its holder, and each order of a line has a turn.

use super::{LINE, drawn, edit, join, line_sale, until_state, until_status};
use crate::harness::*;

#[tokio::test]
async fn a_turn_stays_open_while_redis_is_full() {
    let world = World::with_own_servers().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({ "turn_seconds": 4 })).await;
    drawn(&gateway, 1).await;
    let first_end = until_state(&gateway, "b0", "admitted").await["turn_ends_at"].take();
    world.redis(&["CONFIG", "SET", "maxmemory", "1"]).await;
    gateway.user("b0").buy().await.refused(503, "unavailable");
    let long_after = format!("(SELECT WHERE now() > timestamptz '{}' + interval '2 s') passed", text(&first_end));
    world.until_rows(&long_after, 1).await;
    world.redis(&["CONFIG", "SET", "maxmemory", "0"]).await;
    gateway.user("b0").retrying().buy().await.expect(201);
}

async fn in_turn_on_two_gateways(buyers: usize) -> (World, [Gateway; 2], doorbuster::local::process::Process) {
    let world = World::new().await;
    let (gateways, worker) = ([world.gateway(&[]).await, world.gateway(&[]).await], world.worker(&[]));
    gateways[0].create_sizes(&[("S", 50), ("M", 0)], json!({}), json!({ "line": {} })).await;
    for buyer in (0..buyers).map(|number| format!("b{number}")) {
        gateways[0].user(&buyer).post(LINE, json!({ "variant": "S" })).await.expect(200);
        until_state(&gateways[1], &buyer, "admitted").await;
    }
    (world, gateways, worker)
}

/// Even buyers withdraw, and odd ones change their size.
async fn give_up(gateway: &Api, number: usize) -> Answer {
    let buyer = gateway.user(&format!("b{number}"));
    if number.is_multiple_of(2) { buyer.delete(LINE).await } else { buyer.post(LINE, json!({ "variant": "M" })).await }
}

#[tokio::test]
async fn a_turn_that_is_given_up_on_one_gateway_buys_nothing_on_another() {
    let (world, [first, second], _worker) = in_turn_on_two_gateways(10).await;
    for number in 0..10 {
        let buyer = second.user(&format!("b{number}"));
        assert_eq!(buyer.get(LINE).await.expect(200)["state"], "admitted");
        give_up(&first, number).await.expect(200);
        buyer.buy_size("S").await.refused(403, "not_admitted");
    }
    assert_eq!(world.rows("orders").await, 0);
}

#[tokio::test]
async fn whoever_gives_up_and_buys_at_the_same_moment_is_told_what_has_counted() {
    let (_world, [first, second], _worker) = in_turn_on_two_gateways(10).await;
    for number in 0..10 {
        let buyer = second.user(&format!("b{number}"));
        let (gave_up, bought) = tokio::join!(give_up(&first, number), buyer.buy_size("S"));
        let has_given_up =
            gave_up.status == 200 && gave_up.body["state"] != "ordered" && gave_up.body["warnings"].is_null();
        assert_eq!(bought.status, if has_given_up { 403 } else { 201 }, "{} {}", gave_up.body, bought.body);
    }
    first.audit_is_clean().await;
}

#[tokio::test]
async fn a_change_of_size_after_buying_is_said_to_be_too_late_before_a_worker_has_closed_the_turn() {
    let (_world, [gateway, _], worker) = in_turn_on_two_gateways(1).await;
    drop(worker);
    gateway.user("b0").buy_size("S").await.expect(201);
    let status = gateway.user("b0").post(LINE, json!({ "variant": "M" })).await.expect(200);
    assert_eq!(status["variant"], "S");
    assert_eq!(status["warnings"], json!(["your turn is over, so your entry stays as it was"]));
}

#[tokio::test]
async fn the_audit_compares_each_order_of_a_line_with_a_turn() {
    let (world, [gateway, _], _worker) = in_turn_on_two_gateways(3).await;
    let mut orders = Vec::new();
    for buyer in ["b0", "b1", "b2"] {
        orders.push(gateway.user(buyer).buy_size("S").await.expect(201)["id"].take());
        until_state(&gateway, buyer, "ordered").await;
    }
    gateway.audit_is_clean().await;
    world
        .execute(
            "UPDATE line_turns SET outcome = 'lapsed' WHERE buyer = 'b0'; UPDATE line_entries SET lapse_reason = 'withdrew' WHERE buyer = 'b0';
             UPDATE line_turns SET outcome = 'lapsed', ends_at = now() - interval '1 hour' WHERE buyer = 'b1';
             DELETE FROM line_turns WHERE buyer = 'b2'",
        )
        .await;
    let report = gateway.admin().get("/admin/audit").await.expect(200);
    let subjects = |list: &str| {
        let of_turns = report[list].as_array().unwrap().iter().filter(|found| found["check"] == "turns");
        let mut subjects: Vec<_> = of_turns.map(|found| found["subject"].clone()).collect();
        subjects.sort_by_key(Value::to_string);
        subjects
    };
    assert_eq!(
        (subjects("repaired"), subjects("violations")),
        (orders[..1].to_vec(), orders[1..].to_vec()),
        "{report}"
    );
    assert_eq!(world.rows("line_turns JOIN line_entries USING (item_id, ticket) WHERE outcome = 'ordered' AND lapse_reason IS NULL").await, 1);
}

#[tokio::test]
async fn an_edit_neither_draws_a_raffle_by_a_slip_nor_shuts_everyone_out() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let start = from_now(7_200.0);
    gateway
        .create_sale(1, 1, json!({ "starts_at": start, "line": { "opens_at": from_now(3_600.0), "closes_at": start } }))
        .await;
    let patch = async |changes: Value| gateway.admin().patch("/admin/sales/s", changes).await;
    let too_early = patch(json!({ "starts_at": from_now(1_800.0) })).await.refused(422, "invalid_request");
    assert!(text(&too_early["detail"]).contains("line.opens_at"), "{too_early}");
    edit(&gateway, json!({ "starts_at": from_now(1_800.0), "line": { "opens_at": from_now(-1.0) } })).await;
    let kept = patch(json!({ "line": null })).await.expect(200);
    assert!(text(&kept["warnings"][0]).contains("so it stays"), "{kept}");

    join(&gateway, "ann").await.expect(200);
    let last_year = from_now(-364.0 * 86_400.0).to_rfc3339();
    assert_eq!(patch(json!({ "starts_at": last_year })).await.refused(422, "invalid_request")["field"], "starts_at");
    assert_eq!(join(&gateway, "bob").await.expect(200)["rank"], Value::Null);
    assert!(world.cli(&gateway, &format!("sales edit s --starts-at {last_year} --draw-now")).await.ok);
    until_status(&gateway, "ann", |status| status["rank"].is_number()).await;
}

#[tokio::test]
async fn polls_tell_of_a_pause_before_the_start() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    line_sale(&gateway, 1, json!({})).await;
    assert_eq!(join(&gateway, "ann").await.expect(200)["paused"], false);
    gateway.admin().post("/admin/sales/s/pause", json!({})).await.expect(200);
    until_status(&gateway, "ann", |status| status["paused"] == true).await;
}
