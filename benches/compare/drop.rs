//! The drop: two million attempts by a million buyers over 30 seconds, for 10,000 units, with workers on.

use std::time::Duration;

use doorbuster::loadtest::Plan;

use crate::rig::{self, Verdicts};

const UNITS: u64 = 10_000;
const FROZEN_FOR: Duration = Duration::from_secs(10);

pub async fn run(verdicts: &mut Verdicts) {
    for frozen in ["nothing", "Postgres", "the provider"] {
        let (world, gateway) = rig::world().await;
        let _worker = world.worker(&[("PAYMENT_RATE_PER_SECOND", "500")]);
        let sale = rig::sale(&gateway, UNITS).await;
        let plan = Plan {
            rate: Some(66_667),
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
        let report = tokio::join!(sale.crowd(plan).unwrap().run(false), thaw).0.unwrap();

        println!("With {frozen} frozen for 10 s:\n{report}");
        verdicts.under("p99 in ms", report.p99_ms, 100.0);
        let (sold, failed) = (sale.sold().await.unwrap(), report.errors + report.unsent + report.people_refused);
        verdicts.check(
            sold == UNITS && report.orders == UNITS && failed == 0,
            format_args!("{sold} sold, {failed} requests failed"),
        );
        world.until_rows("orders WHERE status = 'confirmed'", UNITS as i64).await;
        println!();
    }
}

/// Without Postgres each winner keeps a connection for the 50 ms budget, so 256 of them could not offer the load.
fn connections(frozen: &str) -> u32 {
    if frozen == "Postgres" { 4_096 } else { 256 }
}
