//! A line of a million, and what bots gain with a line and without.

use std::time::{Duration, Instant};

use doorbuster::loadtest::{Contest, Crowd, Plan, Rehearsal, Scenario};

use crate::harness::*;
use crate::rig::{self, Verdicts, median, redis_bytes};

const ENTRANTS: u64 = 1_000_000;

async fn sale_with_line(gateway: &Api, stock: u64) -> Rehearsal {
    Rehearsal::prepare_with_line(&gateway.base.parse().unwrap(), rig::signer(), stock).await.unwrap()
}

pub async fn run(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    let (_worker, sale, other) =
        (world.worker(&[]), sale_with_line(&gateway, 10_000).await, rig::sale(&gateway, 0).await);
    let crowd = sale.crowd(Plan { payment_method: None, ..rig::once_each(ENTRANTS) }).unwrap();
    let joined = Crowd { scenario: Scenario::Join, ..crowd.clone() }.run().await.unwrap();
    verdicts.check(
        joined.count("ok") == ENTRANTS,
        format_args!("{} joined, {:.0} a second", joined.count("ok"), joined.requests_per_second),
    );
    rig::settle(&world).await;

    let draw = async {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let started = Instant::now();
        sale.edit(&json!({ "starts_at": from_now(0.0) })).await.unwrap();
        let entrant = gateway.user(&format!("{}-7", crowd.name));
        until("the draw is made", async || {
            entrant.get(&format!("{}/line", crowd.path)).await.body["position"].is_number()
        })
        .await;
        started.elapsed()
    };
    let steady = other.crowd(Plan { rate: Some(10_000), ..rig::flat_out(ENTRANTS) }).unwrap();
    let (beside, took) = tokio::join!(steady.run(), draw);
    verdicts.under("seconds from the start until a poll shows a position", took.as_secs_f64(), 5.0);
    verdicts.under("another sale's p99 in ms meanwhile", beside.unwrap().p99_ms, 100.0);

    let bodiless = Plan { payment_method: None, ..rig::flat_out(ENTRANTS) };
    let mut rates = [Vec::new(), Vec::new()];
    for _ in 0..3 {
        let polls = Crowd { scenario: Scenario::Poll, plan: bodiless.clone(), ..crowd.clone() }.run().await.unwrap();
        rates[0].push(polls.count("ok") as f64 / polls.seconds);
        rates[1].push(other.crowd(bodiless.clone()).unwrap().run().await.unwrap().requests_per_second);
    }
    let [polls, sold_out] = rates.map(median);
    verdicts.at_least(
        &format!("polls ({polls:.0} a second) ÷ sold-out answers ({sold_out:.0})"),
        polls / sold_out,
        0.8,
    );

    // The last entrant's poll makes each bitmap its full length.
    let last = gateway.user(&format!("{}-{}", crowd.name, ENTRANTS - 1));
    last.get(&format!("{}/line", crowd.path)).await.expect(200);
    tokio::time::sleep(Duration::from_secs(1)).await;
    let before = redis_bytes(&world).await;
    let slots = world
        .redis(&[
            "EVAL",
            "local keys = redis.call('KEYS', '*:seen-[0-9]'); return redis.call('DEL', unpack(keys))",
            "0",
        ])
        .await;
    let per_slot = (before - redis_bytes(&world).await) / slots.as_f64().unwrap() / ENTRANTS as f64;
    println!("        Redis bytes for each entrant, with all 8 bitmaps in use: {:.1}", per_slot * 8.0);
    println!("        the gateway's peak MB: {:.0}", gateway.megabytes("VmHWM"));
    sale.edit(&json!({ "ends_at": from_now(0.0) })).await.unwrap();

    // The worst case: bots that the guard does not stop.
    gateway.admin().post("/admin/shadow-mode?enabled=true", json!({})).await.expect(200);
    let contest = Contest { entrants: 10_000, bot_percent: 10, bot_factor: 100, connections: 256 };
    let racing = contest.run(&rig::sale(&gateway, 1_000).await).await.unwrap();
    let queueing = contest.run(&sale_with_line(&gateway, 1_000).await).await.unwrap();
    let (share, error) = (queueing.bots_percent_of_units, queueing.sampling_error_percent);
    let claim = format_args!(
        "bots' share of the units: {share:.1}% (10 ± {error:.1}); without a line {:.1}%",
        racing.bots_percent_of_units
    );
    verdicts.check((share - 10.0).abs() <= error, claim);
}
