//! Stock, limits and idempotency while everything works.

mod before_and_after;
mod buyer_details;
mod early_refusals;
mod models;
mod opening;
mod prices;
mod rebuilds;
mod shared_commits;
mod shop_checkout;
mod slow_neighbours;
mod variants;

use crate::harness::*;

#[tokio::test]
async fn five_hundred_buyers_on_two_gateways_get_exactly_ten_orders() {
    let (world, first) = World::selling(10, 1).await;
    let second = world.gateway(&[]).await;
    let answers = join_all([first.crowd("a", 250), second.crowd("b", 250)]).await.concat();
    assert_eq!((count(&answers, 201), count_codes(&answers, "sold_out")), (10, 490));
    assert_eq!(world.rows("orders").await, 10);
    assert_eq!(second.counts().await, [10, 10, 0]);
    first.audit_is_clean().await;
}

#[tokio::test]
async fn one_buyer_who_tries_fifty_times_leaves_nine_units_for_others() {
    let (_world, gateway) = World::selling(10, 1).await;
    // Fifty requests in a row may well look like a bot, which is not what this is about.
    gateway.admin().patch("/admin/guard", json!({ "rules": { "timing": "off" } })).await.expect(200);
    let greedy = gateway.user("greedy");
    let answers = join_all((0..50).map(|_| greedy.buy())).await;
    assert_eq!((count(&answers, 201), count_codes(&answers, "limit_reached")), (1, 49));
    assert_eq!(count(&gateway.crowd("other", 12).await, 201), 9);

    let order = answers.into_iter().find(|answer| answer.status == 201).unwrap().body;
    assert_eq!(greedy.buy().await.refused(409, "limit_reached")["order_id"], order["id"], "it wins over sold_out");
}

#[tokio::test]
async fn one_key_is_one_order_on_any_gateway_and_after_the_sell_out() {
    let (world, first) = World::selling(2, 5).await;
    let second = world.gateway(&[]).await;
    let ann = first.user("ann").key("k");
    let answers = join_all((0..20).map(|_| ann.buy())).await;
    assert_eq!((count(&answers, 201), count(&answers, 200)), (1, 19));
    let id = &answers[0].body["id"];
    assert!(answers.iter().all(|answer| answer.body["id"] == *id));

    assert_eq!(count(&second.crowd("other", 5).await, 201), 1);
    let replay = second.user("ann").key("\"k\"").buy_with(json!({ "quantity": 1 })).await;
    assert_eq!((replay.status, replay.header("idempotent-replayed"), &replay.body["id"]), (200, Some("true"), id));
    for other_values in [json!({ "quantity": 2 }), json!({ "payment_method": VISA })] {
        second.user("ann").key("k").buy_with(other_values).await.refused(422, "idempotency_mismatch");
    }
    assert_eq!(world.rows("orders WHERE buyer = 'ann'").await, 1);
}

#[tokio::test]
async fn a_replay_shows_the_order_as_it_is_now_and_a_refusal_is_not_remembered() {
    let (world, gateway) = World::selling(1, 1).await;
    let _worker = world.worker(&[]);
    let (ann, bob) = (gateway.user("ann").key("k"), gateway.user("bob").key("k"));
    let order = ann.buy().await.expect(201);
    bob.buy().await.refused(409, "sold_out");

    assert_eq!(gateway.cancel(&order).await.expect(200)["status"], "cancelled");
    gateway.until_counts([1, 0, 1]).await;
    bob.buy().await.expect(201);
    gateway.admin().post("/admin/sales/s/pause", json!({})).await.expect(200);
    let replay = ann.buy().await.expect(200);
    assert_eq!((&replay["id"], text(&replay["status"])), (&order["id"], "cancelled"));
}

#[tokio::test]
async fn buyer_and_key_never_run_together() {
    let (_world, gateway) = World::selling(5, 1).await;
    for (buyer, key) in [("a:b", "c"), ("a", "b:c"), ("{a}", "{b}"), ("'; DROP TABLE orders; --", "%s")] {
        assert_eq!(gateway.user(buyer).key(key).buy().await.expect(201)["buyer"], buyer);
    }
}

#[tokio::test]
async fn quantities_are_held_to_the_stock_and_the_limit() {
    let (_world, gateway) = World::selling(5, 3).await;
    let buy = async |buyer, quantity: i32| gateway.user(buyer).buy_with(json!({ "quantity": quantity })).await;
    buy("ann", 4).await.refused(409, "limit_reached");
    assert_eq!(buy("ann", 3).await.expect(201)["amount"], "59.97");
    buy("bob", 3).await.refused(409, "insufficient_stock");
    buy("bob", 2).await.expect(201);
    buy("cat", 1).await.refused(409, "sold_out");
    buy("cat", 4).await.refused(409, "limit_reached");
    assert_eq!(buy("cat", 0).await.refused(422, "invalid_request")["field"], "quantity");
}

