//! A gateway's side of the lines: joining, polls and whose turn it is, all answered from its replicas.

pub mod join;
mod late_orders;
pub mod order_request;
mod refresher;
pub mod room;
pub mod withdraw;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{RwLock, RwLockReadGuard};
use tokio::sync::{Semaphore, SemaphorePermit};

use self::join::{Entrant, Join, Joined};
use self::late_orders::LateOrders;
use self::refresher::LineRefresher;
use self::withdraw::{Withdraw, Withdrawal};
use super::presence;
use super::replica::status::{LineStatus, TurnStatus};
use super::replica::{KnownTurn, LineReplica};
use crate::domain::ids::{ItemId, VariantId};
use crate::domain::line::{BUY_IN_FLIGHT, TURN_KNOWN_AFTER};
use crate::inventory::Inventory;
use crate::store::Store;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Fault, Result, with_store_timeout, with_timeout};
use crate::support::repeat::{Job, Pass};
use crate::support::single_flight::SingleFlight;

pub const REPORT_INTERVAL: Duration = Duration::from_millis(500);
/// A poll that finds the replica this old starts a refresh. One that finds it twice as old also waits for the refresh.
const REFRESH_AFTER: Duration = Duration::from_millis(100);
/// How long a poll waits for a refresh before it answers from the old replica.
const REFRESH_WAIT: Duration = Duration::from_millis(50);
/// How long a request waits for a refresh when the replica shows no place or no turn for the buyer.
const MISS_WAIT: Duration = Duration::from_secs(2);
/// How long a buy with an open turn waits for a refresh, to check that the turn has not been given up.
const IN_TURN_WAIT: Duration = Duration::from_millis(500);
/// Once Postgres has not answered for this long, only [`MAX_WAITERS_IN_OUTAGE`] buys and polls wait for it.
const MAX_SILENCE: Duration = Duration::from_millis(250);
/// Like [`MAX_SILENCE`], for joins and withdrawals. These cannot be answered without Postgres, so they wait longer.
const MAX_SILENCE_FOR_COMMITS: Duration = Duration::from_secs(1);
const MAX_WAITERS_IN_OUTAGE: usize = 16;
/// A replica that has not been refreshed for this long is unused, and is dropped.
const UNUSED_FOR: Duration = Duration::from_secs(3_600);

/// The lines that this gateway has been asked about.
pub struct Lines {
    pub(super) inventory: Inventory,
    wakes: Batcher<Wake>,
    lines: RwLock<foldhash::HashMap<ItemId, Arc<Line>>>,
}

impl Lines {
    pub fn new(inventory: Inventory) -> Self {
        Self { wakes: Batcher::new(Wake(inventory.store.clone())), inventory, lines: RwLock::default() }
    }

    /// The line of an item whose sale has one.
    pub fn of(&self, item: ItemId) -> Arc<Line> {
        if let Some(line) = self.lines.read().get(&item) {
            return line.clone();
        }
        let store = &self.inventory.store;
        let new = || {
            let join = Batcher::new(Join { store: store.clone(), item });
            let withdraw = Batcher::new(Withdraw { store: store.clone(), item });
            let refresher = SingleFlight::new(LineRefresher::new(store.clone(), item));
            let late_orders = Batcher::new(LateOrders { inventory: self.inventory.clone(), item });
            Arc::new(Line {
                join,
                withdraw,
                late_orders,
                refresher,
                outage_permits: Semaphore::new(MAX_WAITERS_IN_OUTAGE),
            })
        };
        self.lines.write().entry(item).or_insert_with(new).clone()
    }

    /// Whether this gateway has a replica of the line with the draw made. Never queries a store.
    pub(super) fn has_draw_of(&self, item: ItemId) -> bool {
        let line = self.lines.read().get(&item).cloned();
        line.is_some_and(|line| line.replica().drawn.is_some())
    }
}

/// Reports to Redis who has polled, and wakes their lines, since an entrant who is back may be due a turn.
impl Job for Lines {
    fn name(&self) -> &'static str {
        "line_presence"
    }

    async fn pass(&self) -> Result<Pass> {
        self.lines.write().retain(|_, line| line.replica().read_at.is_none_or(|at| at.elapsed() < UNUSED_FOR));
        let (lines, mut outcome): (Vec<_>, _) = (self.lines.read().values().cloned().collect(), Ok(Pass::Done));
        for line in lines {
            let seen = line.replica().take_seen();
            if let Some((bitmap, window)) = seen {
                outcome = presence::add(&self.inventory.redis, line.refresher.item, bitmap, window).await.and(outcome);
                if !line.refresher.item.is_of_room()
                    && line.replica().snapshot.as_ref().is_some_and(|snapshot| {
                        snapshot.drawn.is_some() && !snapshot.ended && !snapshot.terms.auto_order
                    })
                {
                    drop(self.wakes.submit(line.refresher.item));
                }
            }
        }
        outcome
    }
}

