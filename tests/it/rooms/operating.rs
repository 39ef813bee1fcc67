//! What operators see and change.

use super::{BEHIND_A_PROXY, two_gateways, until_in};
use crate::harness::*;

#[tokio::test]
async fn a_room_is_watched_in_shadow_enforced_held_and_widened_on_the_command_line() {
    let world = World::new().await;
    let (gateway, metrics) = world.monitored_gateway(&BEHIND_A_PROXY).await;
    let cli = async |line: &str| world.cli(&gateway, &format!("rooms {line} --json")).await.json();
    let made = cli("create shop --name Shop --hosts Shop.Example,www.shop.example --max-visitors 2 --mode shadow --cookie-domain shop.example").await;
    assert_eq!(
        json!([made["hosts"][0], made["paths"], made["admit_per_second"], made["idle_seconds"]]),
        json!(["shop.example", ["/"], 100, 300])
    );
    let visitors = [0, 1, 2, 3].map(Visitor::new);
    for (visitor, count) in visitors[..3].iter().zip(1..) {
        let answer = visitor.asks_for(&gateway.with("x-forwarded-proto", "https"), "/").await;
        assert!(answer.header("set-cookie").unwrap().ends_with("HttpOnly; SameSite=None; Secure; Domain=shop.example"));
        until("they are counted", async || cli("show shop").await["visitors"] == count).await;
    }
    assert_eq!(metrics.metric("room_arrivals_total{how=\"would_wait\"}").await, 1.0);

    cli("edit shop --mode enforce").await;
    assert_eq!(join_all(visitors.iter().map(|visitor| visitor.gets_in(&gateway))).await, [true, true, true, false]);
    visitors[3].joins(&gateway).await.expect(200);
    cli("hold shop").await;
    cli("edit shop --max-visitors 9").await;
    until("the metrics have it", async || {
        let is_waiting = visitors[3].polls(&gateway).await.body["state"] == "waiting";
        is_waiting
            && [
                metrics.metric("room_visitors").await,
                metrics.metric("room_waiting").await,
                metrics.metric("room_max").await,
            ] == [3.0, 1.0, 9.0]
    })
    .await;
    cli("edit shop --admit-per-second 5").await;
    until_in(&gateway, &visitors[3]).await;

    cli("edit shop --mode off --admit-per-second 0").await;
    assert_eq!(Visitor::new(9).asks_for(&gateway, "/").await.header("set-cookie"), None);
    assert_eq!(cli("delete shop").await["data"], json!([]));
    assert!(gateway.admin().get("/admin/actions").await.body.to_string().contains(ROOM));
}

#[tokio::test]
async fn a_bad_room_is_refused_by_its_field_and_two_admins_do_not_undo_each_other() {
    let world = World::new().await;
    let [gateway, other] = two_gateways(&world, 1, json!({ "paths": ["/shop"] })).await;
    gateway.create_room(1, json!({ "paths": ["/other"] })).await.refused(409, "already_exists");
    let overlap = gateway.create_room(1, json!({ "id": "all", "hosts": ["a.example", "SHOP.example."] })).await;
    assert!(
        text(&overlap.refused(422, "invalid_request")["detail"])
            .contains("overlaps the room shop at shop.example/shop")
    );
    for (changes, field) in [
        (json!({ "hosts": [] }), "hosts"),
        (json!({ "hosts": ["a.example", "https://shop.example"] }), "hosts[1]"),
        (json!({ "hosts": ["shop.example:8080"] }), "hosts[0]"),
        (json!({ "hosts": ["*.shop.example"] }), "hosts[0]"),
        (json!({ "paths": ["shop"] }), "paths[0]"),
        (json!({ "paths": ["/shop/*"] }), "paths[0]"),
        (json!({ "except_paths": ["/a/../b"] }), "except_paths[0]"),
        (json!({ "max_visitors": 0 }), "max_visitors"),
        (json!({ "sale": "nowhere" }), "sale"),
        (json!({ "opens_at": "soon" }), "opens_at"),
        (json!({ "accent_color": "red;}" }), "accent_color"),
        (json!({ "logo_url": "javascript:alert(1)" }), "logo_url"),
        (json!({ "cookie_domain": "op.example" }), "cookie_domain"),
        (json!({ "turnstile_sitekey": "key" }), "turnstile_sitekey"),
        (json!({ "id": "new" }), "id"),
    ] {
        assert_eq!(gateway.admin().patch(ROOM, changes).await.refused(422, "invalid_request")["field"], field);
    }

    let seen = gateway.admin().get(ROOM).await.header("etag").unwrap().to_owned();
    other.edit_room(json!({ "max_visitors": 5 })).await;
    gateway
        .admin()
        .with("if-match", &seen)
        .patch(ROOM, json!({ "max_visitors": 7 }))
        .await
        .refused(412, "changed_meanwhile");
    let twins = [&gateway, &other]
        .into_iter()
        .zip(["a", "b"])
        .map(|(to, id)| to.create_room(1, json!({ "id": id, "paths": ["/twin"] })));
    assert_eq!(count(&join_all(twins).await, 201), 1);
}
