//! A room: checking a pass beside a refusal, a line of a million, and the limit across two gateways.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use doorbuster::domain::identity::Guest;
use doorbuster::guard::ClaimRules;
use doorbuster::guard::tokens::Tokens;
use doorbuster::loadtest::{Crowd, Plan, Scenario};

use crate::harness::*;
use crate::rig::{self, Verdicts, flat_out, median};
use crate::throughput::{measure, note, print_medians};

const ROUNDS: usize = 5;
const PASSES: u64 = 100_000;
const WAITING: u64 = 1_000_000;

pub async fn run(verdicts: &mut Verdicts) {
    passes(verdicts).await;
    a_million_wait(verdicts).await;
    two_gateways(verdicts).await;
}

async fn passes(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    let ours = [Some(&gateway.process), Some(&world.servers.redis.process), Some(&world.servers.postgres.process)];
    gateway.create_room(PASSES as u32, json!({ "except_paths": ["/assets/", "/webhooks/"] })).await.expect(201);
    let gone = rig::sale(&gateway, 1_000).await;
    gone.crowd(rig::once_each(1_000)).unwrap().run().await.unwrap();
    let visitors =
        Crowd { scenario: Scenario::Visit, path: "/room/check".into(), ..rig::crowd(gateway.port, flat_out(PASSES)) };
    let mut cookies: Vec<_> = (0..PASSES).map(|_| String::new()).collect();

    let (mut results, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        // Each gets a pass, or has it renewed, as the generator keeps no cookies.
        for (some, first) in cookies.chunks_mut(250).zip((0..).step_by(250)) {
            let visit = async |(cookie, number): (&mut String, u64)| {
                let headers = Crowd::headers_of_visitor(number);
                let proxy =
                    headers.iter().fold(gateway.with("cookie", cookie), |api, (name, value)| api.with(name, value));
                if let Some(set) = proxy.get("/room/check").await.header("set-cookie") {
                    *cookie = set.split(';').next().unwrap().into();
                }
            };
            join_all(some.iter_mut().zip(first..).map(visit)).await;
        }
        let with_passes =
            Crowd { plan: Plan { tokens: Some(cookies.clone().into()), ..flat_out(PASSES) }, ..visitors.clone() };
        let checks = measure(with_passes, Some("ok"), ours).await;
        let refusals = measure(gone.crowd(flat_out(PASSES)).unwrap(), Some("sold_out"), ours).await;
        ratios.push(checks[2] / refusals[2]);
        note(&mut results, "Checking a pass", checks);
        note(&mut results, "Sold out", refusals);
    }
    print_medians(results);
    verdicts.check(gateway.room_counts().await[0] == PASSES, "each visitor was counted once");
    let ratio = median(ratios);
    verdicts.check(ratio <= 1.0, format_args!("a check's cost to the gateway ÷ a refusal's: {ratio:.2} (at most 1)"));
}

async fn a_million_wait(verdicts: &mut Verdicts) {
    let world = rig::world_without_gateway().await;
    let gateway = world.gateway(&[("GUEST_WORK", "5")]).await;
    gateway.create_room(1_000, json!({ "opens_at": from_now(3_600.0), "admit_per_second": 1_000 })).await.expect(201);
    let first = Visitor::new(0);
    first.joins(&gateway).await.expect(200);
    // The crowd's challenges are left out: the section `tickets` has their cost.
    let keys = Tokens::new(Some(rig::signer()), None, ClaimRules::default()).unwrap();
    let guest = |number| {
        keys.guest_keys().unwrap().sign(
            &format!("guest:{number:032x}"),
            &Guest::OfChallenge,
            None,
            Duration::from_secs(3_600),
        )
    };
    let plan = Plan { tokens: Some(Arc::from_iter((0..WAITING).map(guest))), ..rig::once_each(WAITING) };
    let crowd =
        Crowd { scenario: Scenario::Join, path: "/.doorbuster/rooms/shop".into(), ..rig::crowd(gateway.port, plan) };
    let joined = crowd.run().await.unwrap();
    verdicts.check(
        joined.count("ok") == WAITING,
        format_args!("{} joined, {:.0} a second", joined.count("ok"), joined.requests_per_second),
    );

    let opened = Instant::now();
    gateway.edit_room(json!({ "opens_at": from_now(0.0) })).await;
    until("the draw is made", async || first.polls(&gateway).await.body["opens_at"].is_null()).await;
    until("turns are given", async || world.rows("line_turns").await > 0).await;
    println!("        from the opening until the first turns: {:.1} s", opened.elapsed().as_secs_f64());
    verdicts.under("the gateway's peak MB", gateway.megabytes("VmHWM"), 200.0);
}

/// Visitors come faster than places end. Each who gets in looks at three pages, on both gateways.
async fn two_gateways(verdicts: &mut Verdicts) {
    const LIMIT: u32 = 500;
    const IDLE: Duration = Duration::from_secs(2);
    const LASTS: Duration = Duration::from_secs(20);
    let (world, settings) = (rig::world_without_gateway().await, [("GUEST_WORK", "0")]);
    let first = world.gateway(&settings).await;
    first.create_room(LIMIT, json!({ "idle_seconds": IDLE.as_secs(), "admit_per_second": 10_000 })).await.expect(201);
    let (gateways, began, changes) =
        ([first, world.gateway(&settings).await], Instant::now(), RefCell::new(Vec::new()));
    let visit = async |number: usize| {
        let visitor = Visitor::new(number);
        if !visitor.gets_in(&gateways[number % 2]).await {
            visitor.joins(&gateways[number % 2]).await.expect(200);
            while visitor.polls(&gateways[1 - number % 2]).await.body["state"] != "in" {
                if began.elapsed() > LASTS {
                    return;
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
        let came = Instant::now();
        for page in 0..3 {
            tokio::time::sleep(Duration::from_millis(300)).await;
            assert!(visitor.gets_in(&gateways[page % 2]).await);
        }
        changes.borrow_mut().extend([(came, 1), (Instant::now() + IDLE, -1)]);
    };
    let lane = async |lane: usize| {
        tokio::time::sleep(Duration::from_micros(500) * lane as u32).await;
        for round in (0..).take_while(|_| began.elapsed() < LASTS) {
            visit(round * 1_000 + lane).await;
        }
    };
    join_all((0..1_000).map(lane)).await;

    let mut changes = changes.into_inner();
    changes.sort();
    let counts = changes.iter().scan(0, |count, (_, change)| {
        *count += change;
        Some(*count)
    });
    let (most, all) = (counts.max().unwrap_or(0), changes.len() / 2);
    let claim =
        format_args!("on two gateways, at most {most} of {all} visitors were on a site for {LIMIT} (at most 5% more)");
    verdicts.check(f64::from(most) <= f64::from(LIMIT) * 1.05 && all > 2 * LIMIT as usize, claim);
}
