//! The connection to Redis, and the names of keys.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fred::prelude::*;
use futures_util::future::{join_all, select_ok};

use super::client;
use super::client::not_connected;
use super::cluster::Cluster;
use super::script::{Args, SCAN_START, Script, ScriptReply, script};
use crate::support::fault::Result;
use crate::support::secret::Secret;

static IDENTIFY: Script = script!("inventory/server.lua", "redis/identify.lua"; flags = "no-writes");
static WRITABLE: Script = script!("redis/writable.lua");

#[derive(Clone)]
enum Servers {
    One(Client),
    Cluster(Cluster),
}

#[derive(Clone)]
pub struct Redis {
    servers: Servers,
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
        let config = Config::from_url(url.expose())?;
        let servers = match config.server.is_clustered() {
            true => Servers::Cluster(Cluster::connect(config, timeout).await?),
            false => Servers::One(client::connect(config, timeout).await?),
        };
        Ok(Self { servers, prefix: format!("doorbuster:{installation}").into(), timeout })
    }

    /// A key that shares its Cluster slot with every other key of the same `tag`.
    pub fn key(&self, tag: impl std::fmt::Display, name: impl std::fmt::Display) -> Bytes {
        format!("{}:{{{tag}}}:{name}", self.prefix).into()
    }

    /// A key of an item. All of one item's keys share a slot, so that one script can work on them.
    pub fn item_key(&self, item: impl std::fmt::Display, name: impl std::fmt::Display) -> Bytes {
        self.key(format_args!("item:{item}"), name)
    }

    /// `key` chooses a Cluster's node, and must be among `args` too.
    async fn send(&self, key: &[u8], command: &'static str, args: Vec<Value>) -> Result<Value, Error> {
        let client = match &self.servers {
            Servers::One(client) => client,
            // Boxed, so that its size is not part of every call's future.
            Servers::Cluster(cluster) => return Box::pin(cluster.send(key, command, args)).await,
        };
        let reply = client::send(client, command, args).await;
        if reply.as_ref().is_err_and(|error| error.details().starts_with("READONLY")) {
            // The server has been demoted to a replica, so reconnect to find the new primary.
            let _ = tokio::time::timeout(self.timeout, client.force_reconnection()).await;
        }
        reply
    }

    /// Runs a script. It may run twice, because a command whose reply was lost is sent again.
    pub async fn run(&self, script: &'static Script, keys: &[Bytes], args: Args) -> Result<ScriptReply> {
        let all_args = |script: &'static str| {
            let start = [Value::from_static_str(script), Value::Integer(keys.len() as i64)];
            start.into_iter().chain(keys.iter().cloned().map(Value::Bytes)).chain(args.0.iter().cloned()).collect()
        };
        let key = keys.first().map_or(&[][..], |key| key);
        ScriptReply::new(match self.send(key, "EVALSHA", all_args(script.sha())).await {
            // A restart, a failover or SCRIPT FLUSH. EVAL loads the script on the very node that lacks it.
            Err(error) if error.details().starts_with("NOSCRIPT") => {
                self.send(key, "EVAL", all_args(script.source)).await?
            }
            reply => reply?,
        })
    }

    pub fn is_cluster(&self) -> bool {
        matches!(self.servers, Servers::Cluster(_))
    }

    /// Whether the URL names a single server that is really in Cluster mode. The test is a command across two slots,
    /// which also works through proxies and on servers that hide `INFO`.
    pub async fn is_cluster_in_disguise(&self) -> Result<bool> {
        let Servers::One(client) = &self.servers else { return Ok(false) };
        let in_two_slots = ["a", "b"].map(|tag| Value::Bytes(self.key(tag, "")));
        match client::send(client, "MGET", in_two_slots.into()).await {
            Ok(_) => Ok(false),
            Err(error) if *error.kind() == ErrorKind::Cluster || error.details().starts_with("CROSSSLOT") => Ok(true),
            Err(error) => Err(error.into()),
        }
    }

    pub async fn hash_field(&self, key: Bytes, field: Bytes) -> Result<Option<Bytes>> {
        Ok(self.send(&key, "HGET", vec![Value::Bytes(key.clone()), Value::Bytes(field)]).await?.into_bytes())
    }

    pub async fn delete(&self, key: Bytes) -> Result<()> {
        self.send(&key, "DEL", vec![Value::Bytes(key.clone())]).await?;
        Ok(())
    }

    /// Fails unless Redis, or some primary of a Cluster, takes writes, which a replica or a full one does not.
    pub async fn check_writable(&self) -> Result<()> {
        select_ok(self.probe_keys().map(|key| Box::pin(self.check_writable_at(key)))).await.map(drop)
    }

    /// Keys for a check that any primary may answer. On a Cluster their slots are spread, since some
    /// primaries may be down.
    fn probe_keys(&self) -> impl Iterator<Item = Bytes> {
        const KEYS_ON_A_CLUSTER: u8 = 8;
        (0..if self.is_cluster() { KEYS_ON_A_CLUSTER } else { 1 }).map(|tag| self.key(format!("ready{tag}"), ""))
    }

    /// Like [`Self::check_writable`], for the primary that has `key`.
    pub async fn check_writable_at(&self, key: Bytes) -> Result<()> {
        self.run(&WRITABLE, &[key], Args::default()).await.map(drop)
    }

    /// Whether scripts may call `INFO`, which is how they notice a restart or a failover. The inner error is Redis's
    /// message, if it aborts a script that tries.
    pub async fn scripts_may_call_info(&self) -> Result<Result<bool, String>> {
        let ask = async |key: Bytes| {
            let args = vec![Value::from_static_str(IDENTIFY.source), Value::Integer(1), Value::Bytes(key.clone())];
            match self.send(&key, "EVAL", args).await {
                Ok(reply) => Ok(Ok(ScriptReply::new(reply)?.outcome() != b"unknown")),
                Err(error) if is_forbidden(&error) => Ok(Err(error.details().to_owned())),
                Err(error) => Err(error.into()),
            }
        };
        select_ok(self.probe_keys().map(|key| Box::pin(ask(key)))).await.map(|(answer, _)| answer)
    }

    fn primaries(&self) -> Vec<Client> {
        match &self.servers {
            Servers::One(client) => vec![client.clone()],
            Servers::Cluster(cluster) => cluster.primaries(),
        }
    }

    /// The keys that match `pattern`, on each primary that allows `SCAN`. It looks at every key, so it is slow.
    pub async fn keys_like(&self, pattern: Bytes) -> Result<Vec<Bytes>> {
        const KEYS_PER_CALL: i64 = 1_000;
        let mut keys = Vec::new();
        for client in self.primaries() {
            let mut cursor = Some(SCAN_START);
            while let Some(from) = cursor.take() {
                let args =
                    vec![from.into(), "MATCH".into(), pattern.clone().into(), "COUNT".into(), KEYS_PER_CALL.into()];
                let (next, page): (Bytes, Vec<Bytes>) = match client::send(&client, "SCAN", args).await {
                    Err(error) if is_forbidden(&error) => break,
                    reply => reply?.convert()?,
                };
                keys.extend(page);
                cursor = Some(next).filter(|next| *next != SCAN_START);
            }
        }
        Ok(keys)
    }

    /// The `INFO` of each primary that can be reached, or `None` where it does not let us ask.
    pub async fn infos(&self) -> Result<Vec<Option<Info>>> {
        let primaries = self.primaries();
        let (mut infos, mut failure) = (Vec::new(), not_connected());
        for reply in join_all(primaries.iter().map(|client| client::send(client, "INFO", Vec::new()))).await {
            match reply {
                Ok(text) => infos.push(text.into_string().map(Info)),
                Err(error) if is_forbidden(&error) => infos.push(None),
                Err(error) => failure = error,
            }
        }
        if infos.is_empty() { Err(failure.into()) } else { Ok(infos) }
    }

    /// Fails while a single server is still loading its data, during which it accepts connections.
    pub async fn ping(&self) -> Result<()> {
        if let Servers::One(client) = &self.servers {
            client::send(client, "PING", Vec::new()).await?;
        }
        Ok(())
    }
}

fn is_forbidden(error: &Error) -> bool {
    ["NOPERM", "ERR"].iter().any(|word| error.details().starts_with(word))
}

pub struct Info(String);

impl Info {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
    }
}