#[tokio::test]
async fn shoppers_see_only_their_own_orders_page_by_page() {
    let (_world, gateway) = World::selling(10, 5).await;
    let ann = gateway.user("ann");
    let mut bought = Vec::new();
    for _ in 0..3 {
        bought.insert(0, ann.buy().await.expect(201));
    }
    let first = ann.get("/orders?limit=2").await.expect(200);
    let second = ann.get(&format!("/orders?limit=2&cursor={}", text(&first["next"]))).await.expect(200);
    assert_eq!(
        (&first["data"], &second["data"], &second["next"]),
        (&json!(bought[..2]), &json!(bought[2..]), &Value::Null)
    );

    let (bob, path) = (gateway.user("bob"), format!("/orders/{}", text(&bought[0]["id"])));
    assert_eq!(bob.get("/orders").await.expect(200)["data"], json!([]));
    bob.get(&path).await.refused(404, "not_found");
    bob.post(&format!("{path}/cancel"), json!({})).await.refused(404, "not_found");
    bob.post(&format!("{path}/pay"), json!({ "payment_method": VISA })).await.refused(404, "not_found");
    ann.get("/orders/not-an-id").await.refused(404, "not_found");
}

#[tokio::test]
async fn the_load_test_makes_its_own_sale_and_fails_on_a_missed_threshold() {
    let world = World::new().await;
    let gateway = world.gateway(&[("TRUSTED_PROXIES", "127.0.0.1")]).await;
    let html = world.dir.path().join("report.html");
    let run = async |flags: &str| {
        let arguments = format!("loadtest --json --stock 50 --connections 8 --max-p99-ms 60000 {flags}");
        world.run(&arguments.split(' ').collect::<Vec<_>>(), &[("URL", &gateway.base)]).await
    };
    let flags = format!(
        "--rate 200 --seconds 3 --min-rate 1 --retry-percent 20 --bots 2 --stuffers 1 --html {}",
        html.display()
    );
    let report = run(&flags).await.json();
    assert_eq!(
        (&report["requests"], &report["orders"], &report["people_refused"]),
        (&json!(600), &json!(50), &json!(0))
    );
    assert!(report["outcomes"]["shoppers"]["replayed"].as_u64() > Some(0), "{report}");
    assert!(report["outcomes"]["bots"].is_object() && report["outcomes"]["stuffers"].is_object());
    assert_eq!(std::fs::read_to_string(html).unwrap().matches("<svg").count(), 3);
    run("--attempts 100 --min-rate 100000000").await.fails_saying("missed a threshold");
}

#[tokio::test]
async fn a_gateway_that_answers_sold_out_by_itself_never_misleads_a_winner() {
    let (world, busy) = World::selling(1, 1).await;
    let other = world.gateway(&[]).await;
    other.user("winner0").key("k").buy().await.expect(201);
    let (state, pause_the_crowd) = (world.redis_key(":state").await.unwrap(), tokio::sync::RwLock::new(()));
    let losers = async {
        for round in 0.. {
            let _sending = pause_the_crowd.read().await;
            assert_eq!(count_codes(&busy.crowd(&format!("loser{round}-"), 100).await, "sold_out"), 100);
        }
    };
    let winners = async {
        for round in 1..=3 {
            let leased = async || {
                world.redis(&["HGET", &state, "quiet_until"]).await.as_i64() > Some(from_now(0.0).timestamp_millis())
            };
            until("the busy gateway has its lease", leased).await;
            let answers_wait_until = world.redis(&["HGET", &state, "watched_until"]).await.as_i64();
            assert!(
                answers_wait_until <= Some(from_now(0.0).timestamp_millis()),
                "a winner's retry would be held back"
            );
            busy.user(&format!("winner{}", round - 1)).key("k").buy().await.expect(200);
            let _paused = pause_the_crowd.write().await;
            other.restock(1).await.expect(200);
            let winner = format!("winner{round}");
            let order = other.user(&winner).key("k").buy().await.expect(201);
            assert_eq!(busy.user(&winner).key("k").buy().await.expect(200)["id"], order["id"]);
        }
    };
    tokio::select! {
        () = losers => {}
        () = winners => {}
    }

    // A unit that comes back is not sold while a sold-out lease runs.
    world.redis(&["HSET", &state, "quiet_until", &from_now(600.0).timestamp_millis().to_string(), "free", "1"]).await;
    world.gateway(&[]).await.user("eager").buy().await.refused(409, "sold_out");
}
