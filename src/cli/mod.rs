//! The command line: a file for each command.

mod audit;
mod dev;
mod env_file;
mod eval_timing;
mod loadtest;
mod logging;
mod output;
mod sandbox;
mod serve;
mod settings;
mod startup;
mod token;
mod users;
mod work;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// A flash-sale gateway and inventory reservation engine.
///
/// Every setting is both a flag and an environment variable. `doorbuster dev` needs none.
#[derive(Parser)]
#[command(version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Reads settings from KEY=value lines, such as the `env` that `dev` writes. Flags and the environment win over it.
    #[arg(long, env = env_file::VARIABLE, global = true, value_name = "FILE", help_heading = "Everywhere")]
    env_file: Option<std::path::PathBuf>,
    /// One of error, warn, info and debug. Logs are JSON lines on standard error; debug adds every refused request.
    #[arg(long, env, global = true, default_value = "info", help_heading = "Everywhere")]
    log_level: tracing::Level,
}

#[derive(Subcommand)]
enum Command {
    /// Run a whole sale on this machine, with private servers, the payment sandbox and a sample sale
    Dev(Box<dev::Dev>),
    /// Run a gateway
    Serve(Box<serve::Serve>),
    /// Run the relay, payment workers and upkeep jobs
    Work(Box<work::Work>),
    /// Run a local payment provider that speaks Stripe's protocol
    Sandbox(sandbox::Sandbox),
    /// Print a token signed with JWT_SECRET
    Token(token::Token),
    /// Check the promises against the stores, and exit with 1 on a violation
    Audit(audit::Audit),
    /// Create and change accounts, the first admin among them
    Users(users::Users),
    /// Rehearse a drop against a running gateway
    Loadtest(Box<loadtest::Loadtest>),
    /// Measure the timing detector against recordings of people and simulated bots
    EvalTiming(eval_timing::EvalTiming),
}

/// Runs the program with the process's arguments.
pub fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<()> {
    let matches = env_file::apply(Cli::command())?.get_matches();
    let cli = Cli::from_arg_matches(&matches)?;
    logging::start(cli.log_level);
    let runtime = match &cli.command {
        Command::Loadtest(loadtest) if loadtest.threads > 1 => {
            tokio::runtime::Builder::new_multi_thread().worker_threads(loadtest.threads.into()).enable_all().build()?
        }
        _ => tokio::runtime::Builder::new_current_thread().enable_all().build()?,
    };
    let result = runtime.block_on(async {
        match cli.command {
            Command::Dev(dev) => dev.run().await,
            Command::Serve(serve) => serve.run().await,
            Command::Work(work) => work.run().await,
            Command::Sandbox(sandbox) => sandbox.run().await,
            Command::Token(token) => token.run(),
            Command::Audit(audit) => audit.run().await,
            Command::Users(users) => users.run().await,
            Command::Loadtest(loadtest) => loadtest.run().await,
            Command::EvalTiming(evaluation) => evaluation.run(),
        }
    });
    // A name lookup that hangs must not keep the process alive.
    runtime.shutdown_background();
    result
}
