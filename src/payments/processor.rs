//! Moves one order's payment or refund as far as it can go.
//!
//! It starts from whatever Postgres and the provider say now, so it is the same code for a first try, a retry, a
//! redrive after a crash, a cancel and an expiry. Two rules keep money and stock in step:
//! - An intent is confirmed only after its id was stored on an order that was still in progress.
//! - An order with an intent gives up its stock only after the provider has said "canceled".

use std::time::Duration;

use tracing::Instrument;

use super::steps::{AttachIntent, SettlePaid, TakeLease};
use super::stripe::{Intent, IntentStatus, Stripe, StripeError};
use super::throttle::{Breaker, Permit, ProviderThrottle, Report};
use crate::domain::ids::OrderId;
use crate::domain::order::Order;
use crate::domain::payment::{RefundReport, RefundStatus};
use crate::domain::status::Status;
use crate::store::Store;
use crate::store::payments::Reschedule;
use crate::support::batcher::Batcher;
use crate::support::fault::{Fault, Result, with_store_timeout};
use crate::support::metrics::METRICS;
use crate::support::repeat::backoff;

const MAX_BACKOFF: Duration = Duration::from_secs(300);

#[derive(Debug, Clone, Copy)]
pub struct PaymentSettings {
    /// How long a worker that has gone silent keeps an order.
    pub lease: Duration,
    /// How long an order may wait on us before it expires.
    pub max_wait: Duration,
    pub max_attempts: i32,
    pub retry_base: Duration,
    /// How often the provider is asked about a payment or refund that is out of our hands, in case its webhook is lost.
    pub poll: Duration,
}

pub struct Processor {
    pub store: Store,
    pub throttle: ProviderThrottle,
    pub settings: PaymentSettings,
    stripe: Stripe,
    take_lease: Batcher<TakeLease>,
    attach_intent: Batcher<AttachIntent>,
    settle_paid: Batcher<SettlePaid>,
}

