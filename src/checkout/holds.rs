//! The shop's calls on holds, in batches, so that a crowd at the shop's checkout shares its commits.

use std::time::Duration;

use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::order::hold::{Actor, HoldCall, HoldRefusal};
use crate::store::Store;
use crate::store::orders::IfLocked;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Fault, Result, with_timeout};

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Holds {
    keeping: Batcher<Calls>,
    /// Releases have their own batcher, since a release waits for its item's row lock, which a
    /// rebuild can hold for long.
    releasing: Batcher<Calls>,
    /// Retries the calls whose order was locked, so that no other call waits for that lock.
    waiting: Batcher<Calls>,
}

impl Holds {
    pub fn new(store: &Store) -> Self {
        let calls = |if_locked| Batcher::new(Calls { store: store.clone(), if_locked });
        Self {
            keeping: calls(IfLocked::LeaveOut),
            releasing: calls(IfLocked::LeaveOut),
            waiting: calls(IfLocked::Wait),
        }
    }

    /// `order` must be recorded.
    pub async fn call(&self, order: OrderId, call: HoldCall, actor: Actor) -> Result<Result<Order, HoldRefusal>> {
        let batcher = if call == HoldCall::Release { &self.releasing } else { &self.keeping };
        if let Some(answer) = batcher.submit((order, call.clone(), actor)).await? {
            return Ok(answer);
        }
        self.waiting
            .submit((order, call, actor))
            .await?
            .ok_or_else(|| Fault::of("Postgres", "a recorded order is gone"))
    }
}

struct Calls {
    store: Store,
    if_locked: IfLocked,
}

impl Batch for Calls {
    type Request = (OrderId, HoldCall, Actor);
    type Answer = Option<Result<Order, HoldRefusal>>;
    const NAME: &'static str = "calls on holds";
    const MAX_BATCH: usize = 512;
    /// About a second's work.
    const MAX_QUEUED: usize = 4_096;

    async fn run(&self, calls: Vec<Self::Request>) -> Result<Vec<Self::Answer>> {
        with_timeout(TIMEOUT, "Postgres", self.store.call_on_holds(&calls, self.if_locked)).await
    }
}
