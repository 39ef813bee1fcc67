//! The drop, over HTTP/2: two million attempts by a million buyers in 30 seconds, for 10,000 units in twelve sizes, with a
//! worker on.

use std::time::Duration;

use doorbuster::loadtest::{Plan, Report};

use crate::rig::{self, SIZES, Verdicts, median};

const UNITS: u64 = 10_000;
const RATE: u32 = 66_667;
const ROUNDS: usize = 5;
const FROZEN_FOR: Duration = Duration::from_secs(10);
/// A run with a frozen server is slow enough to measure the freeze, and not the machine.
const RATE_WHILE_FROZEN: u32 = 8_000;
/// All that a connection may have.
const STREAMS: u32 = 256;

pub async fn run(verdicts: &mut Verdicts) {
    let mut p99s = Vec::new();
    for _ in 0..ROUNDS {
        p99s.push(one_drop(RATE, "nothing", verdicts).await.p99_ms);
    }
    verdicts.under("the median p99 in ms", median(p99s), 100.0);
    for frozen in ["Postgres", "the provider"] {
        let report = one_drop(RATE_WHILE_FROZEN, frozen, verdicts).await;
        verdicts.under("p99 in ms", report.p99_ms, 100.0);
    }
}

async fn one_drop(rate: u32, frozen: &str, verdicts: &mut Verdicts) -> Report {
    let world = rig::world_without_gateway().await;
    let gateway = rig::gateway_on_all_cores(&world).await;
    let _worker = world.worker(&[]);
    let sale = rig::shoe(&gateway, UNITS).await;
    let plan =
        Plan { rate: Some(rate), duration: Duration::from_secs(30), variants: 0..SIZES, ..rig::flat_out(1_000_000) };
    // As at a real sale, the worker has finished starting.
    tokio::time::sleep(Duration::from_secs(2)).await;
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
    let report = tokio::join!(sale.crowd(rig::over_http2(plan, STREAMS)).unwrap().run(), thaw).0.unwrap();

    println!("\nAt {rate} a second, with {frozen} frozen for 10 s:\n{report}");
    let each_second: Vec<_> = report.timeline.iter().map(|second| second.p99_ms.round()).collect();
    println!("p99 in each second, in ms: {each_second:?}");
    let (sold, failed) = (sale.sold().await.unwrap(), report.errors + report.unsent + report.people_refused);
    verdicts.check(
        sold == UNITS && report.orders == UNITS && failed == 0,
        format_args!("{sold} sold, {failed} requests failed"),
    );
    verdicts.check(world.rows("orders WHERE status = 'confirmed'").await > 0, "payments are being confirmed");
    report
}
