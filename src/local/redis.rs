//! A private Redis.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use super::files::write_private;
use super::process::{Process, StopSignals, find_program, is_listening};
use super::server::{Server, ServerSetup};

pub(super) fn program() -> Option<PathBuf> {
    find_program("redis-server").or_else(|| find_program("valkey-server"))
}

pub async fn start_redis(setup: &ServerSetup) -> Result<Server> {
    let ServerSetup { dir, port, password, extra_config } = setup;
    let config = format!(
        "bind 127.0.0.1\nport {port}\nrequirepass {password}\nmasterauth {password}\n\
         appendonly yes\nappendfsync everysec\nsave \"\"\nmaxmemory-policy noeviction\n{extra_config}\n"
    );
    write_private(&dir.join("redis.conf"), &config)?;
    let mut command = Command::new(program().context("redis-server is not installed")?);
    command.arg("./redis.conf").current_dir(dir);
    let mut process = Process::spawn(command, &dir.join("log"), StopSignals::STANDARD)?;
    process.wait_until(async || is_listening(*port).await).await?;
    Ok(Server { process, port: *port, url: format!("redis://:{password}@127.0.0.1:{port}") })
}
