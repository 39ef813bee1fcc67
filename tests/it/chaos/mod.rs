//! The fault run: two gateways and two workers serve buyers while things break, and a checker then holds what clients
//! were told against the provider and the stores.
//!
//! `CHAOS_SEEDS=1-200` picks the seeds and `CHAOS_AT_ONCE` how many run side by side. A seed fixes the faults and each
//! buyer's choices; how they interleave is up to the machine.

mod checker;
mod clients;
mod faults;
mod queuers;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use strum::VariantArray;

use self::clients::Clients;
use self::faults::{Fault, Fleet};
use crate::harness::*;

const STEPS: usize = 4;
const BUYERS_AT_ONCE: u64 = 6;

/// Each fault that was dealt, and if it was alone, how long after its end a new order was confirmed on both gateways.
type Dealt = Vec<(Fault, Option<Duration>)>;

async fn run(seed: u64) -> Result<(Dealt, usize), Vec<String>> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut fleet = Fleet::start(seed).await;
    let clients = Clients::open_sale(fleet.gateways.each_ref().map(|gateway| gateway.api.clone())).await;
    checker::watch_for_oversell(&fleet.world).await;

    let (healed, mut dealt) = (Cell::new(false), Dealt::new());
    let buyers =
        join_all((0..BUYERS_AT_ONCE).map(|lane| clients.shop(StdRng::seed_from_u64(seed << 8 | lane), lane, &healed)));
    let admin = clients.restock(StdRng::seed_from_u64(!seed), &healed);
    let queuing = queuers::queue(&clients, &healed);
    let breaking = async {
        for step in 0..STEPS {
            fleet.drain_journal().await;
            fleet.remember_redis().await;
            tokio::time::sleep(Duration::from_millis(random.random_range(100..400))).await;
            let together = if random.random_bool(0.3) { 2 } else { 1 };
            let mut faults: Vec<_> = Fault::VARIANTS
                .sample(&mut random, together)
                .map(|&fault| (fault, random.random_range(0..2)))
                .collect();
            faults.sort();
            for &(fault, which) in &faults {
                fleet.inflict(fault, which).await;
            }
            // A long one outlasts the timeouts after which a frozen process's locks and work are taken from it.
            let lasts = if random.random_bool(0.2) { 5_500..7_000 } else { 300..1_500 };
            tokio::time::sleep(Duration::from_millis(random.random_range(lasts))).await;
            let ended = Instant::now();
            fleet.heal().await;
            eprintln!("  seed {seed} has been dealt {faults:?}");
            clients.buy_through_both(step).await;
            dealt.extend(faults.iter().map(|&(fault, _)| (fault, (together == 1).then(|| ended.elapsed()))));
        }
        healed.set(true);
    };
    let (.., moved) = tokio::join!(buyers, admin, breaking, queuing);

    let mut violations = [checker::check(&fleet, &clients).await, moved, checker::turns(&fleet.world).await].concat();
    if violations.is_empty() {
        return Ok((dealt, clients.told.borrow().len()));
    }
    violations.truncate(10);
    violations.push(format!("after {dealt:?}"));
    Err(violations)
}

/// Each seed gets a thread, so that one's failure or slowness is no other's.
async fn run_apart(seed: u64) -> Result<(Dealt, usize), Vec<String>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let outcome = tokio::task::spawn_blocking(move || runtime.block_on(run(seed)))
        .await
        .unwrap_or_else(|panic| Err(vec![panic.to_string()]));
    match &outcome {
        Ok((dealt, answers)) => println!("seed {seed}: clean, with {answers} answers, after {dealt:.2?}"),
        Err(violations) => println!("seed {seed}: VIOLATED\n  {}", violations.join("\n  ")),
    }
    outcome
}

#[tokio::test]
async fn the_promises_hold_under_faults() {
    let seeds = std::env::var("CHAOS_SEEDS").unwrap_or("1-2".into());
    let (first, last) = seeds.split_once('-').unwrap_or((&seeds, &seeds));
    let at_once = std::env::var("CHAOS_AT_ONCE").map_or(2, |count| count.parse().unwrap());
    let runs = futures_util::stream::iter(first.parse::<u64>().unwrap()..=last.parse().unwrap()).map(run_apart);
    let outcomes: Vec<_> = runs.buffer_unordered(at_once).collect().await;

    let mut by_fault = BTreeMap::<_, Vec<_>>::new();
    outcomes
        .iter()
        .flatten()
        .flat_map(|(dealt, _)| dealt)
        .for_each(|(fault, recovery)| by_fault.entry(*fault).or_default().push(*recovery));
    println!("\n| Fault | Dealt | Median recovery, s | Slowest, s |\n|---|--:|--:|--:|");
    for (fault, recoveries) in &by_fault {
        let mut seconds: Vec<_> = recoveries.iter().flatten().map(Duration::as_secs_f64).collect();
        seconds.sort_by(f64::total_cmp);
        let [median, slowest] = [seconds.get(seconds.len() / 2), seconds.last()]
            .map(|time| time.map_or("-".into(), |time| format!("{time:.1}")));
        println!("| {fault:?} | {} | {median} | {slowest} |", recoveries.len());
    }
    let (faults, answers) = (
        by_fault.values().map(Vec::len).sum::<usize>(),
        outcomes.iter().flatten().map(|(_, told)| told).sum::<usize>(),
    );
    let clean = outcomes.iter().flatten().count();
    println!("\n{clean} of {} seeds clean, with {faults} faults and {answers} answers to buyers", outcomes.len());
    assert_eq!(clean, outcomes.len());
}
