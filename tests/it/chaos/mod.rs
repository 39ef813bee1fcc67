//! The fault run: two gateways and two workers serve buyers while things break, and a checker then holds what clients
//! were told against the provider and the stores.
//!
//! `CHAOS_SEEDS=1-200` picks the seeds and `CHAOS_AT_ONCE` how many run side by side. A seed fixes the faults and each
//! buyer's choices; how they interleave is up to the machine.
//!
//! The upgrade run is the same, but its fleet starts from an older program, and each round begins by replacing one process.

mod availability;
mod back_office;
mod checker;
mod clients;
mod deletions;
mod editors;
mod faults;
mod festival;
mod leavers;
mod money;
mod on_duty;
mod openings;
mod paths;
mod pauses;
mod queuers;
mod rounds;
mod shop;
mod site;
mod sizes;
mod sleepers;
mod staff;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::future::OptionFuture;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use self::back_office::BackOffice;
use self::clients::Clients;
use self::faults::{Fault, Fleet, Member};
use self::festival::Festival;
use self::leavers::Leavers;
use self::on_duty::OnDuty;
use self::paths::{PATHS, PathCounts};
use self::rounds::Round;
use self::shop::Shop;
use self::sizes::Sizes;
use crate::harness::*;

const BUYERS_AT_ONCE: u64 = 6;

/// Each fault that was dealt, and if it was alone, how long after its end a new order was confirmed on both gateways.
type Dealt = Vec<(Fault, Option<Duration>)>;

/// A run in which nothing was violated.
struct Clean {
    dealt: Dealt,
    answers: usize,
    /// How many of the answers were 503 or none at all, each with an excuse.
    excused: usize,
    /// Second cards that paid, admins' refunds, refunds in the provider's dashboard, and disputes.
    money_events: [i64; 4],
    /// The holds that the shop extended, those that it confirmed, and those that it was too late for.
    shop_events: [usize; 3],
    paths: PathCounts,
}

