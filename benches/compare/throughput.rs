//! Sold-out answers and committed orders, flat out. The contenders take turns, so that a noisy minute hits them all.

use std::collections::BTreeMap;

use doorbuster::loadtest::{Crowd, Plan, Protocol, Rehearsal};
use doorbuster::local::process::Process;
use doorbuster::local::{ServerSetup, start_redis};

use crate::baselines;
use crate::harness::*;
use crate::rig::{self, Verdicts, cpu_seconds, flat_out, median};

const ROUNDS: usize = 5;
const LOSERS: u64 = 200_000;
/// More than can order in one run, so that every request is a new order.
const WINNERS: u64 = 10_000_000;

/// Answers a second, p99 in milliseconds, and microseconds of processor time a request for server, Redis and Postgres.
pub type Figures = [f64; 5];

pub async fn measure(crowd: Crowd, counts: Option<&str>, processes: [Option<&Process>; 3]) -> Figures {
    let used = || processes.map(|process| process.map_or(0.0, cpu_seconds));
    let before = used();
    let report = crowd.run().await.unwrap();
    assert_eq!(report.errors + report.people_refused + report.count("unauthorized"), 0, "{report}");
    let (after, counted) = (used(), counts.map_or(report.requests, |outcome| report.count(outcome)));
    let [server, redis, postgres] = [0, 1, 2].map(|at| (after[at] - before[at]) * 1e6 / report.requests as f64);
    [counted as f64 / report.seconds, report.p99_ms, server, redis, postgres]
}

/// Prints a table of each contender's rounds, and returns the median rates.
pub fn print_medians(results: Vec<(&str, Vec<Figures>)>) -> BTreeMap<&str, f64> {
    let rounds = results.first().map_or(0, |(_, rounds)| rounds.len());
    println!(
        "| Medians of {rounds} | Per second | p99 ms | Server µs | Redis µs | Postgres µs |\n|---|--:|--:|--:|--:|--:|"
    );
    let mut rates = BTreeMap::new();
    for (name, rounds) in results {
        let [rate, rest @ ..] = [0, 1, 2, 3, 4].map(|column| median(rounds.iter().map(|figures| figures[column])));
        println!(
            "| {name} | {rate:.0} | {} |",
            rest.map(|value| if value > 0.0 { format!("{value:.1}") } else { String::new() }).join(" | ")
        );
        rates.insert(name, rate);
    }
    println!();
    rates
}

/// Adds one round's figures to those of the contender `name`.
pub fn note<'a>(results: &mut Vec<(&'a str, Vec<Figures>)>, name: &'a str, figures: Figures) {
    match results.iter_mut().find(|(known, _)| *known == name) {
        Some((_, rounds)) => rounds.push(figures),
        None => results.push((name, vec![figures])),
    }
}

