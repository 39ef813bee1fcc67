//! A Cluster, with a client for each primary.
//!
//! fred's own Cluster client stops all commands while any primary is unreachable. Here a dead node stops only its keys.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use fred::prelude::*;
use fred::types::ConnectHandle;
use fred::types::cluster::ClusterRouting;
use fred::types::config::Server;
use futures_util::future::{join_all, select_ok};
use parking_lot::Mutex;

use super::client;
use super::client::not_connected;
use crate::support::fault::{Fault, Result};
use crate::support::single_flight::{SingleFlight, Work};

/// The shortest time between two reads of the slot map. While a node is down, each command for it asks for one.
const BETWEEN_DISCOVERIES: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct Cluster(SingleFlight<Discover>);

struct Discover {
    config: Config,
    timeout: Duration,
    layout: ArcSwap<Layout>,
    last_began: Mutex<Option<Instant>>,
}

struct Layout {
    slots: ClusterRouting,
    primaries: foldhash::HashMap<Server, Arc<Primary>>,
}

struct Primary {
    client: Client,
    connection: ConnectHandle,
}

impl Drop for Primary {
    fn drop(&mut self) {
        self.connection.abort();
    }
}

impl Cluster {
    /// Fails unless one of the nodes in `config` answers.
    pub async fn connect(config: Config, timeout: Duration) -> Result<Self> {
        let layout = ArcSwap::from_pointee(Layout { slots: ClusterRouting::new(), primaries: Default::default() });
        let cluster = Self(SingleFlight::new(Discover { config, timeout, layout, last_began: Mutex::default() }));
        cluster.0.request().await?;
        Ok(cluster)
    }

    pub fn primaries(&self) -> Vec<Client> {
        self.0.layout.load().primaries.values().map(|primary| primary.client.clone()).collect()
    }

    /// Sends a command to the primary that has `key`. While its slot is being moved, that may fail.
    pub async fn send(&self, key: &[u8], command: &'static str, args: Vec<Value>) -> Result<Value, Error> {
        match self.send_once(key, command, args.clone()).await {
            Err(error) if error.details().starts_with("MOVED") => {
                let _ = tokio::time::timeout(self.0.timeout, self.0.request()).await;
                self.send_once(key, command, args).await
            }
            Err(error) if !error.details().starts_with("NOSCRIPT") && self.0.is_idle() => {
                drop(self.0.request());
                Err(error)
            }
            reply => reply,
        }
    }

    async fn send_once(&self, key: &[u8], command: &'static str, args: Vec<Value>) -> Result<Value, Error> {
        let layout = self.0.layout.load_full();
        let server = layout.slots.get_server(ClusterRouting::hash_key(key));
        let primary = server.and_then(|server| layout.primaries.get(server)).ok_or_else(not_connected)?;
        client::send(&primary.client, command, args).await
    }
}

impl Discover {
    fn config_of(&self, server: &Server) -> Config {
        Config { server: ServerConfig::Centralized { server: server.clone() }, ..self.config.clone() }
    }

    /// Reads the slot map from the nodes that the URL names, some of which may be replicas by now.
    async fn ask_named_nodes(&self) -> Result<ClusterRouting> {
        let ask = async |server: Server| {
            let client = client::connect(self.config_of(&server), self.timeout).await?;
            let slots = slots_by(&server, &client).await;
            let _ = client.quit().await;
            slots
        };
        let mut outcome = Err(not_connected().into());
        for server in self.config.server.hosts() {
            outcome = ask(server).await;
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    /// Makes a client for a primary. It waits up to a second for the connection, then keeps trying in the background.
    async fn new_primary(&self, server: &Server) -> Result<Arc<Primary>> {
        let client = client::build(Config { fail_fast: false, ..self.config_of(server) }, self.timeout)?;
        let connection = client.connect();
        let _ = tokio::time::timeout(self.timeout.min(Duration::from_secs(1)), client.wait_for_connect()).await;
        Ok(Arc::new(Primary { client, connection }))
    }
}

async fn slots_by(server: &Server, client: &Client) -> Result<ClusterRouting> {
    let reply = client::send(client, "CLUSTER", vec!["SLOTS".into()]).await?;
    let slots = ClusterRouting::from_cluster_slots(reply, server.host.clone())?;
    if slots.slots().is_empty() { Err(Fault::of("Redis", "the Cluster has no slots")) } else { Ok(slots) }
}

impl Work for Discover {
    const NAME: &'static str = "Cluster discoveries";
    const MAX_WAITING: usize = 4_096;

    async fn run(&self) -> Result<()> {
        let since_last = self.last_began.lock().map_or(Duration::MAX, |began| began.elapsed());
        tokio::time::sleep(BETWEEN_DISCOVERIES.saturating_sub(since_last)).await;
        *self.last_began.lock() = Some(Instant::now());

        let old = self.layout.load_full();
        let asking: Vec<_> =
            old.primaries.iter().map(|(server, primary)| Box::pin(slots_by(server, &primary.client))).collect();
        let answer = if asking.is_empty() { None } else { select_ok(asking).await.ok() };
        let slots = match answer {
            Some((slots, _)) => slots,
            None => self.ask_named_nodes().await?,
        };
        let keep_or_connect = async |server: Server| {
            let primary = match old.primaries.get(&server) {
                Some(primary) => primary.clone(),
                None => self.new_primary(&server).await?,
            };
            Ok((server, primary))
        };
        let primaries = join_all(slots.unique_primary_nodes().into_iter().map(keep_or_connect)).await;
        self.layout.store(Arc::new(Layout { slots, primaries: primaries.into_iter().collect::<Result<_>>()? }));
        Ok(())
    }
}
