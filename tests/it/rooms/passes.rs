//! What a pass opens, and that nothing else does.

use std::time::Duration;

use super::{BEHIND_A_PROXY, two_gateways};
use crate::harness::*;

#[tokio::test]
async fn an_active_visitor_stays_in_whatever_changes() {
    let world = World::new().await;
    let gateways = two_gateways(&world, 2, json!({ "idle_seconds": 4 })).await;
    let (ann, idler) = (Visitor::new(0), Visitor::new(1));
    assert!(ann.gets_in(&gateways[0]).await && idler.gets_in(&gateways[0]).await);
    gateways[0].edit_room(json!({ "max_visitors": 1, "admit_per_second": 0, "opens_at": from_now(600.0) })).await;
    for round in 0..12 {
        tokio::time::sleep(Duration::from_millis(450)).await;
        assert!(ann.gets_in(&gateways[round % 2]).await);
    }
    assert!(!idler.gets_in(&gateways[1]).await);

    assert!(ann.gets_in(&gateways[0]).await);
    let mut ann = ann;
    for network in 2..10 {
        ann = ann.shared_with(network);
        assert!(ann.gets_in(&gateways[network % 2]).await);
    }
    let new_secret = [("JWT_SECRET", "another secret of at least thirty-two bytes"), ("JWT_OTHER_SECRETS", JWT_SECRET)];
    let starting =
        async { assert!(ann.gets_in(&world.gateway(&[BEHIND_A_PROXY, new_secret].concat()).await.api).await) };
    super::while_active(&gateways[0], &[&ann], starting).await;
}

#[tokio::test]
async fn a_pass_cannot_be_forged_used_for_another_room_or_shared_with_a_crowd() {
    let world = World::new().await;
    let gateways = two_gateways(&world, 1, json!({ "except_paths": ["/tickets"] })).await;
    let (gateway, ann) = (&gateways[0], Visitor::new(0));
    gateway.create_room(1, json!({ "id": "tickets", "paths": ["/tickets"], "admit_per_second": 0 })).await.expect(201);
    assert!(ann.gets_in(gateway).await);
    ann.asks_for(gateway, "/tickets").await.refused(401, "waiting");

    let pass = ann.cookies.borrow()["doorbuster_pass"].clone();
    for at in 0..pass.len() {
        let (forger, mut forged) = (ann.clone(), pass.clone());
        forged.replace_range(at..=at, if &pass[at..=at] == "A" { "B" } else { "A" });
        forger.cookies.borrow_mut().insert("doorbuster_pass".into(), forged);
        assert!(!forger.gets_in(gateway).await, "{at}");
    }
    let friends = Vec::from_iter((1..60).map(|number| ann.shared_with(number)));
    let got_in = join_all(friends.iter().enumerate().map(|(at, friend)| friend.gets_in(&gateways[at % 2]))).await;
    assert_eq!(got_in.iter().filter(|&&is_in| is_in).count(), 5);
    assert!(ann.gets_in(&gateways[1]).await);

    // Nor does it help to hand each new cookie on.
    let (mut last, mut passed_on) = (friends[got_in.iter().position(|&is_in| is_in).unwrap()].shared_with(100), 0);
    while passed_on < 50 && last.gets_in(gateway).await {
        (last, passed_on) = (last.shared_with(101 + passed_on), passed_on + 1);
    }
    assert!(passed_on <= 10, "{passed_on}");

    // One cookie has her passes for both rooms.
    gateway.admin().patch("/admin/rooms/tickets", json!({ "admit_per_second": 1 })).await.expect(200);
    ann.asks_for(gateway, "/tickets").await.expect(200);
    assert!(ann.gets_in(gateway).await && ann.asks_for(gateway, "/tickets").await.status == 200);

    gateway.admin().delete(ROOM).await.expect(200);
    gateway.create_room(1, json!({ "except_paths": ["/tickets"], "admit_per_second": 0 })).await.expect(201);
    assert!(!ann.gets_in(gateway).await);
}

#[tokio::test]
async fn a_client_without_cookies_cannot_fill_the_site() {
    let world = World::new().await;
    let [gateway, _] = two_gateways(&world, 150, json!({})).await;
    let mut got_in = 0;
    for _ in 0..160 {
        got_in += usize::from(Visitor::new(0).gets_in(&gateway).await);
    }
    assert!(got_in == 100 && Visitor::new(1).gets_in(&gateway).await, "{got_in}");
}

#[tokio::test]
async fn no_header_leads_round_it_and_the_guards_lists_apply() {
    let world = World::new().await;
    let [gateway, _] = two_gateways(&world, 1, json!({ "except_paths": ["/assets/"] })).await;
    let [ann, bob, staff] = [0, 1, 2].map(Visitor::new);
    assert!(ann.gets_in(&gateway).await);
    bob.asks_for(&gateway, "/assets/a.css").await.expect(200);
    for (host, uri) in
        [("SHOP.example.:8443", "/"), ("blog.example, shop.example", "/"), ("shop.example", "/assets/%2e%2e/cart")]
    {
        gateway
            .with("x-forwarded-host", host)
            .with("x-forwarded-uri", uri)
            .get("/room/check")
            .await
            .refused(401, "waiting");
    }
    bob.asks_for(&gateway.with("x-forwarded-uri", "/assets/").with("x-forwarded-host", "blog.example"), "/")
        .await
        .refused(401, "waiting");

    gateway.admin().post(&format!("/admin/allow-ip/{}", staff.address), json!({})).await.expect(200);
    assert!(staff.gets_in(&gateway).await && !bob.gets_in(&gateway.from(&staff.address)).await);
    gateway.admin().post(&format!("/admin/block-ip/{}", ann.address), json!({})).await.expect(200);
    ann.asks_for(&gateway, "/").await.refused(403, "blocked");
    gateway.admin().post(&format!("/admin/soft-block-ip/{}", bob.address), json!({})).await.expect(200);
    bob.asks_for(&gateway, "/").await.refused(403, "blocked");
    ann.polls(&gateway).await.refused(403, "blocked");
    ann.joins(&gateway).await.refused(403, "blocked");

    assert!(text(&gateway.get("/room/check").await.refused(400, "bad_request")["detail"]).contains("X-Forwarded-Host"));
    let untrusted = bob.asks_for(&world.gateway(&[]).await.api, "/").await.refused(403, "forbidden");
    assert!(text(&untrusted["detail"]).contains("127.0.0.1 is not in TRUSTED_PROXIES"));
}
