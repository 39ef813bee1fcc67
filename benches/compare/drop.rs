//! The drop, over HTTP/2: a million buyers try for 30 seconds, for 10,000 units in twelve sizes, with a worker on.
//!
//! The machine's speed changes from minute to minute, so each round first measures how many refusals it answers flat out.

use std::time::Duration;

use doorbuster::loadtest::{Crowd, Plan, Rehearsal, Report, Scenario, Surge};
use doorbuster::local::process::{Process, find_program};

use crate::harness::*;
use crate::rig::{self, SIZES, Verdicts, cpu_seconds, median};

const UNITS: u64 = 10_000;
const BUYERS: u64 = 1_000_000;
const ROUNDS: usize = 5;
/// For the drops that take longer to set up, and for each rate that is tried in search of the highest.
const FEW_ROUNDS: usize = 3;
const LOW_RATES: [u32; 4] = [5_000, 10_000, 15_000, 20_000];
const RATE_STEP: usize = 20_000;
const GOAL: u32 = 100_000;
const FROZEN_FOR: Duration = Duration::from_secs(10);
/// A run with a frozen server is slow enough to measure the freeze, and not the machine.
const RATE_WHILE_FROZEN: u32 = 8_000;
const ENTRANTS: u64 = 20_000;
/// How often each buyer tries in a drop with a line, so that those who get a turn come to use it.
const TRIES: u64 = 6;

/// A new installation, with a worker on.
struct Shop {
    /// The load balancer, if there is one. These come first, so that they end before their servers do.
    balancer: Option<Process>,
    gateways: Vec<Gateway>,
    _worker: Process,
    /// Where the crowd goes.
    port: u16,
    world: World,
}

/// One drop's report, and the microseconds of processor time a request for the gateways, HAProxy, Redis and Postgres.
struct Outcome {
    report: Report,
    micros: [f64; 4],
    sold: u64,
}

impl Shop {
    async fn open() -> Self {
        let world = rig::world_without_gateway().await;
        let gateway = rig::gateway_on_all_cores(&world).await;
        Self { balancer: None, port: gateway.port, gateways: vec![gateway], _worker: world.worker(&[]), world }
    }

    /// With the two gateways that the shipped configuration names.
    async fn behind_haproxy() -> Self {
        let world = rig::world_without_gateway().await;
        let gateways = vec![world.gateway(&[]).await, world.gateway(&[]).await];
        let (haproxy, ports) = (find_program("haproxy").unwrap(), [gateways[0].port, gateways[1].port]);
        let (balancer, port) = world.balancer(&haproxy, HAPROXY_CONFIGURATION, HAPROXY_ARGUMENTS, ports).await;
        Self { balancer: Some(balancer), port, gateways, _worker: world.worker(&[]), world }
    }

    fn crowd(&self, sale: &Rehearsal, plan: Plan) -> Crowd {
        let crowd = sale.crowd(rig::as_a_balancer(Plan { variants: 0..SIZES, ..plan })).unwrap();
        Crowd { address: ([127, 0, 0, 1], self.port).into(), ..crowd }
    }

    /// A shoe of which nothing is left, and how many a second are refused it, flat out.
    async fn sold_out_shoe(&self) -> (Rehearsal, f64) {
        let sale = rig::shoe(&self.gateways[0], 0).await;
        let report = self.crowd(&sale, rig::flat_out(BUYERS)).run().await.unwrap();
        (sale, report.count("sold_out") as f64 / report.seconds)
    }

    async fn shoe(&self) -> Rehearsal {
        let sale = rig::shoe(&self.gateways[0], UNITS).await;
        // As at a real sale, the worker has finished starting.
        tokio::time::sleep(Duration::from_secs(2)).await;
        sale
    }

