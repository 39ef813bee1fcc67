//! Going straight in, and waiting in line.

use super::{two_gateways, until_in, while_active};
use crate::harness::*;

#[tokio::test]
async fn a_quiet_site_lets_in_exactly_its_limit_on_two_gateways_with_no_commit() {
    let world = World::new().await;
    let gateways = two_gateways(&world, 25, json!({})).await;
    let visitors = Vec::from_iter((0..200).map(Visitor::new));
    let got_in = join_all(visitors.iter().enumerate().map(|(at, visitor)| visitor.gets_in(&gateways[at % 2]))).await;
    assert_eq!(got_in.iter().filter(|&&is_in| is_in).count(), 25);
    let again = join_all(visitors.iter().enumerate().map(|(at, visitor)| visitor.gets_in(&gateways[1 - at % 2]))).await;
    assert_eq!((again, gateways[0].room_counts().await), (got_in, json!([25, 0])));
    assert_eq!(world.rows("line_entries").await, 0);
}

#[tokio::test]
async fn the_waiting_page_is_the_shops_in_the_visitors_language_and_never_cached() {
    let world = World::new().await;
    let look = json!({ "name": "<b>Ann's</b> {{notice}}", "accent_color": "#0a7d4f", "logo_url": "https://cdn.example/a.png?\"><b>", "admit_per_second": 0 });
    let [gateway, _] = two_gateways(&world, 1, look).await;
    gateway.create_sale(7, 1, json!({ "notice": "Late" })).await;
    gateway.edit_room(json!({ "sale": "s" })).await;
    let (visitor, browser) =
        (Visitor::new(0), gateway.with("accept", "text/html,*/*").with("accept-language", "de-CH, en;q=0.5"));
    let page = visitor.asks_for(&browser, "/shoes?size=42").await;
    assert_eq!((page.status, page.header("cache-control"), page.header("set-cookie")), (401, Some("no-store"), None));
    let html = String::from_utf8_lossy(&page.raw);
    for part in [
        "lang=\"de\"",
        "&lt;b&gt;Ann's&lt;/b&gt; {{notice}}",
        "#0a7d4f",
        "https://cdn.example/a.png",
        "braucht JavaScript",
    ] {
        assert!(html.contains(part) && !html.contains("<b>"), "{part}: {html}");
    }
    let posted = visitor.asks_for(&browser.with("x-forwarded-method", "POST"), "/cart").await;
    assert!(String::from_utf8_lossy(&posted.raw).contains("role=\"alert\">Ihre Eingabe hat den Shop nicht erreicht"));

    let told = visitor.asks_for(&gateway.with("x-forwarded-method", "POST"), "/api").await.refused(401, "waiting");
    assert!(text(&told["detail"]).contains("was not passed on"));
    assert_eq!(
        json!([told["notice"], told["stock"], told["is_held"]]),
        json!(["Late", [{ "name": "X", "remaining": 7 }], true])
    );
    gateway.admin().patch("/admin/sales/s", json!({ "access": "members" })).await.expect(200);
    assert_eq!(visitor.polls(&gateway).await.expect(200)["stock"], json!([]));
}