async fn run(seed: u64, upgrade_from: Option<PathBuf>) -> Result<Clean, Vec<String>> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut to_upgrade = Vec::new();
    let is_upgrade = upgrade_from.is_some();
    if is_upgrade {
        to_upgrade = vec![Member::Gateway(0), Member::Gateway(1), Member::Worker(0), Member::Worker(1)];
        to_upgrade.shuffle(&mut random);
    }
    let mut fleet = Fleet::start(seed, upgrade_from.unwrap_or_else(program_path)).await;
    let is_over_http2 = seed % 3 == 2;
    let reach = |gateway: &Gateway| if is_over_http2 { gateway.over_http2() } else { gateway.api.clone() };
    let clients = Clients::open_sale(fleet.gateways.each_ref().map(reach)).await;
    checker::watch_for_oversell(&fleet.world).await;

    let (healed, mut dealt) = (Cell::new(false), Dealt::new());
    // Set a little later, so that the watch outlasts the buyers' last requests.
    let (buyers_gone, redis_url) = (Cell::new(false), fleet.redis_url());
    let buyers =
        join_all((0..BUYERS_AT_ONCE).map(|lane| clients.shop(StdRng::seed_from_u64(seed << 8 | lane), lane, &healed)));
    let admin = clients.restock(StdRng::seed_from_u64(!seed), &healed);
    let back_office = BackOffice::default();
    let refunding =
        back_office.work(&clients, fleet.world.sandbox.clone(), is_upgrade, StdRng::seed_from_u64(seed << 16), &healed);
    let (sizes, database) = (Sizes::default(), fleet.world.env["DATABASE_URL"].clone());
    let selling_sizes = sizes.sell(&clients, &database, seed << 24, &healed);
    let shop = Shop::default();
    let checking_out = shop.sell(&clients, seed << 32, &healed);
    let queuing = queuers::queue(&clients, seed % 2 == 1, &healed);
    let entering = sleepers::enter(&clients, &database, !is_upgrade);
    let leavers = Leavers::default();
    let leaving = OptionFuture::from((!is_upgrade).then(|| leavers.come_and_go(&clients, &healed)));
    let pausing = OptionFuture::from(is_over_http2.then(|| pauses::sell(&clients, &healed)));
    let opening = OptionFuture::from((!is_over_http2).then(|| openings::sell(&clients, &healed)));
    let mut paths = PathCounts::default();
    let deleting = OptionFuture::from((seed % 3 == 1).then(|| deletions::race_buyers(&clients, &healed)));
    let editing = OptionFuture::from((seed % 3 == 2 && !is_upgrade).then(|| editors::count_up(&clients, &healed)));
    let staffing = OptionFuture::from((seed % 3 == 1 && !is_upgrade).then(|| staff::come_and_go(&clients, &healed)));
    let on_duty = (seed.is_multiple_of(2) && !is_upgrade).then(|| OnDuty::work(&clients, &back_office, &healed));
    let festival = (seed % 2 == 1 && !is_upgrade).then(|| Festival::sell(&clients, seed << 40, &healed));
    let visiting = OptionFuture::from((seed.is_multiple_of(2) && !is_upgrade).then(|| site::visit(&clients, &healed)));
    let breaking = async {
        for (step, Round { calm, faults, lasts }) in rounds::draw(seed, &mut random, is_upgrade).into_iter().enumerate()
        {
            if let Some(&member) = to_upgrade.get(step) {
                // So that the old program has sold something, and a mixed fleet is seen to work before it is broken.
                clients.buy_through_both(&format!("before-{step}")).await;
                fleet.upgrade(member).await;
                eprintln!("  seed {seed} has upgraded {member:?}");
            }
            fleet.drain_journal().await;
            fleet.remember_redis().await;
            tokio::time::sleep(calm).await;
            for &(fault, which) in &faults {
                fleet.inflict(fault, which).await;
            }
            tokio::time::sleep(lasts).await;
            let ended = Instant::now();
            fleet.heal().await;
            eprintln!("  seed {seed} has been dealt {faults:?}");
            clients.buy_through_both(&format!("after-{step}")).await;
            fleet.recovered();
            paths.read(&fleet.metrics).await;
            dealt.extend(faults.iter().map(|&(fault, _)| (fault, (faults.len() == 1).then(|| ended.elapsed()))));
        }
        healed.set(true);
    };
    let selling = async {
        let (.., festival, on_duty, of_room, of_sessions, lost_edits, moved) = tokio::join!(
            buyers,
            admin,
            refunding,
            selling_sizes,
            checking_out,
            entering,
            pausing,
            opening,
            deleting,
            leaving,
            breaking,
            OptionFuture::from(festival),
            OptionFuture::from(on_duty),
            visiting,
            staffing,
            editing,
            queuing
        );
        buyers_gone.set(true);
        (
            festival,
            on_duty,
            [moved, of_room.unwrap_or_default(), lost_edits.unwrap_or_default(), of_sessions.unwrap_or_default()]
                .concat(),
        )
    };
    let ((festival, on_duty, seen_while_selling), redis_watch) =
        tokio::join!(selling, availability::watch_redis(&redis_url, &buyers_gone));
    if dealt.iter().any(|(fault, _)| fault.loses_webhooks()) {
        back_office.sync(&clients).await;
    }

    let mut violations = [
        checker::availability(&fleet, &clients, &redis_watch).await,
        sleepers::violations(&fleet.world, &clients).await,
        OptionFuture::from(on_duty.as_ref().map(|done| done.violations(&fleet.world, &clients, &back_office)))
            .await
            .unwrap_or_default(),
        checker::check(&fleet, &clients, &back_office, &sizes).await,
        OptionFuture::from(festival.as_ref().map(|sold| sold.violations(&fleet.world, &clients)))
            .await
            .unwrap_or_default(),
        shop.violations(&fleet.world).await,
        seen_while_selling,
        leavers.violations(&fleet),
        checker::turns(&fleet).await,
    ]
    .concat();
    // No fault here makes Postgres lose a commit.
    if fleet.world.rows("restore_findings").await > 0 {
        violations.push("a restore was seen where there was none".into());
    }
    if violations.is_empty() {
        let money_events = money::dealt(&fleet.world).await;
        let told = clients.told.borrow();
        let excused = told.iter().filter(|told| told.was_not_served()).count();
        return Ok(Clean { dealt, answers: told.len(), excused, money_events, shop_events: shop.counts(), paths });
    }
    violations.truncate(10);
    violations.push(format!("after {dealt:?}"));
    Err(violations)
}

