//! `make bench`: Doorbuster beside a bare hyper server and the baselines, under one generator, in one run.
//!
//! Name sections to run only those: `make bench ARGS='throughput drop'`. It exits with 1 if a target is missed.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

#[allow(dead_code, unused_imports)]
#[path = "../../tests/it/harness/mod.rs"]
mod harness;

mod baselines;
mod before;
mod drop;
mod guard;
mod history;
mod line;
mod paths;
mod payments;
mod raffles;
mod rig;
mod rooms;
mod scale;
mod shop;
mod throughput;
mod tickets;
mod variants;

use std::process::ExitCode;

use rig::Verdicts;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    if let [command, port, threads] = &arguments[..]
        && command == "bare-hyper"
    {
        baselines::serve_bare_hyper(port.parse().unwrap(), threads.parse().unwrap());
    }
    let wanted = |section: &str| {
        let wanted = arguments.is_empty() || arguments.iter().any(|argument| argument == section);
        wanted.then(|| println!("\n## {section}\n")).is_some()
    };
    let verdicts = &mut Verdicts::default();
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        if wanted("throughput") {
            throughput::run(verdicts).await;
        }
        if wanted("connections") {
            throughput::connections(verdicts).await;
        }
        if wanted("paths") {
            paths::run(verdicts).await;
        }
        if wanted("variants") {
            variants::run(verdicts).await;
        }
        if wanted("tickets") {
            tickets::run(verdicts).await;
        }
        if wanted("before") {
            before::run(verdicts).await;
        }
        if wanted("drop") {
            drop::opening(verdicts).await;
        }
        if wanted("highest-rate") {
            drop::highest_rate(verdicts).await;
        }
        if wanted("haproxy") {
            drop::through_haproxy(verdicts).await;
        }
        if wanted("line-drop") {
            drop::with_a_line(verdicts).await;
        }
        if wanted("out-of-turn") {
            drop::out_of_turn(verdicts).await;
        }
        if wanted("overload") {
            drop::overload(verdicts).await;
        }
        if wanted("frozen") {
            drop::with_a_frozen_server(verdicts).await;
        }
        if wanted("payments") {
            payments::run(verdicts).await;
        }
        if wanted("shop") {
            shop::run(verdicts).await;
        }
        if wanted("guard") {
            guard::run(verdicts).await;
        }
        if wanted("line") {
            line::run(verdicts).await;
        }
        if wanted("raffles") {
            raffles::run(verdicts).await;
        }
        if wanted("rooms") {
            rooms::run(verdicts).await;
        }
        if wanted("history") {
            history::run(verdicts).await;
        }
        if wanted("growth") {
            scale::growth(verdicts).await;
        }
        if wanted("crowd") {
            scale::crowd(verdicts).await;
        }
    });
    println!("\n{} targets met, {} missed", verdicts.met, verdicts.missed);
    if verdicts.missed == 0 && verdicts.met > 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