    /// Before its start, and with those who have joined.
    async fn shoe_with_a_line(&self) -> (Rehearsal, Crowd) {
        let url = self.gateways[0].base.parse().unwrap();
        let sale = Rehearsal::prepare_with_variants_in_line(&url, rig::signer(), &rig::sizes(UNITS)).await.unwrap();
        let entrants = Crowd { scenario: Scenario::Join, ..self.crowd(&sale, rig::once_each(ENTRANTS)) };
        assert_eq!(entrants.clone().run().await.unwrap().count("ok"), ENTRANTS);
        (sale, entrants)
    }

    fn cpu_seconds(&self) -> [f64; 4] {
        let servers = &self.world.servers;
        [
            self.gateways.iter().map(|gateway| cpu_seconds(&gateway.process)).sum(),
            self.balancer.as_ref().map_or(0.0, cpu_seconds),
            cpu_seconds(&servers.redis.process),
            cpu_seconds(&servers.postgres.process),
        ]
    }

    async fn run(&self, sale: &Rehearsal, crowd: Crowd) -> Outcome {
        let (rate, before) = (crowd.plan.rate.unwrap(), self.cpu_seconds());
        let report = crowd.run().await.unwrap();
        let after = self.cpu_seconds();
        let micros = [0, 1, 2, 3].map(|at| (after[at] - before[at]) * 1e6 / report.requests as f64);
        let outcome = Outcome { report, micros, sold: sale.sold().await.unwrap() };
        outcome.print(rate);
        assert!(self.world.rows("orders WHERE status = 'confirmed'").await > 0, "no payment is being confirmed");
        outcome
    }

    async fn drop_at(&self, rate: u32) -> Outcome {
        let sale = self.shoe().await;
        self.run(&sale, self.crowd(&sale, thirty_seconds_at(rate))).await
    }
}

fn thirty_seconds_at(rate: u32) -> Plan {
    Plan { rate: Some(rate), duration: Duration::from_secs(30), ..rig::flat_out(BUYERS) }
}

/// In an installation of its own, so that it warms up nothing for the drop.
async fn flat_out_rate(shop: Shop) -> f64 {
    shop.sold_out_shoe().await.1
}

impl Outcome {
    fn worst_second_ms(&self) -> f64 {
        self.report.timeline.iter().map(|second| second.p99_ms).fold(0.0, f64::max)
    }

    fn percent_created(&self) -> f64 {
        self.report.count("created") as f64 * 100.0 / self.report.orders as f64
    }

    fn failed(&self) -> u64 {
        self.report.errors + self.report.unsent + self.report.people_refused
    }

    fn is_exact(&self) -> bool {
        self.sold == UNITS && self.report.orders == UNITS && self.failed() == 0
    }

    fn print(&self, rate: u32) {
        let Self { report, micros: [gateways, haproxy, redis, postgres], sold } = self;
        let first_seconds: Vec<_> = report.timeline.iter().take(5).map(|second| second.p99_ms.round()).collect();
        println!(
            "        {rate} a second: p50 {:.1} ms, p99 {:.0}, worst second {:.0}, first seconds {first_seconds:?}. \
             Winners: p99 {:.0}, {} got 201 and {} got 202, the last after {:.2} s. {sold} sold, {} failed. \
             µs: gateways {gateways:.1}, HAProxy {haproxy:.1}, Redis {redis:.1}, Postgres {postgres:.1}",
            report.p50_ms,
            report.p99_ms,
            self.worst_second_ms(),
            report.winners_p99_ms,
            report.count("created"),
            report.count("reserved"),
            report.sold_out_at.unwrap_or(f64::NAN),
            self.failed(),
        );
    }
}

fn median_of(rounds: &[Outcome], figure: impl Fn(&Outcome) -> f64) -> f64 {
    median(rounds.iter().map(figure))
}

fn holds(rounds: &[Outcome]) -> bool {
    median_of(rounds, |round| round.report.p99_ms) < 100.0
        && median_of(rounds, Outcome::worst_second_ms) <= 250.0
        && rounds.iter().all(Outcome::is_exact)
}

