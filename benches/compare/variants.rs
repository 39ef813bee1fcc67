//! A shoe in twelve sizes beside an item without variants, flat out and taking turns.

use doorbuster::loadtest::{Plan, Rehearsal};

use crate::rig::{self, SIZES, Verdicts, flat_out};
use crate::throughput::{measure, print_medians};

const ROUNDS: usize = 7;
const PLENTY: u64 = 10_000_000;
const SCARCE: u64 = 1_000;
const LOSERS: u64 = 200_000;
/// Orders a second for the other eleven sizes, while either kind of refusal is measured.
const ORDERS_BESIDE: u32 = 100;

pub async fn run(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    let ours = [Some(&gateway.process), Some(&world.servers.redis.process), Some(&world.servers.postgres.process)];
    let rate = async |crowd, outcome| measure(crowd, Some(outcome), ours).await;
    let url = gateway.base.parse().unwrap();
    let shoe = async |stocks: &[u64]| Rehearsal::prepare_with_variants(&url, rig::signer(), stocks, 1).await.unwrap();
    let mut stocks = [PLENTY; SIZES as usize];
    stocks[0] = SCARCE;
    let (gone, first_size_gone) = (rig::sale(&gateway, SCARCE).await, shoe(&stocks).await);
    rate(gone.crowd(rig::once_each(SCARCE)).unwrap(), "created").await;
    rate(first_size_gone.crowd(Plan { variants: 0..1, ..rig::once_each(SCARCE) }).unwrap(), "created").await;

    let refusals = async |sale: &Rehearsal, variants| {
        let beside = Plan { variants: 1..SIZES, rate: Some(ORDERS_BESIDE), connections: 8, ..flat_out(PLENTY) };
        let losers = rate(sale.crowd(Plan { variants, ..flat_out(LOSERS) }).unwrap(), "sold_out");
        tokio::join!(losers, rate(first_size_gone.crowd(beside).unwrap(), "created")).0
    };
    let orders = async |sale: Rehearsal, variants| {
        rig::settle(&world).await;
        rate(sale.crowd(Plan { variants, ..flat_out(PLENTY) }).unwrap(), "created").await
    };
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let one_item = orders(rig::sale(&gateway, PLENTY).await, 0..0).await;
        let sizes = orders(shoe(&[PLENTY; SIZES as usize]).await, 0..SIZES).await;
        rig::settle(&world).await;
        rounds.push([one_item, sizes, refusals(&gone, 0..0).await, refusals(&first_size_gone, 0..1).await]);
    }

    let names = ["Orders of one item", "Orders over twelve variants", "A sold-out item", "A sold-out variant"];
    let by_name = names.iter().enumerate().map(|(at, &name)| (name, rounds.iter().map(|round| round[at]).collect()));
    let rates = print_medians(by_name.collect());
    for (ours, theirs) in [(names[1], names[0]), (names[3], names[2])] {
        verdicts.at_least(&format!("{ours} ÷ {theirs}"), rates[ours] / rates[theirs], 0.9);
    }
}