pub async fn run(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    let mut setup = ServerSetup::new(world.dir.path().join("nginx-redis"), PASSWORD).unwrap();
    setup.extra_config = "requirepass \"\"".into();
    let (redis, redis_url) = (start_redis(&setup).await.unwrap(), format!("redis://127.0.0.1:{}", setup.port));
    let ((bare, bare_port), (mut nginx, nginx_port)) =
        (baselines::bare_hyper(&world).await, baselines::nginx(&world, redis.port).await);
    let ours = [Some(&gateway.process), Some(&world.servers.redis.process), Some(&world.servers.postgres.process)];
    let theirs = [Some(&nginx), Some(&redis.process), None];
    // A blocklist in force, as at a real sale.
    let listed: String =
        (0..120_000_u32).map(|n| format!("{}\n", std::net::Ipv4Addr::from(0x6440_0000 + n * 31))).collect();
    gateway.admin().send("POST", "/admin/blocklists/feed", listed).await.expect(200);
    let set_rules = async |mode: &str| {
        let rules: BTreeMap<_, _> =
            ["blocked_ip", "blocked_agent", "soft_blocked_ip", "rate_limit", "timing"].map(|rule| (rule, mode)).into();
        gateway.admin().patch("/admin/guard", json!({ "rules": rules })).await.expect(200);
    };

    let sold_out = rig::sale(&gateway, 10_000).await;
    sold_out.crowd(rig::once_each(10_000)).unwrap().run().await.unwrap();

    let on_all_cores = rig::gateway_on_all_cores(&world).await;
    let over_http2 = async |sale: &Rehearsal, buyers, streams, outcome| {
        let crowd = sale.crowd(rig::over_http2(flat_out(buyers), streams)).unwrap();
        let crowd = Crowd { address: ([127, 0, 0, 1], on_all_cores.port).into(), ..crowd };
        measure(crowd, Some(outcome), [Some(&on_all_cores.process), ours[1], ours[2]]).await
    };

    let mut results = Vec::new();
    let mut note = |name, figures| note(&mut results, name, figures);
    for _ in 0..ROUNDS {
        for (name, protocol) in [("bare hyper, bare requests", Protocol::BareHttp1), ("bare hyper", Protocol::Http1)] {
            let crowd = rig::crowd(bare_port, Plan { protocol, ..flat_out(LOSERS) });
            note(name, measure(crowd, None, [Some(&bare), None, None]).await);
        }
        note("Doorbuster, sold out, HTTP/2", over_http2(&sold_out, LOSERS, 64, "sold_out").await);
        for (name, mode) in [("Doorbuster, sold out, guard rules off", "off"), ("Doorbuster, sold out", "enforce")] {
            set_rules(mode).await;
            note(name, measure(sold_out.crowd(flat_out(LOSERS)).unwrap(), Some("sold_out"), ours).await);
        }
        for (name, stock, buyers, counts) in
            [("nginx, sold out", "0", LOSERS, None), ("nginx, reserving", "100000000", WINNERS, Some("created"))]
        {
            redis_at(&redis_url, &["SET", "stock", stock]).await.unwrap();
            note(name, measure(rig::crowd(nginx_port, flat_out(buyers)), counts, theirs).await);
            redis_at(&redis_url, &["FLUSHALL"]).await.unwrap();
        }
        rig::settle(&world).await;
        let orders = rig::sale(&gateway, 100_000_000).await.crowd(flat_out(WINNERS)).unwrap();
        note("Doorbuster, committed orders", measure(orders, Some("created"), ours).await);
        rig::settle(&world).await;
        for (name, streams) in
            [("Doorbuster, committed orders, HTTP/2, 64 streams", 64), ("Doorbuster, committed orders, HTTP/2", 256)]
        {
            note(name, over_http2(&rig::sale(&gateway, 100_000_000).await, WINNERS, streams, "created").await);
            rig::settle(&world).await;
        }
        for (name, script, clients) in
            [("Postgres, row per unit", "skip-locked.sql", 32), ("Postgres, hot row", "hot-row.sql", 4)]
        {
            note(name, [baselines::postgres_alone(&world, script, clients).await, 0.0, 0.0, 0.0, 0.0]);
        }
        rig::settle(&world).await;
    }
    nginx.stop().await;

    let rates = print_medians(results);
    let mut ratio = |ours: &str, theirs: &str, least| {
        verdicts.at_least(&format!("{ours} ÷ {theirs}"), rates[ours] / rates[theirs], least)
    };
    ratio("Doorbuster, sold out, HTTP/2", "bare hyper", 1.5);
    ratio("Doorbuster, sold out, HTTP/2", "bare hyper, bare requests", 1.5);
    ratio("Doorbuster, sold out", "bare hyper", 0.7);
    ratio("Doorbuster, sold out", "nginx, sold out", 3.6);
    ratio("Doorbuster, sold out", "Doorbuster, sold out, guard rules off", 0.85);
    ratio("Doorbuster, committed orders", "nginx, reserving", 1.3);
    ratio("Doorbuster, committed orders, HTTP/2", "nginx, reserving", 2.0);
    ratio("Doorbuster, committed orders", "Postgres, row per unit", 2.5);
}

/// Refusals over HTTP/2, on more connections than the four of `run`.
pub async fn connections(verdicts: &mut Verdicts) {
    let world = rig::world_without_gateway().await;
    let gateway = rig::gateway_on_all_cores(&world).await;
    let sold_out = rig::sale(&gateway, 10_000).await;
    sold_out.crowd(rig::once_each(10_000)).unwrap().run().await.unwrap();
    let processes = [&gateway.process, &world.servers.redis.process, &world.servers.postgres.process].map(Some);
    let mut results = Vec::new();
    for _ in 0..ROUNDS {
        for (name, connections, streams) in [("4 × 64", 4, 64), ("16 × 256", 16, 256), ("64 × 16", 64, 16)] {
            let plan = Plan { protocol: Protocol::Http2 { streams }, connections, ..flat_out(LOSERS) };
            note(&mut results, name, measure(sold_out.crowd(plan).unwrap(), Some("sold_out"), processes).await);
        }
    }
    let rates = print_medians(results);
    for (name, least) in [("16 × 256", 0.85), ("64 × 16", 0.8)] {
        verdicts.at_least(&format!("refusals on {name} streams ÷ on 4 × 64"), rates[name] / rates["4 × 64"], least);
    }
}
