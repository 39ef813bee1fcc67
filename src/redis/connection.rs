//! The connection to Redis, and the names of keys.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fred::prelude::*;
use fred::types::config::UnresponsiveConfig;

use super::script::{Args, Script, ScriptReply, script};
use crate::support::fault::{Fault, Result, with_timeout};
use crate::support::secret::Secret;

/// Batching keeps few commands in flight, so this many mean that Redis has stopped answering.
const MAX_BUFFERED_COMMANDS: usize = 20_000;
const RECONNECT_DELAY_MS: u32 = 100;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::of("Redis", error)
    }
}

static WRITABLE: Script = script!("redis/writable.lua");

#[derive(Clone)]
pub struct Redis {
    client: Client,
    prefix: Arc<str>,
    timeout: Duration,
}

impl Redis {
    pub fn check_url(url: &Secret) -> Result<(), &'static str> {
        let schemes = ["redis", "valkey"];
        match Config::from_url(url.expose()) {
            Ok(_) if schemes.iter().any(|scheme| url.expose().starts_with(scheme)) => Ok(()),
            _ => Err("must be a redis://, rediss://, redis-sentinel:// or redis-cluster:// URL"),
        }
    }

    /// Connects once, and from then on reconnects by itself. Every key will begin with `installation`.
    pub async fn connect(url: &Secret, installation: &str, timeout: Duration) -> Result<Self> {
        let client = Builder::from_config(Config::from_url(url.expose())?)
            .set_policy(ReconnectPolicy::new_constant(0, RECONNECT_DELAY_MS))
            .with_performance_config(|performance| performance.default_command_timeout = timeout)
            .with_connection_config(|connection| {
                connection.tcp.nodelay = Some(true);
                connection.max_command_buffer_len = MAX_BUFFERED_COMMANDS;
                connection.connection_timeout = CONNECT_TIMEOUT;
                connection.internal_command_timeout = CONNECT_TIMEOUT;
                // A frozen primary keeps its socket open. Dropping it makes the client look for the new one.
                connection.unresponsive = UnresponsiveConfig {
                    max_timeout: Some(timeout.max(CONNECT_TIMEOUT)),
                    interval: CONNECT_TIMEOUT / 4,
                };
            })
            .build()?;
        with_timeout(CONNECT_TIMEOUT * 3, "Redis", async { Ok::<_, Fault>(client.init().await?) }).await?;
        Ok(Self { client, prefix: format!("doorbuster:{installation}").into(), timeout })
    }

    /// A key that shares its Cluster slot with every other key of the same `tag`.
    pub fn key(&self, tag: impl std::fmt::Display, name: impl std::fmt::Display) -> Bytes {
        format!("{}:{{{tag}}}:{name}", self.prefix).into()
    }

    /// A key of an item. All of one item's keys share a slot, so that one script can work on them.
    pub fn item_key(&self, item: impl std::fmt::Display, name: impl std::fmt::Display) -> Bytes {
        self.key(format_args!("item:{item}"), name)
    }

    /// Fails at once without a connection, where fred would queue the command.
    fn connected(&self) -> Result<&Client> {
        if self.client.is_connected() { Ok(&self.client) } else { Err(Fault::of("Redis", "not connected")) }
    }

    /// Runs a script. It may run twice, because a command whose reply was lost is sent again.
    pub async fn run(&self, script: &Script, keys: &[Bytes], args: Args) -> Result<ScriptReply> {
        let client = self.connected()?;
        let keys = || keys.iter().cloned().map(Key::from).collect::<Vec<_>>();
        let reply: Value = match client.evalsha(script.sha(), keys(), args.0.clone()).await {
            // A restart, a failover or SCRIPT FLUSH. EVAL loads the script on the very node that lacks it.
            Err(error) if error.details().starts_with("NOSCRIPT") => client.eval(script.source, keys(), args.0).await?,
            Err(error) if error.details().starts_with("READONLY") => {
                // The primary was demoted under us.
                let _ = tokio::time::timeout(self.timeout, client.force_reconnection()).await;
                return Err(error.into());
            }
            reply => reply?,
        };
        ScriptReply::new(reply)
    }

    pub fn is_cluster(&self) -> bool {
        self.client.is_clustered()
    }

    pub async fn hash_field(&self, key: Bytes, field: Bytes) -> Result<Option<Bytes>> {
        Ok(self.connected()?.hget::<Value, _, _>(key, field).await?.into_bytes())
    }

    pub async fn hash_len(&self, key: Bytes) -> Result<u64> {
        Ok(self.connected()?.hlen(key).await?)
    }

    pub async fn delete(&self, key: Bytes) -> Result<()> {
        Ok(self.connected()?.del(key).await?)
    }

    pub async fn ping(&self) -> Result<()> {
        Ok(self.connected()?.ping(None).await?)
    }

    /// Fails unless Redis takes writes, which a replica or a full one does not.
    pub async fn check_writable(&self) -> Result<()> {
        self.run(&WRITABLE, &[self.key("ready", "")], Args::default()).await.map(drop)
    }

    /// Each primary's `INFO`, or `None` where it does not let us ask.
    pub async fn infos(&self) -> Result<Vec<Option<Info>>> {
        let client = self.connected()?;
        let mut infos = Vec::new();
        for server in client.active_connections() {
            infos.push(match client.with_cluster_node(server).info(None).await {
                Ok(text) => Some(Info(text)),
                Err(error) if ["NOPERM", "ERR"].iter().any(|word| error.details().starts_with(word)) => None,
                Err(error) => return Err(error.into()),
            });
        }
        if infos.is_empty() { Err(Fault::of("Redis", "not connected")) } else { Ok(infos) }
    }
}

pub struct Info(String);

impl Info {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
    }
}
