//! The waiting line.

pub mod auto_order;
mod beacon;
mod card_setup;
mod draw_results;
mod kept_turns;
mod leaving;
mod out_of_turn;
mod variants;

use std::collections::BTreeSet;
use std::time::Duration;

use crate::harness::*;
use crate::outages::clusters::{kill_item_primary, redis_cluster};

pub const LINE: &str = "/sales/s/items/x/line";

/// A sale with a line, whose start is an hour away.
pub async fn line_sale(gateway: &Api, stock: u32, line: Value) -> Value {
    gateway.create_sale(stock, 1, json!({ "starts_at": from_now(3_600.0), "line": line })).await
}

pub async fn edit(gateway: &Api, changes: Value) {
    gateway.admin().patch("/admin/sales/s", changes).await.expect(200);
}

pub async fn join(gateway: &Api, buyer: &str) -> Answer {
    gateway.user(buyer).send("POST", LINE, "").await
}

/// Polls at a rate that the guard allows for as long as it takes.
pub async fn until_status(gateway: &Api, buyer: &str, holds: impl Fn(&Value) -> bool) -> Value {
    eventually(&format!("{buyer}'s status changes"), async || {
        Some(gateway.user(buyer).get(LINE).await.body).filter(&holds)
    })
    .await
}

pub async fn until_state(gateway: &Api, buyer: &str, state: &str) -> Value {
    until_status(gateway, buyer, |status| status["state"] == state).await
}

/// Lets `count` people join, starts the sale, and returns them in their drawn order.
pub async fn drawn(gateway: &Api, count: usize) -> Vec<String> {
    drawn_with(gateway, count, |_| json!({})).await
}

/// The same, where each joins with a body that follows from their ticket.
pub async fn drawn_with(gateway: &Api, count: usize, body: impl Fn(usize) -> Value) -> Vec<String> {
    let mut buyers = Vec::new();
    for (ticket, buyer) in (0..count).map(|number| (number, format!("b{number}"))) {
        assert_eq!(gateway.user(&buyer).post(LINE, body(ticket)).await.expect(200)["position"], Value::Null);
        buyers.push((0, buyer));
    }
    edit(gateway, json!({ "starts_at": from_now(0.0) })).await;
    for (rank, buyer) in &mut buyers {
        let status = until_status(gateway, buyer, |status| status["position"].is_number()).await;
        *rank = status[if status["variant"].is_null() { "position" } else { "rank" }].as_u64().unwrap();
    }
    buyers.sort();
    assert!(buyers.iter().map(|(rank, _)| *rank).eq(1..=count as u64));
    buyers.into_iter().map(|(_, buyer)| buyer).collect()
}

