//! The command line: a file or a folder for each command.

mod admin;
mod after_restore;
mod audit;
mod doctor;
mod eval_timing;
mod loadtest;
mod logging;
mod output;
mod remote;
mod servers;
mod setting_files;
mod settings;
mod startup;
mod token;
mod users;
mod verify_draw;

use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), " (", env!("DOORBUSTER_COMMIT"), ")");

/// A flash-sale gateway and inventory reservation engine.
///
/// Every setting is both a flag and an environment variable. `doorbuster dev` needs none.
#[derive(Parser)]
#[command(version = VERSION, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Reads settings from KEY=value lines, such as the `env` that `dev` writes. Flags and the environment win over it.
    #[arg(long, env = setting_files::ENV_FILE_VARIABLE, global = true, value_name = "FILE", help_heading = "Everywhere")]
    env_file: Option<std::path::PathBuf>,
    /// One of error, warn, info and debug. Logs are JSON lines on standard error; debug adds every refused request.
    #[arg(long, env, global = true, default_value = "info", help_heading = "Everywhere")]
    log_level: tracing::Level,
}

#[derive(Subcommand)]
enum Command {
    /// Run a whole sale on this machine, with private servers, the payment sandbox and a sample sale
    Dev(Box<servers::dev::Dev>),
    /// Run a gateway
    Serve(Box<servers::serve::Serve>),
    /// Run the relay, payment workers and background jobs
    Work(Box<servers::work::Work>),
    /// Run a local payment provider that speaks Stripe's protocol
    Sandbox(servers::sandbox::Sandbox),
    /// Print a token signed with JWT_SECRET
    Token(token::Token),
    /// Check the promises against the stores, and exit with 1 on a violation
    Audit(audit::Audit),
    /// After Postgres was restored or lost commits: pause running sales, rebuild Redis, and list what to reconcile
    AfterRestore(after_restore::AfterRestore),
    /// Check the settings in the environment, the servers and any Stripe key, and say what to fix
    Doctor(doctor::Doctor),
    /// Set up, check, edit, pause, restock, cancel, sum up and export sales
    Sales(admin::sales::Sales),
    /// Find, show, correct, refund and sync orders, settle the holds of a shop's checkout, and erase a buyer's personal data
    Orders(admin::orders::Orders),
    /// See how a sale went for a buyer, remove them, or give them the next turn
    Buyers(admin::buyers::Buyers),
    /// Make, import, export and revoke a sale's presale codes
    Codes(admin::codes::Codes),
    /// Make, watch and change waiting rooms for whole sites
    Rooms(admin::rooms::Rooms),
    /// Block and unblock addresses and user agents, and import blocklists
    Block(admin::block::Block),
    /// Show or change the guard's rules and thresholds
    Guard(admin::guard::Guard),
    /// Turn shadow mode on or off, and see what the guard would have refused
    Shadow(admin::shadow::Shadow),
    /// List and replay work that has used up its attempts
    DeadLetters(admin::dead_letters::DeadLetters),
    /// Show the last seconds of buying, and the backlog
    Live(admin::overview::Live),
    /// List admins' changes, newest first
    Activity(admin::overview::Activity),
    /// Create, change, disable and remove accounts, the first admin among them
    Users(users::Users),
    /// Sign in and out, and change your own password
    Session(admin::session::Session),
    /// Rehearse a drop against a running gateway
    Loadtest(Box<loadtest::Loadtest>),
    /// Measure the timing detector against recordings of people and simulated bots
    EvalTiming(eval_timing::EvalTiming),
    /// Check that a line's published draw follows from its seed
    VerifyDraw(verify_draw::VerifyDraw),
    /// Print the OpenAPI document
    Openapi,
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into a folder
    Manual { folder: std::path::PathBuf },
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
    let matches = setting_files::apply(Cli::command())?.get_matches();
    let cli = Cli::from_arg_matches(&matches)?;
    logging::start(cli.log_level);
    let runtime = match &cli.command {
        Command::Loadtest(loadtest) if loadtest.threads > 1 => {
            tokio::runtime::Builder::new_multi_thread().worker_threads(loadtest.threads.into()).enable_all().build()?
        }
        _ => crate::support::single_threaded_runtime().thread_stack_size(crate::support::STACK_BYTES).build()?,
    };
    let result = runtime.block_on(async {
        match cli.command {
            Command::Dev(dev) => dev.run().await,
            Command::Serve(serve) => serve.run().await,
            Command::Work(work) => work.run().await,
            Command::Sandbox(sandbox) => sandbox.run().await,
            Command::Token(token) => token.run(),
            Command::Audit(audit) => audit.run().await,
            Command::AfterRestore(after) => after.run().await,
            Command::Doctor(doctor) => doctor.run().await,
            Command::Sales(sales) => sales.run().await,
            Command::Orders(orders) => orders.run().await,
            Command::Buyers(buyers) => buyers.run().await,
            Command::Rooms(rooms) => rooms.run().await,
            Command::Codes(codes) => codes.run().await,
            Command::Block(block) => block.run().await,
            Command::Guard(guard) => guard.run().await,
            Command::Live(live) => live.run().await,
            Command::Activity(activity) => activity.run().await,
            Command::Shadow(shadow) => shadow.run().await,
            Command::DeadLetters(letters) => letters.run().await,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "doorbuster", &mut script);
                output::say(String::from_utf8_lossy(&script));
                Ok(())
            }
            Command::Manual { folder } => clap_mangen::generate_to(Cli::command(), &folder)
                .with_context(|| format!("cannot write in {}", folder.display())),
            Command::Openapi => {
                output::say(format_args!("{:#}", crate::http::routes::document()));
                Ok(())
            }
            Command::VerifyDraw(verify) => verify.run(),
            Command::Users(users) => users.run().await,
            Command::Session(session) => session.run().await,
            Command::Loadtest(loadtest) => loadtest.run().await,
            Command::EvalTiming(evaluation) => evaluation.run(),
        }
    });
    // A name lookup that hangs must not keep the process alive.
    runtime.shutdown_background();
    result
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    /// Each setting's name and default.
    fn settings(command: &clap::Command, found: &mut BTreeMap<String, Option<String>>) {
        for arg in command.get_arguments() {
            let default = arg.get_default_values().first().map(|value| value.to_string_lossy().into_owned());
            found.extend(arg.get_env().map(|name| (name.to_string_lossy().into_owned(), default)));
        }
        command.get_subcommands().for_each(|subcommand| settings(subcommand, found));
    }

    #[test]
    fn the_settings_page_has_every_setting_with_its_default_and_no_other() {
        Cli::command().debug_assert();
        let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/operate/settings.md")).unwrap();
        let rows = page.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("` |"));
        let default =
            |rest: &str| Some(rest.split('|').next()?.trim().strip_prefix('`')?.strip_suffix('`')?.to_owned());
        let documented: BTreeMap<_, _> = rows.map(|(name, rest)| (name.to_owned(), default(rest))).collect();
        let mut actual = BTreeMap::new();
        settings(&Cli::command(), &mut actual);
        assert_eq!(documented, actual);
    }
}
