//! The drop: two million attempts by a million buyers over 30 seconds, for 10,000 units, with workers on.

use std::time::Duration;

use doorbuster::loadtest::Plan;

use crate::rig::{self, Verdicts};

const UNITS: u64 = 10_000;
const FROZEN_FOR: Duration = Duration::from_secs(10);

const RATE: u32 = 66_667;

/// The winners all come first, so a drop stays level only while the machine can commit orders as fast as they arrive.
async fn rate_within_reach() -> u32 {
    let (_world, gateway) = rig::world().await;
    let orders = rig::sale(&gateway, 100_000_000).await.crowd(rig::flat_out(10_000_000)).unwrap().run().await.unwrap();
    RATE.min((orders.requests_per_second / 2.0) as u32)
}

/// The drop as it is specified always runs. A machine that cannot carry it gets a smaller one too, labelled with its
/// rate, so that the frozen runs measure the freeze and not the machine.
pub async fn run(verdicts: &mut Verdicts) {
    let scaled = rate_within_reach().await;
    let mut runs = vec![(RATE, "nothing"), (scaled, "nothing"), (scaled, "Postgres"), (scaled, "the provider")];
    runs.dedup();
    for (rate, frozen) in runs {
        let (world, gateway) = rig::world().await;
        let _worker = world.worker(&[]);
        let sale = rig::sale(&gateway, UNITS).await;
        let plan = Plan {
            rate: Some(rate),
            duration: Duration::from_secs(30),
            connections: connections(frozen),
            ..rig::flat_out(1_000_000)
        };
        let victim = match frozen {
            "Postgres" => Some(&world.servers.postgres.process),
            "the provider" => world.sandbox_process.as_ref(),
            _ => None,
        };
        // From the very start, which is when the units sell.
        victim.iter().for_each(|victim| victim.freeze());
        let thaw = async {
            tokio::time::sleep(FROZEN_FOR).await;
            victim.iter().for_each(|victim| victim.thaw());
        };
        let report = tokio::join!(sale.crowd(plan).unwrap().run(), thaw).0.unwrap();

        println!("At {rate} a second, with {frozen} frozen for 10 s:\n{report}");
        let each_second: Vec<_> = report.timeline.iter().map(|second| second.p99_ms.round()).collect();
        println!("p99 in each second, in ms: {each_second:?}");
        verdicts.under("p99 in ms", report.p99_ms, 100.0);
        let (sold, failed) = (sale.sold().await.unwrap(), report.errors + report.unsent + report.people_refused);
        verdicts.check(
            sold == UNITS && report.orders == UNITS && failed == 0,
            format_args!("{sold} sold, {failed} requests failed"),
        );
        verdicts.check(world.rows("orders WHERE status = 'confirmed'").await > 0, "payments are being confirmed");
        println!();
    }
}

/// Without Postgres each winner keeps a connection for the 50 ms budget, so 256 of them could not offer the load.
fn connections(frozen: &str) -> u32 {
    if frozen == "Postgres" { 1_024 } else { 256 }
}