/// Runs `script` while `buyers` keep polling.
pub async fn while_polling(gateway: &Api, buyers: &[String], script: impl Future<Output = ()>) {
    let polls = async {
        loop {
            join_all(buyers.iter().map(async |buyer| gateway.user(buyer).get(LINE).await)).await;
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    };
    tokio::select! {
        () = script => {}
        () = polls => {}
    }
}

#[tokio::test]
async fn one_place_each_drawn_by_a_rule_that_anyone_can_check() {
    let world = World::new().await;
    let (first, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    let second = other.retrying();
    let sale = line_sale(&first, 5, json!({ "opens_at": from_now(600.0) })).await;
    join(&first, "b0").await.refused(409, "not_started");
    edit(&first, json!({ "line": { "opens_at": from_now(-1.0) } })).await;
    let again = join_all((0..10).map(|n| join([&first.api, &second][n % 2], "b0"))).await;
    assert!(again.iter().all(|answer| answer.body["ticket"] == 0));
    second.user("stranger").get(LINE).await.refused(404, "not_found");
    first.user("b0").buy().await.refused(409, "not_started");
    let seed: String =
        sqlx::query_scalar("SELECT line_seed FROM sales").fetch_one(&mut world.postgres().await).await.unwrap();
    let before = [
        first.get("/sales/s").await,
        first.get("/sales/s/items/x/draw").await,
        first.admin().get("/admin/sales/s").await,
    ];
    assert!(before.iter().all(|answer| answer.status == 200 && !answer.body.to_string().contains(&seed)));

    let order = drawn(&first, 30).await;
    assert!(!order.iter().cloned().eq((0..30).map(|number| format!("b{number}"))));
    let late = join(&second, "late").await.expect(200);
    assert_eq!((&late["position"], &late["ahead"], text(&late["state"])), (&json!(31), &json!(30), "waiting"));
    assert!(late["eta_seconds"].is_number() && late["retry_after_seconds"].as_u64() > Some(0));
    edit(&first, json!({ "line": { "closes_at": from_now(0.0) } })).await;
    join(&second, "too-late").await.refused(409, "ended");

    let mut published = second.get("/sales/s/items/x/draw").await.expect(200);
    let verify = async |draw: &Value, commitment: &str| {
        world.verify_draw(draw, &["--ticket", &order[3][1..], "--commitment", commitment]).await
    };
    let commitment = text(&sale["line"]["commitment"]);
    assert_eq!(verify(&published, commitment).await.json()["position"], 4);
    verify(&published, &"0".repeat(64)).await.fails_saying("not the one that was committed to");
    published["entrants"] = 31.into();
    verify(&published, commitment).await.fails_saying("does not follow from the seed");
}

#[tokio::test]
async fn turns_follow_stock_and_returned_units_go_to_the_next_in_line() {
    let (world, shop) = (World::new().await, Mock::start(200, "").await);
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    let notify = [("NOTIFY_URL", &*shop.url), ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")];
    let _workers = [world.worker(&notify), world.worker(&notify)];
    line_sale(&gateway, 2, json!({})).await;
    let line = drawn(&gateway, 6).await;
    let script = async {
        until_state(&gateway, &line[1], "admitted").await;
        for out_of_turn in [&line[2], "stranger"] {
            other.user(out_of_turn).retrying().buy().await.refused(403, "not_admitted");
        }
        let held = other.user(&line[0]).key("k").buy().await.expect(201);
        other.pays(&line[1], VISA).await;
        assert_eq!(until_state(&gateway, &line[5], "sold_out").await["holds_may_return"], true);
        until_state(&gateway, &line[0], "ordered").await;
        assert_eq!(world.rows("line_turns").await, 2);

        gateway.cancel(&held).await.expect(200);
        assert!(until_state(&gateway, &line[2], "admitted").await["turn_ends_at"].is_string());
        assert_eq!(gateway.user(&line[0]).key("k").buy().await.expect(200)["id"], held["id"], "a replay comes first");
        for out_of_turn in [&line[0], &line[5]] {
            gateway.user(out_of_turn).buy().await.refused(403, "not_admitted");
        }
        gateway.pays(&line[2], DECLINED).await;
        until_state(&gateway, &line[3], "admitted").await;
        gateway.restock(1).await.expect(200);
        until_state(&gateway, &line[4], "admitted").await;
        join_all(line[3..5].iter().map(|buyer| gateway.pays(buyer, VISA))).await;
        until_status(&gateway, &line[5], |status| status["holds_may_return"] == false).await;
    };
    while_polling(&gateway, &line, script).await;

    let told = || {
        let events = shop.seen().into_iter().map(|request| serde_json::from_slice::<Value>(request.body()).unwrap());
        events
            .filter(|event| event["type"] == "line.turn_started")
            .map(|event| text(&event["data"]["buyer"]).to_owned())
            .collect::<BTreeSet<_>>()
    };
    until("the shop has heard of each turn", async || told() == line[..5].iter().cloned().collect()).await;
    let summary = async || gateway.admin().get("/admin/sales/s/lines").await.body["data"][0].take();
    until("the summary adds up", async || summary().await["ordered"] == 5 && summary().await["waiting"] == 1).await;
}

#[tokio::test]
async fn people_who_left_do_not_stall_the_line_and_keep_their_place() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({ "turn_seconds": 4 })).await;
    let line = drawn(&gateway, 40).await;
    // Were each of those ahead given a turn, this would take over two minutes.
    until_state(&gateway, &line[39], "admitted").await;
    assert_eq!(gateway.user(&line[0]).get(LINE).await.body["state"], "lapsed");
    gateway.user(&line[0]).buy().await.refused(403, "not_admitted");
    until_state(&gateway, &line[30], "admitted").await;
}

#[tokio::test]
async fn a_pause_stops_the_turn_clock_and_the_rate_can_be_changed() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 10, json!({ "admit_per_second": 0, "turn_seconds": 600 })).await;
    let line = drawn(&gateway, 4).await;
    let script = async {
        assert_eq!(world.rows("line_turns").await, 0);
        edit(&gateway, json!({ "line": { "admit_per_second": 1 } })).await;
        until_state(&gateway, &line[2], "admitted").await;
        assert_eq!(world.rows("line_turns a JOIN line_turns b ON a.ticket < b.ticket AND a.ends_at - b.ends_at BETWEEN '-0.99 s' AND '0.99 s'").await, 0);

        gateway.admin().post("/admin/sales/s/pause", json!({})).await.expect(200);
        // As if the pause had lasted an hour.
        let age = "UPDATE lines SET revision = revision + 1; UPDATE sales SET paused_at = paused_at - interval '1 hour';
                   UPDATE line_turns SET ends_at = ends_at - interval '1 hour', revision = (SELECT revision FROM lines)";
        world.execute(age).await;
        let is_past = |status: &Value| {
            text(&status["turn_ends_at"]).parse::<chrono::DateTime<chrono::Utc>>().unwrap() < from_now(0.0)
        };
        until_status(&gateway, &line[0], |status| status["state"] == "admitted" && is_past(status)).await;
        gateway.user(&line[0]).buy().await.refused(409, "paused");
        gateway.admin().post("/admin/sales/s/resume", json!({})).await.expect(200);
        until_status(&gateway, &line[0], |status| status["state"] == "admitted" && !is_past(status)).await;
        gateway.user(&line[0]).buy().await.expect(201);
    };
    while_polling(&gateway, &line, script).await;
}

