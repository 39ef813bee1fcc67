//! A busy gateway refuses by itself while a sale has not started, is paused or has ended.

use std::cell::Cell;

use crate::harness::*;

/// Runs `steps` while strangers keep buying at `gateway`, a hundred at a time.
async fn in_a_crowd(gateway: &Api, steps: impl Future<Output = ()>) {
    let (gateway, is_done) = (gateway.over_http2(), Cell::new(false));
    let strangers = async {
        for round in (0..).take_while(|_| !is_done.get()) {
            // More than the limit, so that none of them wins.
            let buy = async |number| {
                gateway.user(&format!("stranger{round}-{number}")).buy_with(json!({ "quantity": 2 })).await
            };
            join_all((0..100).map(buy)).await;
        }
    };
    tokio::join!(strangers, async { is_done.set((steps.await, true).1) });
}

/// Waits until a stranger is refused with `code` during a lease, and with no shared count.
async fn until_refused_early(world: &World, gateway: &Api, code: &str) {
    let (state, mut probes) = (world.redis_key(":state").await.unwrap(), 0..);
    until(&format!("{code} is answered early"), async || {
        let answer = gateway.user(&format!("{code}{:?}", probes.next())).buy_with(json!({ "quantity": 2 })).await;
        let lease_end = world.redis(&["HGET", &state, "shut_until"]).await.as_i64();
        answer.code() == code
            && answer.header("ratelimit").is_none()
            && lease_end > Some(from_now(0.0).timestamp_millis())
    })
    .await;
}

#[tokio::test]
async fn an_early_refusal_misleads_no_winner_and_outlasts_no_change() {
    let (world, busy) = World::selling(10, 1).await;
    let other = world.gateway(&[]).await;
    let mut winner = other.user("first").key("k").buy().await.expect(201);
    let edit = async |changes: Value| match changes.as_str() {
        Some(action) => other.admin().post(&format!("/admin/sales/s/{action}"), json!({})).await.expect(200),
        None => other.admin().patch("/admin/sales/s", changes).await.expect(200),
    };
    in_a_crowd(&busy, async {
        for (code, shut, open) in [
            ("paused", json!("pause"), json!("resume")),
            ("not_started", json!({ "starts_at": from_now(600.0) }), json!({ "starts_at": from_now(-60.0) })),
            ("ended", json!({ "ends_at": from_now(-1.0) }), json!({ "ends_at": from_now(600.0) })),
        ] {
            edit(shut).await;
            until_refused_early(&world, &busy, code).await;
            assert_eq!(busy.user(text(&winner["buyer"])).key("k").buy().await.expect(200)["id"], winner["id"]);
            edit(open).await;
            winner = busy.user(&format!("after-{code}")).key("k").buy().await.expect(201);
        }
    })
    .await;

    // While a lease runs, Redis sells nothing either, whatever the terms have become.
    let (state, later) = (world.redis_key(":state").await.unwrap(), from_now(600.0).timestamp_millis().to_string());
    world.redis(&["HSET", &state, "shut_for", "paused", "shut_until", &later]).await;
    other.user("eager").buy().await.refused(409, "paused");
}

#[tokio::test]
async fn nobody_is_told_not_started_once_it_has() {
    let (world, gateway) = World::selling(10, 1).await;
    let (state, admin) = (world.redis_key(":state").await.unwrap(), gateway.admin());
    let start_in = async |seconds| {
        let starts_at = from_now(seconds);
        admin.patch("/admin/sales/s", json!({ "starts_at": starts_at })).await.expect(200);
        starts_at
    };
    in_a_crowd(&gateway, async {
        start_in(600.0).await;
        until_refused_early(&world, &gateway, "not_started").await;
        let starts_at = start_in(2.0).await;
        tokio::time::sleep((starts_at - from_now(0.0)).to_std().unwrap_or_default()).await;
        gateway.user("punctual").buy().await.expect(201);
        assert!(world.redis(&["HGET", &state, "shut_until"]).await.as_i64() <= Some(starts_at.timestamp_millis()));
    })
    .await;
}