fn judge(what: &str, rounds: &[Outcome], verdicts: &mut Verdicts) {
    verdicts.under(&format!("{what}: p99 in ms"), median_of(rounds, |round| round.report.p99_ms), 100.0);
    verdicts.under(
        &format!("{what}: the worst second's p99 in ms"),
        median_of(rounds, Outcome::worst_second_ms),
        250.0,
    );
    verdicts.at_least(
        &format!("{what}: percent of winners with a 201"),
        median_of(rounds, Outcome::percent_created),
        50.0,
    );
    verdicts.check(
        rounds.iter().all(Outcome::is_exact),
        format_args!("{what}: exactly {UNITS} sold, and no request failed"),
    );
    let [gateways, haproxy] = [0, 1].map(|at| median_of(rounds, |round| round.micros[at]));
    println!(
        "        {what}: {:.0} a second, winners' p99 {:.0} ms, gateways {gateways:.1} µs, HAProxy {haproxy:.1} µs\n",
        median_of(rounds, |round| round.report.requests_per_second),
        median_of(rounds, |round| round.report.winners_p99_ms),
    );
}

/// Drops at half of what `open`'s installation refuses flat out.
async fn at_half_capacity(rounds: usize, open: impl AsyncFn() -> Shop) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    for _ in 0..rounds {
        let rate = flat_out_rate(open().await).await / 2.0;
        outcomes.push(open().await.drop_at(rate as u32).await);
    }
    outcomes
}

pub async fn opening(verdicts: &mut Verdicts) {
    judge("the drop", &at_half_capacity(ROUNDS, Shop::open).await, verdicts);
}

pub async fn through_haproxy(verdicts: &mut Verdicts) {
    judge("through HAProxy", &at_half_capacity(FEW_ROUNDS, Shop::behind_haproxy).await, verdicts);
}

/// Steps up for as long as the drop holds.
pub async fn highest_rate(verdicts: &mut Verdicts) {
    let holds_at = async |rate| {
        let mut rounds = Vec::new();
        for _ in 0..FEW_ROUNDS {
            rounds.push(Shop::open().await.drop_at(rate).await);
            // The median can no longer hold.
            if rounds.iter().filter(|round| round.report.p99_ms >= 100.0).count() > FEW_ROUNDS / 2 {
                return false;
            }
        }
        holds(&rounds)
    };
    let mut highest = 0;
    for rate in LOW_RATES.into_iter().chain((40_000..).step_by(RATE_STEP)) {
        if !holds_at(rate).await {
            break;
        }
        highest = rate;
    }
    verdicts.at_least("the highest rate at which the drop holds", highest.into(), GOAL.into());
}

/// Some of the buyers have joined the line, and half of those get a turn. All other buys are out of turn, and the rate is
/// half of what the gateway refuses of those, flat out.
pub async fn with_a_line(verdicts: &mut Verdicts) {
    let mut rounds = Vec::new();
    for _ in 0..FEW_ROUNDS {
        let shop = Shop::open().await;
        let (sale, entrants) = shop.shoe_with_a_line().await;
        let out_of_turn = shop.crowd(&sale, rig::flat_out(BUYERS)).run().await.unwrap().requests_per_second;
        let rate = (out_of_turn / 2.0) as u32;

        // The step spreads the entrants evenly among the others.
        let buyers = (u64::from(rate) * 30 / TRIES).next_multiple_of(1_000).max(ENTRANTS);
        let plan = Plan { buyers, buyer_step: 7_919, ..thirty_seconds_at(rate) };
        let crowd = Crowd { name: entrants.name, ..shop.crowd(&sale, plan) };
        sale.edit(&json!({ "starts_at": from_now(0.0) })).await.unwrap();
        rounds.push(shop.run(&sale, crowd).await);
    }
    judge("with a line", &rounds, verdicts);
}

