//! A private NATS. It has JetStream only so that an earlier release can run on it, as in the upgrade tests.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use super::files::write_private;
use super::process::{Process, StopSignals, find_program, is_listening};
use super::server::{Server, ServerSetup};

pub(super) fn program() -> Option<PathBuf> {
    find_program("nats-server")
}

pub async fn start_nats(setup: &ServerSetup) -> Result<Server> {
    let ServerSetup { dir, port, password, extra_config } = setup;
    let config = format!(
        "listen: \"127.0.0.1:{port}\"\nauthorization {{ user: doorbuster, password: \"{password}\" }}\n\
         jetstream {{ store_dir: data }}\n{extra_config}\n"
    );
    write_private(&dir.join("nats.conf"), &config)?;
    let mut command = Command::new(program().context("nats-server is not installed")?);
    command.args(["--config", "nats.conf"]).current_dir(dir);
    let mut process = Process::spawn(command, &dir.join("log"), StopSignals::STANDARD)?;
    process.wait_until(async || is_listening(*port).await).await?;
    Ok(Server { process, port: *port, url: format!("nats://doorbuster:{password}@127.0.0.1:{port}") })
}
