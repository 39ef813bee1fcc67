//! How far a worker got with an order.

use super::stripe::StripeError;
use crate::store::money::reschedule::Reschedule;
use crate::support::fault::Fault;

#[derive(Debug, thiserror::Error)]
pub enum StepError {
    #[error(transparent)]
    Provider(#[from] StripeError),
    #[error(transparent)]
    Store(#[from] Fault),
}

/// `None` once nothing is left to do.
pub type Progress = Result<Option<Reschedule>, StepError>;
