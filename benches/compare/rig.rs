//! What every section needs: a world with the product's default settings, and ways to measure it.

use std::time::Duration;

use doorbuster::guard::tokens::Signer;
use doorbuster::loadtest::{Crowd, ORIGIN, Plan, Protocol, Rehearsal, Scenario};
use doorbuster::local::process::Process;

use crate::harness::*;

pub const SIZES: u64 = 12;

#[derive(Default)]
pub struct Verdicts {
    pub met: u32,
    pub missed: u32,
}

impl Verdicts {
    pub fn check(&mut self, met: bool, target: impl std::fmt::Display) {
        *if met { &mut self.met } else { &mut self.missed } += 1;
        println!("{}  {target}", if met { "met   " } else { "MISSED" });
    }

    pub fn at_least(&mut self, what: &str, value: f64, least: f64) {
        self.check(value >= least, format_args!("{what}: {value:.2} (at least {least})"));
    }

    pub fn under(&mut self, what: &str, value: f64, limit: f64) {
        self.check(value < limit, format_args!("{what}: {value:.1} (under {limit})"));
    }
}

/// The generator and the stores need cores too, so the servers under test get half of them.
pub fn server_threads() -> usize {
    let set = std::env::var("GATEWAY_THREADS").ok().and_then(|threads| threads.parse().ok());
    set.unwrap_or(std::thread::available_parallelism().unwrap().get().div_ceil(2))
}

/// A world without the long timeouts and loose limits that the tests use.
pub async fn world_without_gateway() -> World {
    let mut world = World::with_own_servers().await;
    world.env.retain(|name, _| name.ends_with("_URL") || name.starts_with("STRIPE_") || name == "JWT_SECRET");
    world.env.insert("GATEWAY_THREADS".into(), server_threads().to_string());
    // The generator stands for a load balancer, and for a shop's page on another origin.
    world.env.extend(
        [("TRUSTED_PROXIES", "127.0.0.1"), ("CORS_ORIGINS", ORIGIN)].map(|(name, value)| (name.into(), value.into())),
    );
    world
}

pub async fn world() -> (World, Gateway) {
    let world = world_without_gateway().await;
    let gateway = world.gateway(&[]).await;
    (world, gateway)
}

/// HTTP/2 leaves the generator little to do, so this gateway has a thread for every core.
pub async fn gateway_on_all_cores(world: &World) -> Gateway {
    world.gateway(&[("GATEWAY_THREADS", &std::thread::available_parallelism().unwrap().to_string())]).await
}

/// The same over HTTP/2, on two connections for each core.
pub fn over_http2(plan: Plan, streams: u32) -> Plan {
    let connections = 2 * std::thread::available_parallelism().unwrap().get() as u32;
    Plan { protocol: Protocol::Http2 { streams }, connections, ..plan }
}

/// The same on as many as a load balancer holds, each with all the streams that it may have.
pub fn as_a_balancer(plan: Plan) -> Plan {
    Plan { protocol: Protocol::Http2 { streams: 256 }, connections: 16, ..plan }
}

/// `stock`, shared out among the twelve sizes.
pub fn sizes(stock: u64) -> Vec<u64> {
    (0..SIZES).map(|size| stock / SIZES + u64::from(size < stock % SIZES)).collect()
}

pub async fn shoe(gateway: &Api, stock: u64) -> Rehearsal {
    Rehearsal::prepare_with_variants(&gateway.base.parse().unwrap(), signer(), &sizes(stock), 1).await.unwrap()
}

pub fn signer() -> Signer {
    Signer::new(&JWT_SECRET.parse().unwrap()).unwrap()
}

pub async fn sale(gateway: &Api, stock: u64) -> Rehearsal {
    Rehearsal::prepare(&gateway.base.parse().unwrap(), signer(), stock, 1).await.unwrap()
}

/// Flat out for three seconds, on 256 connections.
pub fn flat_out(buyers: u64) -> Plan {
    Plan { duration: Duration::from_secs(3), buyers, payment_method: Some(VISA.into()), ..Plan::default() }
}

/// Flat out until each of `buyers` has tried once.
pub fn once_each(buyers: u64) -> Plan {
    Plan { duration: Duration::from_secs(900), max_attempts: Some(buyers), ..flat_out(buyers) }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The processor time that a program and its children have used, in seconds.
pub fn cpu_seconds(process: &Process) -> f64 {
    const TICKS_PER_SECOND: f64 = 100.0;
    let ticks = |pid: u32| {
        let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
        let after_name = stat.rsplit_once(") ").unwrap_or_default().1;
        after_name.split(' ').skip(11).take(4).filter_map(|field| field.parse::<f64>().ok()).sum::<f64>()
    };
    process.pid().into_iter().chain(process.children()).map(ticks).sum::<f64>() / TICKS_PER_SECOND
}

pub async fn redis_bytes(world: &World) -> f64 {
    let info = world.redis(&["INFO", "memory"]).await.into_string().unwrap();
    info.lines().find_map(|line| line.strip_prefix("used_memory:")).unwrap().parse().unwrap()
}

/// Lets the last run's background work finish, so that the next one does not pay for it.
pub async fn settle(world: &World) {
    world.execute("CHECKPOINT").await;
    let rewriting = async || {
        world.redis(&["INFO", "persistence"]).await.into_string().unwrap().contains("aof_rewrite_in_progress:1")
    };
    until("Redis has rewritten its log", async || !rewriting().await).await;
}

/// A crowd for a server that is not Doorbuster, with requests of the same size.
pub fn crowd(port: u16, plan: Plan) -> Crowd {
    let (address, path) = (([127, 0, 0, 1], port).into(), "/sales/loadtest-00000000/items/item".into());
    Crowd {
        scenario: Scenario::Buy,
        address,
        path,
        signer: signer(),
        name: doorbuster::support::random_hex::<4>(),
        plan,
    }
}