impl LineStatus {
    /// If this status announces a turn, waits until the turn is [`TURN_KNOWN_AFTER`] old. Before that, another gateway
    /// could refuse the buy from a replica that lacks the turn.
    pub async fn until_known_everywhere(&self) {
        if let Some(left) = self.turn_known_since.and_then(|since| TURN_KNOWN_AFTER.checked_sub(since.elapsed())) {
            Box::pin(tokio::time::sleep(left)).await;
        }
    }
}

pub struct Line {
    refresher: SingleFlight<LineRefresher>,
    join: Batcher<Join>,
    withdraw: Batcher<Withdraw>,
    late_orders: Batcher<LateOrders>,
    outage_permits: Semaphore,
}

impl Line {
    fn replica(&self) -> RwLockReadGuard<'_, LineReplica> {
        self.refresher.replica.read()
    }

    async fn refresh_within(&self, limit: Duration) -> Result<()> {
        // Boxed, so that this slow path does not enlarge every poll's future.
        Box::pin(with_timeout(limit, "Postgres", self.refresher.request())).await
    }

    /// Keeps the replica at most 200 ms old, as long as Postgres answers.
    async fn keep_fresh(&self) {
        let age = self.replica().age();
        if age > REFRESH_AFTER * 2 {
            let _ = self.refresh_within(REFRESH_WAIT).await;
        } else if age > REFRESH_AFTER {
            self.start_refresh();
        }
    }

    fn start_refresh(&self) {
        if self.refresher.is_idle() {
            drop(self.refresher.request());
        }
    }

    /// `None` if the buyer has not joined.
    pub async fn poll(&self, buyer: &str) -> Result<Option<LineStatus>> {
        self.keep_fresh().await;
        if let Some(status) = self.replica().poll(buyer) {
            return Ok(Some(status));
        }
        // They may just have joined through another gateway.
        match Box::pin(self.refresh_unless_silent(self.outage_permits.try_acquire().ok(), MISS_WAIT)).await {
            true => Ok(self.replica().poll(buyer)),
            false => Err(unreadable_line()),
        }
    }

    /// The buyer's status from the replica as it is, without a refresh.
    pub fn known(&self, buyer: &str) -> Option<LineStatus> {
        self.replica().poll(buyer)
    }

    pub fn has_withdrawn(&self, buyer: &str) -> bool {
        let replica = self.replica();
        replica.ticket(buyer).and_then(|ticket| replica.turn(ticket)).is_some_and(KnownTurn::is_withdrawal)
    }

    /// Whether the replica shows the buyer in line for `variant`.
    pub fn knows_as(&self, buyer: &str, variant: Option<VariantId>) -> bool {
        let replica = self.replica();
        replica.ticket(buyer).is_some_and(|ticket| replica.variant(ticket) == variant) && replica.poll(buyer).is_some()
    }

    pub async fn join(&self, entrant: Entrant) -> Result<Joined> {
        let (_permit, buyer) = (self.permit_to_wait_for_a_commit()?, entrant.buyer.clone());
        let joined = self.join.submit(entrant).await?;
        if joined == Joined::GaveUpTurn {
            self.was_used_after_all(buyer).await;
        }
        Ok(joined)
    }

    /// Takes the buyer out of the line. Once this returns, polls on this gateway show the withdrawal, and no gateway
    /// that can read the line accepts a buy for their turn.
    pub async fn withdraw(&self, buyer: Arc<str>) -> Result<Withdrawal> {
        let _permit = self.permit_to_wait_for_a_commit()?;
        let mut withdrawal = self.withdraw.submit(buyer.clone()).await?;
        if matches!(withdrawal, Withdrawal::Done(_)) && self.was_used_after_all(buyer).await {
            withdrawal = Withdrawal::TooLate;
        }
        // The withdrawal is already committed, so a failed refresh is ignored.
        let _ = self.refresh_within(MISS_WAIT).await;
        Ok(withdrawal)
    }

    /// Waits until every gateway knows that the buyer has given up their turn, and says whether a buy
    /// of theirs got in first.
    async fn was_used_after_all(&self, buyer: Arc<str>) -> bool {
        tokio::time::sleep(TURN_KNOWN_AFTER + BUY_IN_FLIGHT).await;
        let looked = self.late_orders.submit(buyer).await;
        looked
            .inspect_err(|fault| tracing::warn!(%fault, "a turn that was given up is left to the audit"))
            .unwrap_or(false)
    }

    /// Load shedding: once Postgres has not answered for [`MAX_SILENCE_FOR_COMMITS`], a request needs one of a few
    /// permits to wait for it, and fails without one. `None` while no permit is needed.
    fn permit_to_wait_for_a_commit(&self) -> Result<Option<SemaphorePermit<'_>>> {
        // Only a refresh detects that Postgres is not answering, so start one if the replica is old.
        if self.replica().age() > MAX_SILENCE {
            self.start_refresh();
        }
        let is_silent = self.replica().silence.length() > MAX_SILENCE_FOR_COMMITS;
        is_silent.then(|| self.outage_permits.try_acquire().map_err(|_| unreadable_line())).transpose()
    }

    /// Like [`Self::poll`], but it shows every change that was committed before the call.
    pub async fn poll_afresh(&self, buyer: &str) -> Result<Option<LineStatus>> {
        self.refresh_within(MISS_WAIT).await?;
        Ok(self.replica().poll(buyer))
    }

    /// Whether it is the buyer's turn. While Postgres answers, this sees any turn that another
    /// gateway has told them of.
    pub async fn turn_status(&self, buyer: &str, variant: Option<VariantId>) -> TurnStatus {
        let (known, age) = {
            let replica = self.replica();
            (replica.turn_status(buyer, variant), replica.age())
        };
        if age < TURN_KNOWN_AFTER {
            if age > TURN_KNOWN_AFTER / 3 {
                self.start_refresh();
            }
            return known;
        }
        let is_refreshed = if known == TurnStatus::InTurn {
            // An open turn works without Postgres.
            self.refresh_unless_silent(None, IN_TURN_WAIT).await
        } else {
            let permit = self.replica().may_have(buyer).then(|| self.outage_permits.try_acquire().ok()).flatten();
            self.refresh_unless_silent(permit, MISS_WAIT).await
        };
        let replica = self.replica();
        match replica.turn_status(buyer, variant) {
            TurnStatus::NeverHadOne | TurnStatus::ForAnotherVariant if !is_refreshed && replica.may_have(buyer) => {
                TurnStatus::Unknown
            }
            turn_status => turn_status,
        }
    }

    /// Waits for a refresh, and says whether it succeeded. Once Postgres has not answered for [`MAX_SILENCE`], only the
    /// few callers with a `permit` wait, so that a crowd does not fill the gateway with waiting requests.
    async fn refresh_unless_silent(&self, permit: Option<SemaphorePermit<'_>>, limit: Duration) -> bool {
        let patience = || MAX_SILENCE.checked_sub(self.replica().silence.length());
        if permit.is_none() && patience().is_none() {
            self.start_refresh();
            return false;
        }
        let silence = async {
            while let Some(left) = patience() {
                tokio::time::sleep(left).await;
            }
        };
        tokio::select! {
            biased;
            refreshed = self.refresh_within(limit) => refreshed.is_ok(),
            () = silence, if permit.is_none() => false,
        }
    }

    pub(super) async fn read_afresh<T>(&self, read: impl FnOnce(&LineReplica) -> T) -> Result<T> {
        self.refresher.request().await?;
        Ok(read(&self.replica()))
    }
}

pub fn unreadable_line() -> Fault {
    Fault::of("Postgres", "the line could not be read")
}

/// Has workers visit lines in which someone has polled.
struct Wake(Store);

impl Batch for Wake {
    type Request = ItemId;
    type Answer = ();
    const NAME: &'static str = "wakes of lines";
    const MAX_BATCH: usize = 8_192;
    /// A wake that is dropped because the queue is full is sent again after the next poll.
    const MAX_QUEUED: usize = 8_192;

    async fn run(&self, items: Vec<ItemId>) -> Result<Vec<()>> {
        let at_once: Vec<_> = items.iter().map(|&item| (item, Duration::ZERO)).collect();
        with_store_timeout(self.0.wake_lines(&at_once, &[])).await.map(|()| vec![(); items.len()])
    }
}