#[tokio::test]
async fn a_poll_costs_no_store_call_of_its_own() {
    let (mut world, gateway) = World::selling_on_own_servers(1, 1).await;
    join(&gateway, "ann").await.refused(404, "not_found");
    gateway.user("bob").buy().await.expect(201);
    gateway.admin().patch("/admin/sales/s", json!({ "line": {} })).await.refused(409, "invalid_state");
    gateway.create_sale(1, 1, json!({ "id": "t", "line": {} })).await;
    let ann = gateway.user("ann");
    ann.post("/sales/t/items/x/line", json!({})).await.expect(200);
    world.servers.postgres.process.kill();
    world.servers.redis.process.kill();
    for _ in 0..20 {
        assert_eq!(ann.get("/sales/t/items/x/line").await.expect(200)["position"], 1);
    }
    gateway.user("bob").post("/sales/t/items/x/line", json!({})).await.refused(503, "unavailable");
}

#[tokio::test]
async fn farming_meets_a_cap_and_a_challenge_unless_they_only_watch() {
    let (world, cloudflare) = (World::new().await, Mock::start(200, json!({ "success": true })).await);
    let settings = [
        ("TRUSTED_PROXIES", "127.0.0.1"),
        ("TURNSTILE_SECRET", "turnstile-secret"),
        ("TURNSTILE_VERIFY_URL", &cloudflare.url),
    ];
    let gateway = world.gateway(&settings).await;
    line_sale(&gateway, 1, json!({ "max_entries_per_address": 2, "turnstile": true })).await;
    let with_token = async |buyer: &str, address| {
        gateway.from(address).user(buyer).post(LINE, json!({ "turnstile_token": "solved" })).await
    };

    let farm = join_all(["a", "b", "c", "d"].map(|buyer| with_token(buyer, "2001:db8::1"))).await;
    assert_eq!((count(&farm, 200), count_codes(&farm, "too_many_entries")), (2, 2));
    with_token("e", "2001:db8::2").await.refused(403, "too_many_entries");
    with_token("ann", "192.0.2.1").await.expect(200);
    let mut asked = serde_json::from_slice::<Value>(cloudflare.seen().last().unwrap().body()).unwrap();
    text(&asked.as_object_mut().unwrap().remove("idempotency_key").unwrap()).parse::<uuid::Uuid>().unwrap();
    assert_eq!(asked, json!({ "secret": "turnstile-secret", "response": "solved", "remoteip": "192.0.2.1" }));
    join(&gateway, "ann").await.expect(200);
    join(&gateway, "bob").await.refused(403, "challenge_failed");
    cloudflare.answer(200, json!({ "success": false, "error-codes": ["timeout-or-duplicate"] }));
    with_token("bob", "192.0.2.2").await.refused(403, "challenge_failed");
    cloudflare.answer(400, json!({ "success": false, "error-codes": ["invalid-input-secret"] }));
    with_token("bob", "192.0.2.2").await.refused(503, "unavailable");

    gateway.admin().post("/admin/shadow-mode?enabled=true", json!({})).await.expect(200);
    join(&gateway.from("2001:db8::3"), "farmer").await.expect(200);
    assert_eq!(
        gateway.admin().get("/admin/shadow-stats").await.expect(200)["by_rule"],
        json!({ "line_address": 1, "line_turnstile": 1 })
    );
}