/// Each seed gets a thread, so that one's failure or slowness is no other's.
async fn run_apart(seed: u64, upgrade_from: Option<PathBuf>) -> Result<Clean, Vec<String>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let outcome = tokio::task::spawn_blocking(move || runtime.block_on(run(seed, upgrade_from)))
        .await
        .unwrap_or_else(|panic| Err(vec![panic.to_string()]));
    match &outcome {
        Ok(Clean { dealt, answers, .. }) => println!("seed {seed}: clean, with {answers} answers, after {dealt:.2?}"),
        Err(violations) => println!("seed {seed}: VIOLATED\n  {}", violations.join("\n  ")),
    }
    outcome
}

#[tokio::test]
async fn the_promises_hold_under_faults() {
    run_seeds("1-2", None).await;
}

/// `make upgrade` names a released program in `UPGRADE_FROM`. Without it, this is a rolling restart.
#[tokio::test]
async fn the_promises_hold_while_the_fleet_is_upgraded() {
    run_seeds("1", Some(std::env::var_os("UPGRADE_FROM").map_or_else(program_path, PathBuf::from))).await;
}

async fn run_seeds(usual_seeds: &str, upgrade_from: Option<PathBuf>) {
    // A fleet of debug builds keeps a core busy. Several would starve each other, and the checker would find buying down.
    static MACHINE: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let _alone = MACHINE.lock().await;
    let seeds = std::env::var("CHAOS_SEEDS").unwrap_or(usual_seeds.into());
    let (first, last) = seeds.split_once('-').unwrap_or((&seeds, &seeds));
    let at_once = std::env::var("CHAOS_AT_ONCE").map_or(1, |count| count.parse().unwrap());
    let runs = futures_util::stream::iter(first.parse::<u64>().unwrap()..=last.parse().unwrap());
    let runs = runs.map(|seed| run_apart(seed, upgrade_from.clone()));
    let outcomes: Vec<_> = runs.buffer_unordered(at_once).collect().await;

    let mut by_fault = BTreeMap::<_, Vec<_>>::new();
    outcomes
        .iter()
        .flatten()
        .flat_map(|clean| &clean.dealt)
        .for_each(|(fault, recovery)| by_fault.entry(*fault).or_default().push(*recovery));
    println!("\n| What happens | Times dealt | Usually selling again after, s | At worst, s |\n|---|--:|--:|--:|");
    for (fault, recoveries) in &by_fault {
        let mut seconds: Vec<_> = recoveries.iter().flatten().map(Duration::as_secs_f64).collect();
        seconds.sort_by(f64::total_cmp);
        let [median, slowest] = [seconds.get(seconds.len() / 2), seconds.last()]
            .map(|time| time.map_or("-".into(), |time| format!("{time:.1}")));
        println!("| {fault} | {} | {median} | {slowest} |", recoveries.len());
    }
    let sum = |count: fn(&Clean) -> usize| outcomes.iter().flatten().map(count).sum::<usize>();
    let (clean, faults) = (outcomes.iter().flatten().count(), sum(|clean| clean.dealt.len()));
    let (answers, excused) = (sum(|clean| clean.answers), sum(|clean| clean.excused));
    println!("\n{clean} of {} seeds clean, with {faults} faults and {answers} buys", outcomes.len());
    println!("{excused} of the buys got 503 or no answer, and had an excuse");
    let [cards, refunds, in_dashboard, disputes] =
        [0, 1, 2, 3].map(|kind| outcomes.iter().flatten().map(|clean| clean.money_events[kind]).sum::<i64>());
    println!(
        "{cards} second cards, {refunds} refunds by admins, {in_dashboard} refunds in the dashboard and {disputes} disputes"
    );
    let [extended, confirmed, late] =
        [0, 1, 2].map(|kind| outcomes.iter().flatten().map(|clean| clean.shop_events[kind]).sum::<usize>());
    println!("The shop extended {extended} holds, confirmed {confirmed}, and came too late for {late}");
    let violations: Vec<_> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
    assert!(violations.is_empty(), "{violations:#?}");
    for (at, (step, path)) in PATHS.into_iter().enumerate() {
        let counts: Vec<_> =
            outcomes.iter().flatten().map(|clean| clean.paths.0[at]).filter(|&count| count > 0).collect();
        println!(
            "The {path} path to {step}: at least {} purchases, in {} seeds",
            counts.iter().sum::<u64>(),
            counts.len()
        );
        assert!(!counts.is_empty(), "no purchase took the {path} path to {step}");
    }
}