#[derive(Debug, thiserror::Error)]
enum StepError {
    #[error(transparent)]
    Provider(#[from] StripeError),
    #[error(transparent)]
    Store(#[from] Fault),
}

/// `None` once nothing is left to do.
type Progress = Result<Option<Reschedule>, StepError>;

impl Processor {
    pub fn new(store: Store, stripe: Stripe, throttle: ProviderThrottle, settings: PaymentSettings) -> Self {
        Self {
            take_lease: Batcher::new(TakeLease {
                store: store.clone(),
                lease: settings.lease,
                max_wait: settings.max_wait,
            }),
            attach_intent: Batcher::new(AttachIntent(store.clone())),
            settle_paid: Batcher::new(SettlePaid(store.clone())),
            store,
            stripe,
            throttle,
            settings,
        }
    }

    /// Returns `Ok` once Postgres has committed the result, or if there was nothing to do.
    pub async fn drive(&self, id: OrderId, permit: Permit) -> Result<()> {
        let leased = self.take_lease.submit(id).await;
        if permit == Permit::Probe && !matches!(leased, Ok(Some(_))) {
            self.throttle.report(id, permit, Report::Unused).await;
        }
        let Some(order) = leased? else { return Ok(()) };
        let span = tracing::info_span!("payment", order = %id, request_id = order.request_id);
        self.drive_leased(&order, permit).instrument(span).await
    }

    async fn drive_leased(&self, order: &Order, permit: Permit) -> Result<()> {
        let work = async {
            if order.status == Status::PaymentInProgress { self.pay(order).await } else { self.refund(order).await }
        };
        let progress = tokio::select! {
            progress = work => progress,
            never = self.renew_payment_lease(order) => match never {},
        };
        let report = match progress {
            Err(StepError::Provider(StripeError::Unknown(_))) => Report::Failed,
            _ if order.payment.state.is_being_ended() && order.payment.intent_id.is_none() => Report::Unused,
            _ => Report::Ok,
        };
        let breaker = self.throttle.report(order.id, permit, report).await;
        let reschedule = match progress {
            Ok(None) => {
                METRICS.payment_step("settled");
                return Ok(());
            }
            Ok(Some(reschedule)) => reschedule,
            Err(StepError::Store(fault)) => return Err(fault),
            Err(StepError::Provider(error)) => self.after_failure(order, &error, breaker),
        };
        METRICS.payment_step((&reschedule).into());
        with_store_timeout(self.store.release_payment_lease(order, reschedule)).await
    }

    async fn renew_payment_lease(&self, order: &Order) -> std::convert::Infallible {
        loop {
            tokio::time::sleep(self.settings.lease / 3).await;
            // If the lease lapses, another worker repeats our calls under the same keys, which is safe.
            let _ = with_store_timeout(self.store.renew_payment_lease(order, self.settings.lease)).await;
        }
    }

    fn after_failure(&self, order: &Order, error: &StripeError, breaker: Breaker) -> Reschedule {
        let attempt = order.payment.attempts + 1;
        let after = backoff(attempt, self.settings.retry_base, MAX_BACKOFF);
        if breaker == Breaker::Open || matches!(error, StripeError::RetryLater(_)) {
            return Reschedule::Later(after);
        }
        tracing::warn!(attempt, %error, "a call to the provider failed");
        let error = error.to_string();
        // An order that is being ended keeps trying, since only the provider's word can free its stock.
        if attempt >= self.settings.max_attempts && !order.payment.state.is_being_ended() {
            Reschedule::Dead { error }
        } else {
            Reschedule::Retry { after, error }
        }
    }

    async fn pay(&self, order: &Order) -> Progress {
        let being_ended = order.payment.state.is_being_ended();
        let mut intent = match &order.payment.intent_id {
            Some(intent) => self.stripe.intent(intent).await?,
            None if being_ended => return self.unpaid(order, None, "it was ended").await,
            None => match self.stripe.create_intent(order).await {
                Ok(intent) if self.attach_intent.submit((order.id, intent.id.clone())).await? => intent,
                // The order ended meanwhile. Nobody will confirm this intent, so it can be left as it is.
                Ok(_) => return Ok(None),
                Err(error @ (StripeError::Declined(_) | StripeError::Refused(_))) => {
                    return self.unpaid(order, None, &error.to_string()).await;
                }
                Err(error) => return Err(error.into()),
            },
        };

        let mut refusal = None;
        if intent.status == IntentStatus::RequiresConfirmation && !being_ended {
            (intent, refusal) =
                self.or_current(self.stripe.confirm_intent(order, &intent.id).await, &intent.id).await?;
        }
        // A declined intent stays payable, so it too must be cancelled before its stock goes back.
        let give_up = match intent.status {
            IntentStatus::Succeeded | IntentStatus::Canceled => false,
            IntentStatus::RequiresPaymentMethod | IntentStatus::RequiresConfirmation => true,
            IntentStatus::RequiresAction | IntentStatus::Processing => being_ended,
        };
        if give_up {
            (intent, _) = self.or_current(self.stripe.cancel_intent(&intent.id).await, &intent.id).await?;
        }

        match intent.status {
            IntentStatus::Succeeded => {
                self.settle_paid.submit(order.id).await?;
                tracing::info!("paid");
                Ok(None)
            }
            IntentStatus::Canceled => {
                let fallback = if give_up { "the payment was declined" } else { "the provider cancelled the payment" };
                self.unpaid(order, Some(&intent.id), refusal.as_deref().unwrap_or(fallback)).await
            }
            status => Ok(Some(Reschedule::Waiting {
                needs_action: status == IntentStatus::RequiresAction,
                poll: self.settings.poll,
            })),
        }
    }

    /// After a refusal the intent may be in any state, even paid, so we read it and act on that.
    async fn or_current(
        &self,
        answer: Result<Intent, StripeError>,
        id: &str,
    ) -> Result<(Intent, Option<String>), StripeError> {
        match answer {
            Err(error @ (StripeError::Declined(_) | StripeError::Refused(_))) => {
                Ok((self.stripe.intent(id).await?, Some(error.to_string())))
            }
            answer => Ok((answer?, None)),
        }
    }

    async fn unpaid(&self, order: &Order, intent: Option<&str>, cause: &str) -> Progress {
        with_store_timeout(self.store.settle_unpaid(order.id, intent, cause)).await?;
        tracing::info!(cause, "not paid");
        Ok(None)
    }

    async fn refund(&self, order: &Order) -> Progress {
        let intent = order.payment.intent_id.as_deref().unwrap_or_default();
        let report = match &order.payment.refund_id {
            Some(refund) => self.stripe.refund(refund).await?.report(),
            None => match self.stripe.create_refund(order, intent).await {
                Ok(refund) => refund.report(),
                Err(error @ StripeError::RetryLater(_)) => return Err(error.into()),
                // It may have gone through all the same, or an earlier try did.
                Err(error) => match (self.stripe.live_refund(intent).await?, error) {
                    (Some(refund), _) => refund.report(),
                    (None, error @ (StripeError::Unknown(_) | StripeError::StillUnknown(_))) => {
                        return Err(error.into());
                    }
                    (None, error) => {
                        RefundReport { id: None, status: RefundStatus::Failed, failure: Some(error.to_string()) }
                    }
                },
            },
        };
        with_store_timeout(self.store.settle_refund(order.id, order.payment.generation, &report)).await?;
        tracing::info!(status = ?report.status, "refund");
        Ok((report.status == RefundStatus::Pending)
            .then_some(Reschedule::Waiting { needs_action: false, poll: self.settings.poll }))
    }
}