#[tokio::test]
async fn places_and_turns_survive_the_loss_of_a_cluster_node_and_of_all_data() {
    let mut world = World::with_own_servers().await;
    let mut nodes = redis_cluster(&mut world).await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({})).await;
    let line = drawn(&gateway, 5).await;
    let script = async {
        until_state(&gateway, &line[0], "admitted").await;
        kill_item_primary(&mut nodes).await;
        join_all(nodes.iter().map(|node| redis_at(&node.url, &["FLUSHALL"]))).await;
        let fresh = world.gateway(&[]).await;
        assert_eq!(until_state(&fresh, &line[3], "waiting").await["position"], 4);
        let order = fresh.user(&line[0]).key("k").retrying().buy().await;
        fresh.cancel(&order.body).await.expect(200);
        until_state(&fresh, &line[1], "admitted").await;
    };
    while_polling(&gateway, &line, script).await;
}

#[tokio::test]
async fn the_load_test_shows_that_bots_gain_from_a_race_and_scalpers_from_accounts() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[("GUEST_WORK", "300")]).await, world.worker(&[]));
    gateway.admin().patch("/admin/guard", json!({ "rules": { "timing": "shadow" } })).await.expect(200);
    let arguments = ["loadtest", "--fairness", "--json", "--buyers", "200", "--stock", "20", "--connections", "8"];
    // Its exit code is a statistical verdict, which a fair draw fails once in a few hundred runs.
    let report: Value = serde_json::from_str(&world.run(&arguments, &[("URL", &gateway.base)]).await.out).unwrap();
    let share = |name: &str| report[name]["bots_percent_of_units"].as_f64().unwrap();
    assert!(share("without_line") >= 30.0 && share("with_line") <= 60.0, "{report}");
    assert_eq!(world.rows("line_turns WHERE item_id = (SELECT min(item_id) FROM lines)").await, 20);
    let entries = ["with_neither", "with_one_per_card", "with_phones_counted"]
        .map(|name| &report["scalpers"][name]["scalpers_entries"]);
    assert_eq!(entries, [100, 100, 10], "{report}");
    assert_eq!(world.rows("orders JOIN order_cards ON order_id = id WHERE status = 'confirmed'").await, 2 * 20);
    let as_guests = &report["scalpers"]["as_guests"];
    assert!(as_guests["with_neither"]["scalpers_entries"].as_u64() > Some(0), "{report}");
    assert!(as_guests["with_one_per_card"]["scalpers_units"].as_u64() <= Some(5), "{report}");
}

#[tokio::test]
async fn a_turn_outlasts_an_outage_of_redis_and_a_drawn_start_cannot_be_put_off() {
    let mut world = World::with_own_servers().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({})).await;
    let line = drawn(&gateway, 2).await;
    gateway
        .admin()
        .patch("/admin/sales/s", json!({ "starts_at": from_now(600.0) }))
        .await
        .refused(422, "invalid_request");
    until_state(&gateway, &line[0], "admitted").await;
    world.servers.redis.process.kill();
    // The worker may have looked at Redis just before it went, so the turn ends a moment from now.
    world.execute("UPDATE line_turns SET ends_at = now() + interval '5 seconds'").await;
    world.until_rows("line_turns WHERE outcome IS NULL AND ends_at > now() + interval '10 seconds'", 1).await;
    assert_eq!(world.rows("line_turns").await, 1);
}

