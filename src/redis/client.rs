//! A client of one server, or of the primary that Sentinel names. It reconnects by itself.

use std::time::Duration;

use fred::prelude::*;
use fred::types::config::UnresponsiveConfig;
use fred::types::{ClusterHash, CustomCommand};

use crate::support::fault::{Fault, Result, with_timeout};

/// The limit on queued commands. Batching keeps few in flight, so this many mean that Redis has stopped answering.
const MAX_BUFFERED_COMMANDS: usize = 20_000;
const RECONNECT_DELAY_MS: u32 = 100;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::of("Redis", error)
    }
}

/// A client that has yet to connect. Each of its commands may take `timeout`.
pub(super) fn build(config: Config, timeout: Duration) -> Result<Client> {
    let client = Builder::from_config(config)
        .set_policy(ReconnectPolicy::new_constant(0, RECONNECT_DELAY_MS))
        .with_performance_config(|performance| performance.default_command_timeout = timeout)
        .with_connection_config(|connection| {
            connection.tcp.nodelay = Some(true);
            connection.max_command_buffer_len = MAX_BUFFERED_COMMANDS;
            connection.connection_timeout = CONNECT_TIMEOUT;
            connection.internal_command_timeout = CONNECT_TIMEOUT;
            // A frozen primary keeps its socket open. Dropping it makes the client look for the new one.
            connection.unresponsive =
                UnresponsiveConfig { max_timeout: Some(timeout.max(CONNECT_TIMEOUT)), interval: CONNECT_TIMEOUT / 4 };
        })
        .build();
    Ok(client?)
}

/// Fails if the first try to connect does.
pub(super) async fn connect(config: Config, timeout: Duration) -> Result<Client> {
    let client = build(config, timeout)?;
    with_timeout(CONNECT_TIMEOUT * 3, "Redis", async { Ok::<_, Fault>(client.init().await?) }).await?;
    Ok(client)
}

/// Fails at once without a connection, where fred would queue the command.
pub(super) async fn send(client: &Client, command: &'static str, args: Vec<Value>) -> Result<Value, Error> {
    if !client.is_connected() {
        return Err(not_connected());
    }
    client.custom(CustomCommand::new_static(command, ClusterHash::Random, false), args).await
}

pub(super) fn not_connected() -> Error {
    Error::new(ErrorKind::IO, "not connected")
}