#[tokio::test]
async fn they_go_in_in_order_as_passes_end_and_a_sleeper_keeps_their_place() {
    let world = World::new().await;
    let [gateway, other] = two_gateways(&world, 1, json!({ "idle_seconds": 3 })).await;
    let [inside, sleeper, ann, bob, late] = [0, 1, 2, 3, 4].map(Visitor::new);
    assert!(inside.gets_in(&gateway).await);
    let joining = async {
        for (visitor, position) in [(&sleeper, 1), (&ann, 2), (&bob, 3)] {
            assert_eq!(visitor.joins(&gateway).await.expect(200)["ticket"], position - 1);
        }
        let place = bob.polls(&other).await.expect(200);
        assert!(place["state"] == "waiting" && place["eta_seconds"].is_number(), "{place}");
        while_active(
            &other,
            &[&ann, &bob],
            until("the sleeper is not counted", async || bob.polls(&other).await.body["position"] == 2),
        )
        .await;
    };
    while_active(&other, &[&inside], joining).await;

    let anns_turn = async {
        until("Ann is in", async || !late.gets_in(&gateway).await && ann.gets_in(&other).await).await;
        assert_eq!(
            [late.gets_in(&gateway).await, inside.gets_in(&gateway).await, bob.gets_in(&gateway).await],
            [false; 3]
        );
        assert_eq!(sleeper.polls(&gateway).await.expect(200)["position"], 1);
    };
    while_active(&other, &[&bob], anns_turn).await;
    let sleepers_turn = async {
        until_in(&gateway, &sleeper).await;
        assert!(!bob.gets_in(&gateway).await);
    };
    while_active(&other, &[&bob], sleepers_turn).await;
    until_in(&other, &bob).await;
    assert_eq!(ann.polls(&gateway).await.body["state"], "no_place");
    until("the site is quiet again", async || late.gets_in(&gateway).await).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_turn_that_is_missed_comes_again_and_a_lost_answer_loses_no_pass() {
    let world = World::new().await;
    let [gateway, other] = two_gateways(&world, 1, json!({ "idle_seconds": 5, "admit_per_second": 0 })).await;
    let ann = Visitor::new(0);
    ann.joins(&gateway).await.expect(200);
    gateway.edit_room(json!({ "admit_per_second": 100 })).await;
    world.until_rows("line_turns WHERE outcome = 'given_up'", 1).await;
    until_in(&gateway, &ann.clone()).await;
    let is_in_again = async {
        world.until_rows("line_turns WHERE outcome = 'ordered'", 1).await;
        until_in(&other, &ann).await;
    };
    while_active(&gateway, &[&ann.clone()], is_in_again).await;
    assert_eq!(gateway.room_counts().await[0], 1);
}

#[tokio::test]
async fn a_place_costs_a_challenge_and_one_guest_has_one() {
    let world = World::new().await;
    let [gateway, other] = two_gateways(&world, 1, json!({ "admit_per_second": 0 })).await;
    gateway.post(ROOM_LINE, json!({})).await.refused(401, "unauthorized");
    gateway.user("ann").post(ROOM_LINE, json!({})).await.refused(403, "forbidden");
    let guest = crate::tickets::new_guest(&gateway).await;
    let places = join_all((0..6).map(|_| guest.post(ROOM_LINE, json!({})))).await;
    assert!(places.iter().all(|place| place.body["ticket"] == 0), "{places:?}");
    assert_eq!(Visitor::new(1).joins(&other).await.expect(200)["ticket"], 1);
}

#[tokio::test]
async fn those_who_come_early_are_shuffled_by_a_draw_that_anyone_can_check() {
    let world = World::new().await;
    let [gateway, other] = two_gateways(&world, 1, json!({ "opens_at": from_now(3_600.0) })).await;
    // A sale with the room's id has nothing to do with it.
    gateway.create_sale(1, 1, json!({ "id": "shop", "starts_at": from_now(3_600.0), "line": {} })).await;
    let early = Vec::from_iter((0..20).map(Visitor::new));
    assert!(!early[0].gets_in(&gateway).await);
    for visitor in &early {
        assert_eq!(visitor.joins(&gateway).await.expect(200)["position"], Value::Null);
    }
    let draw = async || other.get("/.doorbuster/rooms/shop/draw").await.expect(200);
    let promised = draw().await;
    assert_eq!(promised["seed"], Value::Null);

    let opening = async {
        gateway.edit_room(json!({ "opens_at": from_now(1.0), "admit_per_second": 0 })).await;
        until("the draw is made", async || early[0].polls(&other).await.body["position"].is_number()).await;
        let places =
            join_all(early.iter().map(async |visitor| visitor.polls(&other).await.body["position"].as_u64().unwrap()))
                .await;
        let first = places.iter().position(|&position| position == 1).unwrap();
        assert!(!places.is_sorted());
        let flags = ["--ticket", &first.to_string(), "--commitment", text(&promised["commitment"])];
        assert_eq!(world.verify_draw(&draw().await, &flags).await.json()["position"], 1);
        gateway.edit_room(json!({ "admit_per_second": 100 })).await;
        until_in(&gateway, &early[first]).await;
    };
    while_active(&gateway, &Vec::from_iter(&early), opening).await;
    assert_eq!(world.rows("sales WHERE drawn_at IS NOT NULL").await, 0);

    // The next opening has a line and a seed of its own, and what is left of the old line is deleted.
    gateway.edit_room(json!({ "opens_at": from_now(3_600.0) })).await;
    until("it has a new seed", async || draw().await["commitment"] != promised["commitment"]).await;
    let _tidying = world.gateway(&[]).await;
    world.until_rows("room_lines", 1).await;
    assert_eq!([world.rows("line_entries").await, world.rows("line_turns").await], [0, 0]);
}
