//! The sliding window, the timing detector and the graduated response.

use std::time::Duration;

use crate::harness::*;

/// The window is long, so that a slow machine frees no room in it.
const LIMIT_100: [(&str, &str); 2] = [("RATE_LIMIT_REQUESTS", "100"), ("RATE_LIMIT_WINDOW_SECONDS", "3600")];
/// Slow enough that a busy machine's noise stays well within what counts as regular.
const PERIOD: Duration = Duration::from_millis(600);
/// A bot is blocked within some 35 requests, but each stall of the machine breaks its rhythm and costs up to 28 more.
const BOT_PATIENCE: usize = 250;

async fn passing(clients: impl Iterator<Item = Api>, method: &str, path: &str) -> usize {
    let answers = join_all(clients.map(async |client| client.send(method, path, "").await)).await;
    answers.len() - count(&answers, 429)
}

#[tokio::test]
async fn exactly_the_limit_passes_across_two_gateways() {
    let world = World::new().await;
    let gateways = [world.gateway(&LIMIT_100).await, world.gateway(&LIMIT_100).await];
    let first = gateways[0].user("bob").get("/orders").await;
    assert_eq!(first.header("ratelimit-policy"), Some(r#""default";q=100;w=3600"#));
    assert_eq!(
        (first.header("ratelimit"), first.header("x-ratelimit-remaining")),
        (Some(r#""default";r=99;t=3600"#), Some("99"))
    );

    assert_eq!(passing((0..150).map(|n| gateways[n % 2].user("ann")), "GET", "/orders").await, 100);
    let refused = gateways[0].user("ann").get("/orders").await;
    assert_eq!((refused.code(), refused.header("x-ratelimit-remaining")), ("rate_limited", Some("0")));
    assert!(refused.header("retry-after").unwrap().parse::<u32>().unwrap() > 3_000);
    assert!(!gateways[0].process.log().contains("refused"));

    gateways[0].admin().retrying().patch("/admin/guard", json!({ "rate_limit_requests": 105 })).await.expect(200);
    assert_eq!(passing((0..20).map(|_| gateways[0].user("ann")), "GET", "/orders").await, 5);
    gateways[0]
        .admin()
        .patch("/admin/guard", json!({ "rate_limit_requests": 0 }))
        .await
        .refused(422, "invalid_request");
}

#[tokio::test]
async fn the_window_slides_so_no_edge_lets_the_limit_through_twice() {
    let world = World::new().await;
    let gateway = world.gateway(&[("RATE_LIMIT_REQUESTS", "5"), ("RATE_LIMIT_WINDOW_SECONDS", "2")]).await;
    // Each request passed at some time between its sending and its answer.
    let (ann, mut passed) = (gateway.user("ann"), Vec::new());
    until("three windows have gone by", async || {
        let sent = std::time::Instant::now();
        passed.extend(ann.is_up("/orders").await.then(|| (sent, std::time::Instant::now())));
        passed.len() == 15
    })
    .await;
    assert!(passed.windows(6).all(|six| six[5].1 - six[0].0 >= Duration::from_millis(1_999)));
}

#[tokio::test]
async fn a_client_cannot_choose_its_address_bucket() {
    let world = World::new().await;
    let few = [("RATE_LIMIT_ANONYMOUS_REQUESTS", "5"), LIMIT_100[1]];
    let (direct, proxied) =
        (world.gateway(&few).await, world.gateway(&[few[0], few[1], ("TRUSTED_PROXIES", "127.0.0.0/8")]).await);
    let tries = async |gateway: &Api, address: fn(usize) -> String| {
        passing((0..9).map(|n| gateway.from(&address(n))), "POST", "/auth/register").await
    };
    assert_eq!(tries(&direct, |n| format!("192.0.2.{n}")).await, 5);
    assert_eq!(tries(&proxied, |n| format!("10.0.0.{n}, 192.0.2.1:{}", 1_000 + n)).await, 5);
    assert_eq!(tries(&proxied, |n| format!("2001:db8::{n}:1")).await, 5);
    assert_eq!(tries(&proxied, |n| format!("2001:db8:{}::1", n + 1)).await, 9);
}

#[tokio::test]
async fn a_flooder_on_a_sold_out_item_is_shed_and_shoppers_at_its_address_still_buy() {
    let world = World::new().await;
    let gateway = world.gateway(&LIMIT_100).await;
    gateway.create_sale(0, 1, json!({})).await;
    gateway.user("first").buy().await.refused(409, "sold_out");
    assert!(
        (100..=110).contains(&passing((0..200).map(|_| gateway.user("bot")), "POST", "/sales/s/items/x/buy").await)
    );
    gateway.restock(50).await.expect(200);
    assert_eq!(count(&gateway.crowd("shopper", 50).await, 201), 50);
}

/// Sends `request` on a timer, whatever the answers, until one satisfies `done` or `limit` have been sent.
async fn on_a_timer(
    limit: usize,
    request: impl AsyncFn(usize) -> Answer,
    done: impl Fn(&Answer) -> bool,
) -> Vec<Answer> {
    let (mut timer, mut answers) = (tokio::time::interval(PERIOD), Vec::new());
    timer.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    while answers.len() < limit && !answers.last().is_some_and(&done) {
        timer.tick().await;
        answers.push(request(answers.len()).await);
    }
    answers
}

#[tokio::test]
async fn a_bot_is_throttled_then_blocked_while_polls_and_retries_on_a_timer_are_not() {
    let (world, upstream) = (World::new().await, Mock::start(503, "").await);
    let gateways = [world.gateway(&[("UPSTREAM_URL", &upstream.url)]).await, world.gateway(&[]).await];
    let policy = json!({ "soft_block_strikes": 3, "soft_block_seconds": 3, "throttle_delay_ms": 20, "timing_tolerance_percent": 200 });
    gateways[0].admin().retrying().patch("/admin/guard", policy).await.expect(200);
    gateways[0].create_sale(2, 1, json!({})).await;
    let order = gateways[0].user("poller").buy().await.expect(201);
    let is_blocked = |answer: &Answer| answer.code() == "soft_blocked";
    let is_slowed = |answer: &Answer| answer.header("retry-after").is_some();

    // Each gateway sees only every other request of this one.
    let spread = async {
        let answers = on_a_timer(BOT_PATIENCE, async |n| gateways[n % 2].user("spread").buy().await, is_blocked).await;
        let first_slowed = answers.iter().position(is_slowed).unwrap();
        assert!(
            first_slowed >= 22
                && answers[first_slowed].code() == "limit_reached"
                && is_blocked(answers.last().unwrap())
        );
        gateways[0].user("neighbour").get("/orders").await.expect(200);
        until("the block lapses", async || gateways[1].user("spread").is_up("/orders").await).await;
    };
    let lurking = async {
        gateways[0].until_counts([2, 2, 0]).await;
        let answers = on_a_timer(BOT_PATIENCE, async |_| gateways[0].user("lurker").buy().await, is_blocked).await;
        assert!(answers[0].code() == "sold_out" && is_blocked(answers.last().unwrap()));
    };
    let polling = async {
        let path = format!("/orders/{}", text(&order["id"]));
        let answers = on_a_timer(32, async |_| gateways[0].user("poller").get(&path).await, is_slowed).await;
        assert_eq!(count(&answers, 200), 32);
    };
    let retrying = async {
        for _ in 0..27 {
            assert_eq!(gateways[0].user("patient").get("/gateway/busy").await.status, 503);
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    };
    tokio::join!(spread, lurking, polling, retrying);
}

#[tokio::test]
async fn the_evaluation_passes_people_and_fails_on_a_metronome() {
    let dir = tempfile::tempdir().unwrap();
    let evaluate = async |gaps: Vec<u32>| {
        std::fs::write(dir.path().join("clicks"), format!("{}\n\n", json!(gaps))).unwrap();
        let mut command = program();
        command.args(["eval-timing", "--json"]).arg(dir.path().join("clicks"));
        Ran::of(command).await
    };
    assert_eq!(evaluate((0..100).map(|n| 300 + n * n * 37 % 2_000).collect()).await.json()["flagged"], 0);
    evaluate(vec![1_000; 100]).await.fails_saying("0.3% of people");
}

#[tokio::test]
async fn a_crowd_that_is_counted_with_one_write_is_limited_exactly_and_forgotten_after_the_window() {
    const CROWD: usize = 60;
    let world = World::with_own_servers().await;
    let settings = [("RATE_LIMIT_REQUESTS", "2"), ("RATE_LIMIT_WINDOW_SECONDS", "3600")];
    let (first, second) = (world.gateway(&settings).await, world.gateway(&settings).await);
    let multiplexed = first.over_http2();
    let visit = async |gateway: &Api, number: usize| gateway.user(&format!("b{number}")).get("/orders").await;
    let answers =
        all_at_once(&[&world.servers.redis], &multiplexed, (0..CROWD).map(|number| visit(&multiplexed, number))).await;
    assert!(answers.iter().all(|answer| answer.header("x-ratelimit-remaining") == Some("1")));
    let logs = async |without_expiry: &str| {
        let count = "local count = 0
            for _, key in ipairs(redis.call('KEYS', '*:{c[0-9]*')) do
                local is_log = redis.call('TYPE', key).ok == 'string'
                if is_log and (redis.call('PTTL', key) < 0) == (ARGV[1] == 'yes') then count = count + 1 end
            end
            return count";
        world.redis(&["EVAL", count, "0", without_expiry]).await.as_usize().unwrap()
    };
    assert!(logs("yes").await >= 16);

    // Every other one comes back, and so gets a log with an expiry, which the clean-up must leave alone.
    for number in (0..CROWD).step_by(2) {
        assert_eq!([visit(&second, number).await.status, visit(&second, number).await.status], [200, 429]);
    }
    let with_expiry = logs("no").await;
    first.admin().retrying().patch("/admin/guard", json!({ "rate_limit_window_seconds": 1 })).await.expect(200);
    until("the first logs are deleted", async || world.redis_key(":first-logs").await.is_none()).await;
    assert_eq!((logs("yes").await, logs("no").await), (0, with_expiry));
}
