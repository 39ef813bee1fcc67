//! Draws that mix in a drand round. The relay is a fake, and the rounds that it serves are real.

use chrono::{DateTime, Utc};
use doorbuster::local::process::free_port;

use super::{LINE, edit, join, line_sale, until_status};
use crate::harness::*;

const DRAW: &str = "/sales/s/items/x/draw";

fn time_of(round: &Value) -> DateTime<Utc> {
    DateTime::from_timestamp(1_692_803_367 + (round.as_i64().unwrap() - 1) * 3, 0).unwrap()
}

async fn until_drawn(gateway: &Api, path: &str) -> Value {
    eventually("the draw is made", async || Some(gateway.get(path).await.body).filter(|draw| draw["seed"].is_string()))
        .await
}

#[tokio::test]
async fn the_draw_waits_for_its_own_round_and_anyone_can_check_it() {
    let (world, drand) = (World::new().await, Mock::start(425, "").await);
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[("DRAND_URL", &drand.url)]));
    let sale =
        gateway.create_sale(3, 1, json!({ "starts_at": "2100-01-01T10:00:00Z", "line": { "beacon": true } })).await;
    assert_eq!(time_of(&sale["line"]["beacon_round"]).to_rfc3339(), "2100-01-01T10:00:03+00:00");
    assert_eq!(gateway.get(DRAW).await.expect(200)["beacon"]["round"], sale["line"]["beacon_round"]);
    for number in 0..20 {
        join(&gateway, &format!("b{number}")).await.expect(200);
    }
    gateway.admin().patch("/admin/sales/s", json!({ "line": { "beacon": false } })).await.refused(409, "invalid_state");

    // A start in the past would name a round that is already known.
    let asked = Utc::now();
    let started = gateway
        .admin()
        .patch("/admin/sales/s", json!({ "starts_at": "2024-01-01T00:00:00Z", "draw_now": true }))
        .await
        .expect(200);
    assert!(time_of(&started["line"]["beacon_round"]) > asked);
    for starts_at in [from_now(-60.0), from_now(60.0)] {
        gateway
            .admin()
            .patch("/admin/sales/s", json!({ "starts_at": starts_at }))
            .await
            .refused(422, "invalid_request");
    }
    assert_eq!(join(&gateway, "late").await.expect(200)["rank"], Value::Null);
    let waiting = gateway.get(DRAW).await.expect(200);
    assert_eq!((&waiting["entrants"], &waiting["seed"]), (&json!(20), &Value::Null));
    until("drand is asked", async || !drand.seen().is_empty()).await;
    let path = format!(
        "/52db9ba70e0cc0f6eaf7803dd07447a1f5477735fd3f661792ba94600c84e971/public/{}",
        waiting["beacon"]["round"]
    );
    assert_eq!(drand.seen()[0].uri().path(), path);

    // A relay that passes another round off as ours is not believed.
    let [other, ours, _] = RECORDED_ROUNDS;
    drand.answer(200, round_answer((ours.0, other.1)));
    backdate_to_round(&world.env["DATABASE_URL"], "s", ours.0).await;
    until("drand is asked again", async || {
        drand.seen().iter().filter(|seen| seen.uri().path().ends_with("/1000")).count() > 1
    })
    .await;
    assert_eq!((world.rows("beacons").await, world.rows("line_turns").await), (0, 0));
    drand.answer(200, round_answer(ours));
    let draw = until_drawn(&gateway, DRAW).await;
    assert_eq!((text(&draw["beacon"]["signature"]), &draw["beacon"]["skipped"]), (ours.1, &json!(false)));
    world.until_rows("line_turns", 3).await;
    world.cli(&gateway, "sales draw-without-beacon s").await.fails_saying("made with its beacon");

    let rank = until_status(&gateway, "b7", |status| status["rank"].is_number()).await["rank"].take();
    let noted =
        ["--commitment", text(&sale["line"]["commitment"]), "--round", "1000", "--entrants", "20", "--ticket", "7"];
    let verdict = world.verify_draw(&gateway.get(&format!("{DRAW}/result")).await.expect(200), &noted).await.json();
    assert_eq!(
        [&verdict["rank"], &verdict["turns_checked"], &verdict["beacon_round"]],
        [&rank, &json!(3), &json!(1_000)]
    );
    world.verify_draw(&draw, &["--round", "999"]).await.fails_saying("not the one that was noted");
    world.verify_draw(&draw, &["--entrants", "19"]).await.fails_saying("not the one that was noted");
    world.verify_draw(&draw, &["--sale", "s", "--sku", "y"]).await.fails_saying("another sku");
    let next = RECORDED_ROUNDS[2];
    for (beacon, complaint) in [
        (json!({ "signature": other.1 }), "not drand's for that round"),
        (json!({ "signature": ours.1.to_uppercase() }), "not drand's for that round"),
        (json!({ "signature": next.1, "round": next.0 }), "not the first after the start"),
        (json!({ "signature": null }), "does not say so"),
        (json!({ "signature": null, "skipped": true }), "does not follow from the seed"),
    ] {
        let mut forged = draw.clone();
        forged["beacon"].as_object_mut().unwrap().extend(beacon.as_object().unwrap().clone());
        world.verify_draw(&forged, &[]).await.fails_saying(complaint);
    }
    let mut without = draw.clone();
    without["beacon"].take();
    world.verify_draw(&without, &[]).await.fails_saying("whether there is a beacon");
}

#[tokio::test]
async fn without_drand_nothing_is_drawn_until_an_admin_says_so_in_public() {
    let (world, drand, port) = (World::new().await, Mock::start(200, "").await, free_port().unwrap());
    drand.hang();
    let _worker = world.worker(&[("DRAND_URL", &drand.url), ("METRICS_LISTEN", &format!("127.0.0.1:{port}"))]);
    let (gateway, metrics) = (world.gateway(&[]).await, Api::new(port));
    line_sale(&gateway, 1, json!({ "beacon": true })).await;
    join(&gateway, "ann").await.expect(200);
    world.cli(&gateway, "sales draw-without-beacon s").await.fails_saying("not due yet");
    edit(&gateway, json!({ "starts_at": from_now(0.0) })).await;
    until("the wait shows", async || metrics.metric("beacon_wait_seconds").await >= 4.0).await;
    assert_eq!(world.cli(&gateway, "sales lines s --json").await.json()["data"][0]["awaits_beacon"], true);
    assert_eq!(gateway.user("ann").get(LINE).await.expect(200)["rank"], Value::Null);
    gateway.user("ann").buy().await.refused(403, "not_admitted");

    for _ in 0..2 {
        assert_eq!(
            world.cli(&gateway, "sales draw-without-beacon s --json").await.json()["data"][0]["awaits_beacon"],
            false
        );
    }
    world.until_rows("line_turns", 1).await;
    assert_eq!(metrics.metric("beacon_wait_seconds").await, 0.0);
    let verdict = world.verify_draw(&until_drawn(&gateway, DRAW).await, &[]).await;
    assert!(verdict.json()["beacon_skipped"] == true && verdict.err.contains("without its beacon"), "{verdict:?}");
}
