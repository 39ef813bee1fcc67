//! Keeps a gateway's lists and settings in step with Postgres. Requests read them through one atomic pointer, and
//! new ones are built off the request threads, so a change stalls nobody.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use parking_lot::Mutex;

use super::blocklists::{Blocklists, BloomSettings, Imported};
use super::limits::flood::Flood;
use super::policy::{Policy, PolicyEdit};
use crate::store::Store;
use crate::store::guard::Blocklist;
use crate::support::background::in_background;
use crate::support::fault::{Fault, Result, with_store_timeout, with_timeout};
use crate::support::repeat::{Job, Pass};
use crate::support::single_flight::{SingleFlight, Work};

pub const INTERVAL: Duration = Duration::from_millis(200);
/// Everything is read again this often, in case the tables were changed without a revision, as by a restore.
const RESYNC_INTERVAL: Duration = Duration::from_secs(60);
const TIMEOUT: Duration = Duration::from_secs(60);

/// The settings, blocklists and flood limiter that are in force.
pub struct Rules {
    pub policy: Policy,
    pub lists: Blocklists,
    pub flood: Arc<Flood>,
}

#[derive(Clone)]
struct Loaded {
    revision: i64,
    at: Instant,
    lists: Vec<Blocklist>,
}

pub struct Reload {
    store: Store,
    /// What applies where no admin has said otherwise.
    pub defaults: Policy,
    bloom: BloomSettings,
    pub current: ArcSwap<Rules>,
    loaded: Mutex<Option<Loaded>>,
}

impl Reload {
    pub fn new(store: Store, defaults: Policy, bloom: BloomSettings) -> Result<Self> {
        let lists = Blocklists::new(Arc::new(Imported::new(&[], bloom)?), &[], bloom)?;
        let current = ArcSwap::from_pointee(Rules { policy: defaults, lists, flood: Arc::new(Flood::new(&defaults)) });
        Ok(Self { store, defaults, bloom, current, loaded: Mutex::new(None) })
    }

    async fn reload(&self) -> Result<()> {
        // The revision is read first, so a change made during the load has a later one, and is loaded next time.
        let revision = with_store_timeout(self.store.guard_revision()).await?;
        let before = self.loaded.lock().clone();
        if before.as_ref().is_some_and(|before| before.revision == revision && before.at.elapsed() < RESYNC_INTERVAL) {
            return Ok(());
        }
        let policy =
            self.defaults.with(&PolicyEdit::from_stored(&self.store.guard_policy().await?)).unwrap_or(self.defaults);
        let (entries, lists) = (self.store.guard_entries().await?, self.store.blocklists().await?);
        let same_lists = before.map_or(lists.is_empty(), |before| before.lists == lists);
        let networks = if same_lists { None } else { Some(self.store.blocklist_networks().await?) };

        let (old, bloom) = (self.current.load_full(), self.bloom);
        let build = in_background("blocklists", move || {
            let imported = networks.map(|networks| Imported::new(&networks, bloom).map(Arc::new)).transpose()?;
            let lists = Blocklists::new(imported.unwrap_or_else(|| old.lists.imported.clone()), &entries, bloom)?;
            let limits =
                |p: &Policy| (p.rate_limit_requests, p.rate_limit_anonymous_requests, p.rate_limit_window_seconds);
            let flood =
                if limits(&policy) == limits(&old.policy) { old.flood.clone() } else { Arc::new(Flood::new(&policy)) };
            Ok::<_, Fault>(Rules { policy, lists, flood })
        });
        self.current.store(Arc::new(build.await??));
        *self.loaded.lock() = Some(Loaded { revision, at: Instant::now(), lists });
        Ok(())
    }
}

impl Work for Reload {
    const NAME: &'static str = "guard changes";
    const MAX_WAITING: usize = 1_024;

    async fn run(&self) -> Result<()> {
        with_timeout(TIMEOUT, "Postgres", self.reload()).await
    }
}

pub struct KeepInSync(pub SingleFlight<Reload>);

impl Job for KeepInSync {
    fn name(&self) -> &'static str {
        "guard_sync"
    }

    async fn pass(&self) -> Result<Pass> {
        self.0.request().await.map(|()| Pass::Done)
    }
}