#[tokio::test]
async fn an_edit_applies_to_the_line_on_every_gateway_before_its_reply() {
    let (world, cloudflare) = (World::new().await, Mock::start(200, json!({ "success": true })).await);
    let settings = [("TURNSTILE_SECRET", "turnstile-secret"), ("TURNSTILE_VERIFY_URL", &cloudflare.url)];
    let (gateway, other) = (world.gateway(&settings).await, world.gateway(&settings).await);
    line_sale(&gateway, 1, json!({})).await;
    let stranger = other.user("stranger").retrying();
    stranger.buy().await.refused(409, "not_started");
    edit(&gateway, json!({ "starts_at": from_now(-1.0) })).await;
    stranger.buy().await.refused(403, "not_admitted");
    gateway.admin().post("/admin/sales/s/pause", json!({})).await.expect(200);
    stranger.buy().await.refused(409, "paused");
    gateway.admin().post("/admin/sales/s/resume", json!({})).await.expect(200);
    stranger.buy().await.refused(403, "not_admitted");

    edit(&gateway, json!({ "line": { "turnstile": true } })).await;
    join(&other, "ann").await.refused(403, "challenge_failed");
    edit(&gateway, json!({ "line": { "max_entries_per_address": 1 } })).await;
    let solved = json!({ "turnstile_token": "solved" });
    other.user("ann").post(LINE, solved.clone()).await.expect(200);
    other.user("bob").post(LINE, solved).await.refused(403, "too_many_entries");
    assert_eq!(cloudflare.seen().len(), 2, "a token works once, so it is checked once");

    edit(&gateway, json!({ "ends_at": from_now(0.0) })).await;
    stranger.buy().await.refused(409, "ended");
}

#[tokio::test]
async fn a_join_that_met_a_slow_turnstile_can_be_retried_by_the_same_buyer_on_any_gateway() {
    let (world, cloudflare) = (World::new().await, Mock::start(200, "").await);
    let settings = [
        ("TURNSTILE_SECRET", "secret"),
        ("TURNSTILE_VERIFY_URL", &cloudflare.url),
        ("TURNSTILE_HOSTNAMES", "a.example, Shop.example"),
    ];
    let (gateway, other) = (world.gateway(&settings).await, world.gateway(&settings).await);
    line_sale(&gateway, 1, json!({ "turnstile": true })).await;
    let solved = json!({ "turnstile_token": "solved" });
    cloudflare.hang();
    gateway.user("ann").post(LINE, solved.clone()).await.refused(503, "unavailable");
    cloudflare.answer(200, json!({ "success": true, "hostname": "shop.example" }));
    other.user("ann").post(LINE, solved.clone()).await.expect(200);
    cloudflare.answer(200, json!({ "success": true, "hostname": "bots.example" }));
    other.user("bob").post(LINE, solved).await.refused(403, "challenge_failed");

    let key = |seen: &Seen| serde_json::from_slice::<Value>(seen.body()).unwrap()["idempotency_key"].take();
    let keys: Vec<_> = cloudflare.seen().iter().map(key).collect();
    assert!(keys[0].is_string() && keys[0] == keys[1] && keys[1] != keys[2], "{keys:?}");
}

#[tokio::test]
async fn a_raffles_close_moves_with_its_start() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let day = |day: u32, hour: u32| json!(format!("2100-01-{day:02}T{hour:02}:00:00Z"));
    gateway.create_sale(1, 1, json!({ "starts_at": day(3, 10), "line": { "closes_at": day(3, 10) } })).await;
    for (changes, closes_at) in [
        (json!({ "starts_at": day(5, 10) }), day(5, 10)),
        (json!({ "starts_at": day(4, 10), "line": { "closes_at": day(4, 9) } }), day(4, 9)),
        (json!({ "starts_at": day(2, 10) }), day(2, 9)),
        (json!({ "line": { "closes_at": day(9, 9) } }), day(9, 9)),
        (json!({ "starts_at": day(6, 10) }), day(9, 9)),
    ] {
        assert_eq!(gateway.admin().patch("/admin/sales/s", changes).await.expect(200)["line"]["closes_at"], closes_at);
    }
}
