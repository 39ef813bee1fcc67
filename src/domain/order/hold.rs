//! What a shop with its own checkout can do to a hold: extend it, charge, and then confirm it; or release it.
//!
//! A hold is confirmed, released or expires, exactly once, and a later call is told which. A hold whose time is up
//! counts as expired even before the reaper has run, since its units may go to someone else at any moment.

use chrono::TimeDelta;

use super::Order;
use super::status::Status;
use crate::domain::Time;
use crate::domain::money::Checkout;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HoldCall {
    /// The hold is to last at least this long from now.
    Extend {
        seconds: i32,
        /// Binds the hold to this order of the shop's.
        reference: Option<String>,
    },
    Confirm {
        reference: String,
        /// The shop would buy it anew, so a hold that still has its units counts even if its time is up.
        retake: bool,
    },
    Release,
}

/// Who has called, in the words of an order's history.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
pub enum Actor {
    #[strum(to_string = "the shop")]
    Shop,
    #[strum(to_string = "an admin")]
    Admin,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum HoldRefusal {
    #[error("the hold has ended, and the order is {0}")]
    Ended(Status),
    #[error("the sale's max_hold_seconds let this hold last until {0} at most")]
    BeyondLimit(Time),
    #[error("the order is {0} already, under the reference {1:?}")]
    AlreadyConfirmed(Status, String),
    #[error("the hold is bound to the shop's order {0:?}")]
    BoundTo(String),
    #[error("the order is paid through Stripe, and not in the shop's checkout")]
    PaidThroughStripe,
}

/// What a call has done to an order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HoldChange {
    /// It was a repeat, or had nothing left to do.
    None,
    Extended,
    /// The order has left `pending` for this status.
    Became(Status),
}

impl HoldCall {
    fn reference(&self) -> Option<&String> {
        match self {
            Self::Extend { reference, .. } => reference.as_ref(),
            Self::Confirm { reference, .. } => Some(reference),
            Self::Release => None,
        }
    }

    /// Carries the call out on `order` as of `now`. A refused call leaves it as it was.
    pub fn apply(&self, order: &mut Order, max_hold_seconds: i32, now: Time) -> Result<HoldChange, HoldRefusal> {
        if order.checkout != Checkout::Shop {
            return Err(HoldRefusal::PaidThroughStripe);
        }
        if let Some(confirmed_as) = &order.reference {
            return match self {
                Self::Confirm { reference, .. } if reference == confirmed_as => Ok(HoldChange::None),
                _ => Err(HoldRefusal::AlreadyConfirmed(order.status, confirmed_as.clone())),
            };
        }
        if let Some((bound_to, _)) =
            order.bound_to.as_ref().zip(self.reference()).filter(|(bound, named)| bound != named)
        {
            return Err(HoldRefusal::BoundTo(bound_to.clone()));
        }
        let is_pending = order.status == Status::Pending;
        if is_pending && order.called_off.is_some() && *self != Self::Release {
            return Err(HoldRefusal::Ended(Status::Cancelled));
        }
        let is_retake = matches!(self, Self::Confirm { retake: true, .. });
        let runs_until = order.expires_at.filter(|&end| is_pending && (now < end || is_retake));
        match (self, runs_until) {
            (Self::Release, None) if !is_pending => Ok(HoldChange::None),
            (Self::Release, None) => Ok(resolve(order, Status::Expired)),
            (_, None) => Err(HoldRefusal::Ended(if is_pending { Status::Expired } else { order.status })),
            (Self::Release, Some(_)) => Ok(resolve(order, Status::Cancelled)),
            (Self::Confirm { reference, .. }, Some(_)) => {
                order.reference = Some(reference.clone());
                Ok(resolve(order, Status::Confirmed))
            }
            (&Self::Extend { seconds, ref reference }, Some(end)) => {
                let wanted = now + TimeDelta::seconds(seconds.into());
                let latest = end.max(order.id.created_at() + TimeDelta::seconds(max_hold_seconds.into()));
                if wanted > latest {
                    return Err(HoldRefusal::BeyondLimit(latest));
                }
                (order.expires_at, order.extended) = (Some(end.max(wanted)), true);
                order.bound_to = order.bound_to.take().or_else(|| reference.clone());
                Ok(HoldChange::Extended)
            }
        }
    }
}

fn resolve(order: &mut Order, status: Status) -> HoldChange {
    (order.status, order.expires_at) = (status, order.expires_at.filter(|_| status == Status::Expired));
    HoldChange::Became(status)
}
