//! The shop's calls on holds, in batches, so that a crowd at the shop's checkout shares its commits.

use std::time::Duration;

use crate::domain::hold::{HoldCall, HoldRefusal};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::store::Store;
use crate::support::batcher::{Batch, Batcher};
use crate::support::fault::{Result, with_timeout};

const TIMEOUT: Duration = Duration::from_secs(3);

pub struct Holds {
    keeping: Batcher<Calls>,
    /// A release waits for its item's row, which a rebuild can hold for long. So releases go apart, and keep
    /// others waiting only if the shop also confirms or extends one of the same holds just then.
    releasing: Batcher<Calls>,
}

impl Holds {
    pub fn new(store: &Store) -> Self {
        Self { keeping: Batcher::new(Calls(store.clone())), releasing: Batcher::new(Calls(store.clone())) }
    }

    /// `order` must be recorded.
    pub async fn call(&self, order: OrderId, call: HoldCall) -> Result<Result<Order, HoldRefusal>> {
        if call == HoldCall::Release { &self.releasing } else { &self.keeping }.submit((order, call)).await
    }
}

struct Calls(Store);

impl Batch for Calls {
    type Request = (OrderId, HoldCall);
    type Answer = Result<Order, HoldRefusal>;
    const NAME: &'static str = "calls on holds";
    const MAX_BATCH: usize = 512;
    /// About a second's work.
    const MAX_QUEUED: usize = 4_096;

    async fn run(&self, calls: Vec<Self::Request>) -> Result<Vec<Self::Answer>> {
        with_timeout(TIMEOUT, "Postgres", self.0.call_on_holds(&calls)).await
    }
}
