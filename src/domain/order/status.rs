//! The order state machine.

use serde::{Deserialize, Serialize};

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    sqlx::Type,
    schemars::JsonSchema,
    strum::Display,
    strum::IntoStaticStr,
    strum::EnumString,
    strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Status {
    /// Held in Redis's journal and not yet in Postgres.
    Reserved,
    Pending,
    /// Redis held it after losing data, and Postgres found that it did not fit.
    Rejected,
    PaymentInProgress,
    Confirmed,
    Failed,
    Expired,
    Cancelled,
    Refunded,
}

use Status::*;

/// Every legal transition. A free order, or one that the shop confirms, goes straight from `Pending` to `Confirmed`.
/// A declined one with tries left goes back to `Pending`.
const TRANSITIONS: [(Status, &[Status]); 4] = [
    (Reserved, &[Pending, Rejected]),
    (Pending, &[PaymentInProgress, Confirmed, Expired, Cancelled]),
    (PaymentInProgress, &[Pending, Confirmed, Failed, Expired, Cancelled]),
    (Confirmed, &[Refunded]),
];

impl Status {
    pub fn can_become(self, next: Self) -> bool {
        TRANSITIONS.iter().any(|(from, to)| *from == self && to.contains(&next))
    }

    /// Whether reaching this status ends an order unpaid, which puts its units back on sale.
    pub fn frees_stock(self) -> bool {
        matches!(self, Failed | Expired | Cancelled)
    }

    /// Whether it is recorded and waits to be paid.
    pub fn is_open(self) -> bool {
        matches!(self, Pending | PaymentInProgress)
    }

    pub fn was_confirmed(self) -> bool {
        matches!(self, Confirmed | Refunded)
    }

    /// The event that the shop hears of when a recorded order moves to this status.
    pub fn event(self) -> Option<&'static str> {
        match self {
            Pending => Some("payment_declined"),
            Reserved | PaymentInProgress => None,
            Rejected | Confirmed | Failed | Expired | Cancelled | Refunded => Some(self.into()),
        }
    }
}

/// An order was not in a status from which the wanted change is legal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the order is {actual} and cannot become {wanted}")]
pub struct Conflict {
    pub actual: Status,
    pub wanted: Status,
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;

    /// Every path from `Reserved` to a final status. Going back to `Pending` only repeats steps, so it is left out.
    fn lives(so_far: Vec<Status>) -> Vec<Vec<Status>> {
        assert!(so_far.len() <= Status::VARIANTS.len(), "the machine has a cycle: {so_far:?}");
        let last = *so_far.last().unwrap();
        let next: Vec<_> = Status::VARIANTS
            .iter()
            .filter(|&&next| last.can_become(next) && (last, next) != (PaymentInProgress, Pending))
            .collect();
        if next.is_empty() {
            return vec![so_far];
        }
        next.into_iter().flat_map(|&next| lives([&so_far[..], &[next]].concat())).collect()
    }

    #[test]
    fn every_life_is_paid_or_frees_its_stock_exactly_once() {
        let lives = lives(vec![Reserved]);
        assert_eq!(lives.len(), 8);
        for life in lives.iter().filter(|life| !life.contains(&Rejected)) {
            let frees = life.iter().filter(|status| status.frees_stock()).count();
            assert_eq!(frees + usize::from(life.contains(&Confirmed)), 1, "{life:?}");
        }
    }
}
