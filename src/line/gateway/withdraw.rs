//! Leaving a line: one transaction for each batch.

use std::sync::Arc;

use crate::domain::ids::ItemId;
use crate::domain::line::LapseReason;
use crate::store::Store;
use crate::store::line::entries::{KnownEntry, Stage};
use crate::support::batcher::Batch;
use crate::support::fault::{Result, with_store_timeout};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Withdrawal {
    /// Holds the ticket that they had.
    Done(u32),
    NotInLine,
    /// Their turn is over, or is placing their order.
    TooLate,
}

pub(super) struct Withdraw {
    pub store: Store,
    pub item: ItemId,
}

impl Withdraw {
    async fn withdraw(&self, buyers: &[&str]) -> Result<Vec<Withdrawal>> {
        let mut line = self.store.lock_line(self.item).await?;
        let entries = line.entries_of(buyers).await?;
        let answer = |entry: &KnownEntry| match entry.stage {
            Stage::TurnOver => Withdrawal::TooLate,
            _ if entry.is_being_ordered_for(&line.snapshot) => Withdrawal::TooLate,
            _ => Withdrawal::Done(entry.ticket.unsigned_abs()),
        };
        let answers: foldhash::HashMap<_, _> =
            entries.iter().map(|entry| (entry.buyer.as_str(), answer(entry))).collect();
        let leaving =
            entries.iter().filter(|entry| entry.stage != Stage::Withdrawn && answer(entry) != Withdrawal::TooLate);
        let lapses: Vec<_> = leaving.map(|entry| (entry.ticket, LapseReason::Withdrew)).collect();
        if !lapses.is_empty() {
            line.lapse_turns(&lapses).await?;
        }
        line.commit().await?;
        Ok(buyers.iter().map(|buyer| answers.get(buyer).copied().unwrap_or(Withdrawal::NotInLine)).collect())
    }
}

impl Batch for Withdraw {
    type Request = Arc<str>;
    type Answer = Withdrawal;
    const NAME: &'static str = "withdrawals";
    const MAX_BATCH: usize = 2_048;
    const MAX_QUEUED: usize = 16_384;

    async fn run(&self, buyers: Vec<Arc<str>>) -> Result<Vec<Withdrawal>> {
        with_store_timeout(self.withdraw(&buyers.iter().map(|buyer| &**buyer).collect::<Vec<_>>())).await
    }
}
