//! Mixed orders beside ordinary ones, and making a guest beside a refusal.

use doorbuster::loadtest::guests::solve;
use doorbuster::loadtest::{Crowd, Plan, Scenario};

use crate::harness::*;
use crate::rig::{self, SIZES, Verdicts, flat_out, median};
use crate::throughput::{measure, note, print_medians};

const ROUNDS: usize = 5;
const PLENTY: u64 = 10_000_000;
const LOSERS: u64 = 200_000;
const ORDINARY: &str = "Ordinary orders";
const MIXED: &str = "Orders of two lines";

pub async fn run(verdicts: &mut Verdicts) {
    let (world, gateway) = rig::world().await;
    let ours = [Some(&gateway.process), Some(&world.servers.redis.process), Some(&world.servers.postgres.process)];
    let gone = rig::sale(&gateway, 1_000).await;
    gone.crowd(rig::once_each(1_000)).unwrap().run().await.unwrap();
    let line = |variant| json!({ "variant": variant, "quantity": 1, "expected_price": "10.00" });
    let two_lines = json!({ "lines": [line("0"), line("1")], "payment_method": VISA }).to_string();
    // A gateway remembers no solution, so the same one costs it what a new one does.
    let challenge = serde_json::from_value(gateway.get("/auth/challenge").await.expect(200)).unwrap();
    let solution = json!({ "altcha": solve(challenge).unwrap() }).to_string();
    let anonymous = |scenario, path: &str, body| Crowd {
        scenario,
        path: path.into(),
        ..rig::crowd(gateway.port, Plan { body, ..flat_out(LOSERS) })
    };

    let (mut results, mut guest_in_refusals) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        for (name, body) in [(ORDINARY, None), (MIXED, Some(two_lines.clone()))] {
            let sale = rig::shoe(&gateway, PLENTY).await;
            let items = json!([{ "sku": "item", "limit_per_buyer": 2 }]);
            sale.edit(&json!({ "mixed_orders": body.is_some(), "items": items })).await.unwrap();
            let buyers = sale.crowd(Plan { variants: 0..SIZES, body, ..flat_out(PLENTY) }).unwrap();
            note(&mut results, name, measure(buyers, Some("created"), ours).await);
            rig::settle(&world).await;
        }
        let mut microseconds = Vec::new();
        for (name, crowd, outcome) in [
            ("Sold out", gone.crowd(flat_out(LOSERS)).unwrap(), "sold_out"),
            ("A challenge", anonymous(Scenario::ReadAnonymously, "/auth/challenge", None), "ok"),
            ("Its solution", anonymous(Scenario::PostAnonymously, "/auth/guest", Some(solution.clone())), "ok"),
        ] {
            let figures @ [_, _, server, ..] = measure(crowd, Some(outcome), ours).await;
            note(&mut results, name, figures);
            microseconds.push(server);
        }
        guest_in_refusals.push((microseconds[1] + microseconds[2]) / microseconds[0]);
    }
    let rates = print_medians(results);
    verdicts.at_least(&format!("{MIXED} ÷ {ORDINARY}"), rates[MIXED] / rates[ORDINARY], 0.7);
    verdicts.under("a guest's cost to the gateway, in refusals", median(guest_in_refusals), 5.0);
}
