//! The accounts whose sessions have been ended while their tokens may still be unexpired. Each gateway keeps the list in
//! memory, and only a token of an account made here is looked up in it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use uuid::Uuid;

use super::claims::{Claims, Session};
use crate::guard::caller::Denial;
use crate::store::Store;
use crate::store::guard::accounts::ALL_STAFF;
use crate::support::fault::{Result, with_store_timeout};
use crate::support::repeat::{Job, Pass};
use crate::support::single_flight::{SingleFlight, Work};

/// How long the token of an account, or an exchanged one, lasts.
pub const TOKEN_LIFE: Duration = Duration::from_secs(30 * 60);
pub const SESSION_ENDED: Denial = Denial::Unauthorized("the session has ended; sign in again");
pub const INTERVAL: Duration = Duration::from_millis(200);
/// The margin is for a login that was under way, and for clocks that differ.
const LISTED_FOR: Duration = TOKEN_LIFE.saturating_add(Duration::from_secs(300));
/// The whole list is read this often, which drops its old entries.
const RELOAD_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct EndedSessions(ArcSwap<List>);

#[derive(Clone, Default)]
struct List {
    generations: foldhash::HashMap<Uuid, i64>,
    latest: i64,
    loaded_at: Option<Instant>,
}

impl EndedSessions {
    pub(super) fn check(&self, claims: &Claims) -> Result<(), Denial> {
        let Some(account) = claims.account() else { return Ok(()) };
        // The last release's tokens have no session.
        let Session { generation, began } = claims.session.unwrap_or_default();
        let generations = &self.0.load().generations;
        let is_of_account = generations.get(&account).is_some_and(|&current| generation < current);
        // A generation is a time in milliseconds.
        let is_of_staff =
            claims.role.is_some() && generations.get(&ALL_STAFF).is_some_and(|&at| began < at.unsigned_abs() / 1_000);
        if is_of_account || is_of_staff { Err(SESSION_ENDED) } else { Ok(()) }
    }
}

pub struct ReadEndedSessions {
    pub store: Store,
    pub list: Arc<EndedSessions>,
}

impl Work for ReadEndedSessions {
    const NAME: &'static str = "reads of ended sessions";
    const MAX_WAITING: usize = 1_024;

    async fn run(&self) -> Result<()> {
        let (latest, old) = (with_store_timeout(self.store.latest_generation()).await?, self.list.0.load_full());
        // After a restore, the latest generation may be lower than before.
        let follows_on = old.latest <= latest && old.loaded_at.is_some_and(|at| at.elapsed() < RELOAD_INTERVAL);
        let mut new = match follows_on {
            true if old.latest == latest => return Ok(()),
            true => List::clone(&old),
            false => List { loaded_at: Some(Instant::now()), ..List::default() },
        };
        new.generations.extend(with_store_timeout(self.store.ended_sessions(new.latest, LISTED_FOR)).await?);
        self.list.0.store(Arc::new(List { latest, ..new }));
        Ok(())
    }
}

impl Job for SingleFlight<ReadEndedSessions> {
    fn name(&self) -> &'static str {
        "ended_sessions"
    }

    async fn pass(&self) -> Result<Pass> {
        self.request().await.map(|()| Pass::Done)
    }
}