/// The line has started and is held, so every buy is out of turn. A few of the buyers have joined it.
pub async fn out_of_turn(verdicts: &mut Verdicts) {
    let shop = Shop::open().await;
    let (sold_out, _) = shop.sold_out_shoe().await;
    let (postgres, mut rounds) = (&shop.world.servers.postgres.process, Vec::new());
    for _ in 0..ROUNDS {
        // New buyers each time, since one who has lost often is counted in Redis.
        let (line, entrants) = shop.shoe_with_a_line().await;
        line.edit(&json!({ "starts_at": from_now(0.0), "line": { "admit_per_second": 0 } })).await.unwrap();
        let rate = async |sale| {
            let crowd = Crowd { name: entrants.name.clone(), ..shop.crowd(sale, rig::flat_out(BUYERS)) };
            let (seconds, report) = (crowd.plan.duration.as_secs_f64(), crowd.run().await.unwrap());
            // Only entrants are told 503, when nobody can say whether their turn has come.
            assert!(report.orders + report.people_refused == 0 && report.errors <= ENTRANTS, "{report}");
            // Over the time in which they were sent: a few wait for a frozen Postgres well beyond it.
            report.requests as f64 / seconds
        };
        let (base, up) = (rate(&sold_out).await, rate(&line).await);
        postgres.freeze();
        let frozen = rate(&line).await;
        postgres.thaw();
        println!("        A second: {base:.0} sold out, {up:.0} out of turn, and {frozen:.0} with Postgres frozen");
        rounds.push([base / up, base / frozen]);
    }
    for (at, postgres) in ["up", "frozen"].into_iter().enumerate() {
        let cost = median(rounds.iter().map(|round| round[at]));
        verdicts.check(
            cost <= 1.2,
            format_args!("a buy out of turn with Postgres {postgres} ÷ a sold-out one: {cost:.2} (at most 1.2)"),
        );
    }
}

/// Two seconds at twice the flat-out rate leave two seconds of work behind. With a quarter of that rate still coming, the
/// best possible is 2.7 s. With half it would be 4 s, however the gateway behaved.
pub async fn overload(verdicts: &mut Verdicts) {
    let (shop, lasts, mut recoveries) = (Shop::open().await, Duration::from_secs(2), Vec::new());
    for _ in 0..ROUNDS {
        let (sale, capacity) = shop.sold_out_shoe().await;
        let (rate, surge) = (Some((capacity / 4.0) as u32), Some(Surge { rate: (capacity * 2.0) as u32, lasts }));
        let plan = Plan { rate, surge, duration: Duration::from_secs(10), ..rig::flat_out(BUYERS) };
        let report = shop.crowd(&sale, plan).run().await.unwrap();
        assert_eq!(report.count("sold_out"), report.requests + report.unsent, "{report}");
        let recovery = report.slow_until.unwrap_or(0.0) - lasts.as_secs_f64();
        println!("        {capacity:.0} a second flat out, and {recovery:.1} s to recover from twice that");
        recoveries.push(recovery);
    }
    verdicts.under("seconds until the p99 is under 100 ms again", median(recoveries), 3.0);
}

pub async fn with_a_frozen_server(verdicts: &mut Verdicts) {
    for frozen in ["Postgres", "the provider"] {
        let shop = Shop::open().await;
        let sale = shop.shoe().await;
        let victim = match frozen {
            "Postgres" => &shop.world.servers.postgres.process,
            _ => shop.world.sandbox_process.as_ref().unwrap(),
        };
        // From the very start, which is when the units sell.
        victim.freeze();
        let thaw = async {
            tokio::time::sleep(FROZEN_FOR).await;
            victim.thaw();
        };
        let outcome = tokio::join!(shop.run(&sale, shop.crowd(&sale, thirty_seconds_at(RATE_WHILE_FROZEN))), thaw).0;
        verdicts.under(&format!("with {frozen} frozen for 10 s: p99 in ms"), outcome.report.p99_ms, 100.0);
        verdicts.check(outcome.is_exact(), format_args!("exactly {UNITS} sold, and no request failed"));
    }
}
