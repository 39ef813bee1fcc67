//! Ordinary orders and refusals beside those of an earlier program, which `BEFORE` names. Each has servers of its own.

use crate::rig::{self, Verdicts, flat_out, median};
use crate::throughput::{measure, note, print_medians};

const ROUNDS: usize = 11;
const PLENTY: u64 = 10_000_000;
const LOSERS: u64 = 200_000;
const NAMES: [[&str; 2]; 2] = [["Orders before", "Refusals before"], ["Orders now", "Refusals now"]];

pub async fn run(verdicts: &mut Verdicts) {
    let Some(earlier) = std::env::var_os("BEFORE") else { return println!("Left out, since BEFORE names no program.") };
    let mut contenders = Vec::new();
    for program in [earlier.into(), crate::harness::program_path()] {
        let mut world = rig::world_without_gateway().await;
        world.program = program;
        let gateway = world.gateway(&[]).await;
        let gone = rig::sale(&gateway, 1_000).await;
        gone.crowd(rig::once_each(1_000)).unwrap().run().await.unwrap();
        contenders.push((world, gateway, gone));
    }

    let (mut results, mut ratios) = (Vec::new(), [Vec::new(), Vec::new()]);
    for round in 0..ROUNDS {
        for (kind, outcome) in ["created", "sold_out"].into_iter().enumerate() {
            let mut rates = [0.0; 2];
            // Whichever comes first after the other kind is slower, so they take turns at that.
            for which in [round % 2, 1 - round % 2] {
                let (world, gateway, gone) = &contenders[which];
                let crowd = match outcome {
                    "created" => rig::sale(gateway, PLENTY).await.crowd(flat_out(PLENTY)),
                    _ => gone.crowd(flat_out(LOSERS)),
                };
                let ours =
                    [Some(&gateway.process), Some(&world.servers.redis.process), Some(&world.servers.postgres.process)];
                let figures = measure(crowd.unwrap(), Some(outcome), ours).await;
                rig::settle(world).await;
                note(&mut results, NAMES[which][kind], figures);
                rates[which] = figures[0];
            }
            ratios[kind].push(rates[1] / rates[0]);
        }
    }
    print_medians(results);
    for (name, ratios) in NAMES[1].into_iter().zip(ratios) {
        verdicts.at_least(&format!("{name} ÷ before, the median of the rounds"), median(ratios), 0.95);
    }
}
