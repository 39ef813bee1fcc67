//! The Redis connection and script calls. fred's types stay in this file.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use fred::prelude::*;
use fred::types::config::UnresponsiveConfig;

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

/// A Lua script, compiled into the binary.
pub struct Script {
    source: &'static str,
    sha: OnceLock<String>,
}

impl Script {
    pub const fn new(source: &'static str) -> Self {
        Self { source, sha: OnceLock::new() }
    }
}

/// Builds a [`Script`] from files in `lua/`, under Redis's script `flags`.
macro_rules! script {
    ($flags:literal, $($file:literal),+) => {
        $crate::inventory::redis::Script::new(concat!(
            "#!lua flags=", $flags, "\n", $(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/lua/", $file))),+
        ))
    };
}
pub(crate) use script;

static WRITABLE: Script = script!("", "writable.lua");

/// A script's arguments.
#[derive(Clone, Default)]
pub struct Args(Vec<Value>);

impl Args {
    pub fn with_capacity(count: usize) -> Self {
        Self(Vec::with_capacity(count))
    }

    pub fn int(mut self, number: impl Into<i64>) -> Self {
        self.0.push(Value::Integer(number.into()));
        self
    }

    pub fn bytes(mut self, bytes: impl Into<Bytes>) -> Self {
        self.push(bytes);
        self
    }

    pub fn push(&mut self, bytes: impl Into<Bytes>) {
        self.0.push(Value::Bytes(bytes.into()));
    }
}

/// A script's reply: a word that names the outcome, then that outcome's values.
pub struct Reply {
    outcome: Bytes,
    values: std::vec::IntoIter<Value>,
}

impl Reply {
    pub fn outcome(&self) -> &[u8] {
        &self.outcome
    }

    pub fn remaining(&self) -> usize {
        self.values.len()
    }

    pub fn int(&mut self) -> Result<i64> {
        self.values.next().and_then(|value| value.as_i64()).ok_or_else(unexpected)
    }

    pub fn bytes(&mut self) -> Result<Bytes> {
        self.values.next().and_then(Value::into_bytes).ok_or_else(unexpected)
    }
}

pub fn unexpected() -> Fault {
    Fault::of("Redis", "a script gave a reply that this version cannot read")
}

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

    /// Fails at once without a connection, where fred would queue the command.
    fn connected(&self) -> Result<&Client> {
        if self.client.is_connected() { Ok(&self.client) } else { Err(Fault::of("Redis", "not connected")) }
    }

    /// Runs a script. It may run twice, because a command whose reply was lost is sent again.
    pub async fn run(&self, script: &Script, keys: &[Bytes], args: Args) -> Result<Reply> {
        let client = self.connected()?;
        let keys = || keys.iter().cloned().map(Key::from).collect::<Vec<_>>();
        let sha = script.sha.get_or_init(|| fred::util::sha1_hash(script.source));
        let reply: Value = match client.evalsha(sha.as_str(), keys(), args.0.clone()).await {
            // A restart, a failover or SCRIPT FLUSH. EVAL loads the script on the very node that lacks it.
            Err(error) if error.details().starts_with("NOSCRIPT") => client.eval(script.source, keys(), args.0).await?,
            Err(error) if error.details().starts_with("READONLY") => {
                // The primary was demoted under us.
                let _ = tokio::time::timeout(self.timeout, client.force_reconnection()).await;
                return Err(error.into());
            }
            reply => reply?,
        };
        let Value::Array(values) = reply else { return Err(unexpected()) };
        let mut values = values.into_iter();
        let outcome = values.next().and_then(Value::into_bytes).ok_or_else(unexpected)?;
        Ok(Reply { outcome, values })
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
