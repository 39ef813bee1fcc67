//! Moves one order's payment or refund as far as it can go.
//!
//! It starts from whatever Postgres and the provider say now, so it is the same code for a first try, a retry, a
//! resumption after a crash, a cancel and an expiry. Two rules keep money and stock in step:
//! - An intent is confirmed only after its id was stored on an order that was still in progress.
//! - An order with an intent gives up its stock only after the provider has said "canceled".

use std::time::Duration;

use tracing::Instrument;

use super::one_per_card::OnePerCard;
use super::progress::{Progress, StepError};
use super::refunds;
use super::steps::{AttachIntent, SettlePaid};
use super::stripe::{Intent, IntentStatus, Stripe, StripeError, TERMS_REFUSED};
use super::throttle::{Breaker, Permit, ProviderThrottle, Report};
use crate::domain::order::Order;
use crate::domain::order::status::Status;
use crate::domain::payment::PaymentState;
use crate::domain::payment::decline::DeclineReason;
use crate::store::Store;
use crate::store::money::cards::CardClaim;
use crate::store::money::declines::AfterDecline;
use crate::store::money::reschedule::Reschedule;
use crate::support::batcher::Batcher;
use crate::support::fault::{Result, with_store_timeout};
use crate::support::metrics::METRICS;
use crate::support::repeat::backoff;

const MAX_BACKOFF: Duration = Duration::from_secs(300);
/// The shortest wait before retrying a payment whose terms the provider refuses, in multiples of `retry_base`.
const REFUSED_TERMS_WAIT: u32 = 15;

#[derive(Debug, Clone, Copy)]
pub struct PaymentSettings {
    /// How long a claimed order stays with a worker that has stopped renewing its lease.
    pub lease: Duration,
    /// How long an order may wait for a worker or for the provider to be reachable before it expires.
    pub max_wait: Duration,
    pub max_attempts: i32,
    pub retry_base: Duration,
    /// How often the provider is polled about a payment or refund that is still pending, in case its webhook is lost.
    pub poll: Duration,
    /// The least time for 3-D Secure, however little of the hold is left.
    pub bank_time: Duration,
}

pub struct Processor {
    pub store: Store,
    pub throttle: ProviderThrottle,
    pub settings: PaymentSettings,
    stripe: Stripe,
    one_per_card: OnePerCard,
    attach_intent: Batcher<AttachIntent>,
    settle_paid: Batcher<SettlePaid>,
}

impl Processor {
    pub fn new(
        store: Store,
        stripe: Stripe,
        throttle: ProviderThrottle,
        one_per_card: OnePerCard,
        settings: PaymentSettings,
    ) -> Self {
        Self {
            one_per_card,
            attach_intent: Batcher::new(AttachIntent(store.clone())),
            settle_paid: Batcher::new(SettlePaid(store.clone())),
            store,
            stripe,
            throttle,
            settings,
        }
    }

    /// Works on a claimed order. Returns `Ok` once Postgres has committed the result.
    pub async fn drive(&self, order: &Order, permit: Permit) -> Result<()> {
        let span = tracing::info_span!("payment", order = %order.id, request_id = order.request_id);
        self.advance(order, permit).instrument(span).await
    }

    async fn advance(&self, order: &Order, permit: Permit) -> Result<()> {
        let work = async {
            if order.status == Status::PaymentInProgress {
                self.pay(order).await
            } else {
                refunds::advance(&self.store, &self.stripe, order, self.settings.poll).await
            }
        };
        let progress = tokio::select! {
            progress = work => progress,
            never = self.renew_payment_lease(order) => match never {},
        };
        let report = match progress {
            Err(StepError::Provider(StripeError::Unknown(_))) => Report::Failed,
            // An API key that may charge but not refund must not open the breaker and so stop payments.
            Err(StepError::Provider(StripeError::Account { .. })) if order.payment.state == PaymentState::Paid => {
                Report::Unused
            }
            Err(StepError::Provider(StripeError::Account { code: TERMS_REFUSED, .. })) => Report::TermsRefused,
            Err(StepError::Provider(StripeError::Account { .. })) => Report::AccountRefused,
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
            // If the lease lapses, another worker repeats our calls with the same idempotency keys, which is safe.
            let _ = with_store_timeout(self.store.renew_payment_lease(order, self.settings.lease)).await;
        }
    }

    fn after_failure(&self, order: &Order, error: &StripeError, breaker: Breaker) -> Reschedule {
        let attempt = order.payment.attempts + 1;
        let after = backoff(attempt, self.settings.retry_base, MAX_BACKOFF);
        if let StripeError::Account { code, .. } = error {
            METRICS.account_refusals(code, 1);
            tracing::error!(%error, "the provider refuses the shop's account");
            if order.payment.state != PaymentState::Paid {
                // Refused terms back off longer, to leave the queue to other sales' orders, which may be payable.
                let least = if *code == TERMS_REFUSED { self.settings.retry_base * REFUSED_TERMS_WAIT } else { after };
                return Reschedule::AccountRefused(after.max(least));
            }
        }
        if breaker == Breaker::Open || matches!(error, StripeError::RetryLater(_)) {
            return Reschedule::Later(after);
        }
        tracing::warn!(attempt, %error, "a call to the provider failed");
        let error = error.to_string();
        // An order that is being ended retries without limit: its stock is freed only once the provider has cancelled.
        if attempt >= self.settings.max_attempts && !order.payment.state.is_being_ended() {
            Reschedule::Dead { error }
        } else {
            Reschedule::Retry { after, error }
        }
    }

    /// Checks the card if the sale asks for that, finds or creates the intent, confirms it, cancels it if it has failed or
    /// the order is being ended, and then stores the result.
    async fn pay(&self, order: &Order) -> Progress {
        let being_ended = order.payment.state.is_being_ended();
        let mut refusal = None;
        if order.one_per_card && order.payment.state == PaymentState::Charging {
            refusal = match self.one_per_card.claim(&self.stripe, order).await {
                Ok(CardClaim::Free) => None,
                Ok(CardClaim::Taken) => Some(Failure::of_card_in_use()),
                Ok(CardClaim::LeaseLost) => return Ok(None),
                Err(StepError::Provider(error)) => Some(Failure::of(error)?),
                Err(error) => return Err(error),
            };
        }
        let mut intent = match (&order.payment.intent_id, &refusal) {
            (Some(intent), _) => self.stripe.intent(intent).await?,
            (None, _) if being_ended => return self.unpaid(order, None, "it was ended").await,
            (None, Some(refusal)) => return self.fail_without_intent(order, refusal).await,
            (None, None) => match self.stripe.create_intent(order).await {
                Ok(intent) => {
                    let is_stored = self.attach_intent.submit((order.id, intent.id.clone())).await?;
                    if !is_stored {
                        // The order ended meanwhile. Nobody will confirm this intent, so it can be left as it is.
                        return Ok(None);
                    }
                    intent
                }
                Err(error) => return self.fail_without_intent(order, &Failure::of(error)?).await,
            },
        };

        let mut failure = None;
        if !being_ended && needs_confirming(order, &intent) {
            (intent, failure) = match refusal {
                Some(refusal) => (intent, Some(refusal)),
                None => self.confirm(order, &intent.id).await?,
            };
        }
        let has_failed =
            matches!(intent.status, IntentStatus::RequiresPaymentMethod | IntentStatus::RequiresConfirmation);
        if has_failed && !being_ended {
            let failure = failure.get_or_insert_with(|| Failure {
                reason: intent.decline_reason(),
                cause: "the payment was declined".into(),
            });
            if self.note_decline(order, failure).await? != AfterDecline::MustEnd {
                return Ok(None);
            }
        }
        // A declined intent stays payable, so it too must be cancelled before its stock goes back.
        let is_final = matches!(intent.status, IntentStatus::Succeeded | IntentStatus::Canceled);
        if !is_final && (has_failed || being_ended) {
            (intent, _) = self.or_current(self.stripe.cancel_intent(&intent.id).await, &intent.id).await?;
        }

        let PaymentSettings { poll, bank_time, .. } = self.settings;
        match intent.status {
            IntentStatus::Succeeded => {
                self.settle_paid.submit(order.id).await?;
                tracing::info!("paid");
                Ok(None)
            }
            IntentStatus::Canceled => {
                let cause = failure.as_ref().map_or("the provider cancelled the payment", |failure| &failure.cause);
                self.unpaid(order, Some(&intent.id), cause).await
            }
            IntentStatus::RequiresAction => Ok(Some(Reschedule::Authenticating { poll, bank_time })),
            _ => Ok(Some(Reschedule::Waiting { poll })),
        }
    }

    async fn fail_without_intent(&self, order: &Order, failure: &Failure) -> Progress {
        match self.note_decline(order, failure).await? {
            AfterDecline::MustEnd => self.unpaid(order, None, &failure.cause).await,
            AfterDecline::AnotherTry | AfterDecline::LeaseLost => Ok(None),
        }
    }

    async fn confirm(&self, order: &Order, intent: &str) -> Result<(Intent, Option<Failure>), StripeError> {
        let answer = match order.payment.is_off_session {
            true => self.stripe.confirm_off_session(order, intent).await,
            false => self.stripe.confirm_intent(order, intent).await,
        };
        match answer {
            // This may be the provider's cached answer to a confirm that has failed since, so read the current state.
            Ok(answer) if confirms_again(order) && answer.status != IntentStatus::Succeeded => {
                Ok((self.stripe.intent(intent).await?, None))
            }
            // An entrant of an `auto_order` line has only this one try. So a refusal with no clear cause is treated as
            // an error: it is retried, and a run of them opens the breaker.
            Err(StripeError::Refused { said, is_about_this_payment: false }) if order.is_auto_order => {
                Err(StripeError::Unknown(said))
            }
            answer => self.or_current(answer, intent).await,
        }
    }

    /// Returns the intent in `answer`. After a refusal the intent may be in any state, even paid, so it is read again.
    async fn or_current(
        &self,
        answer: Result<Intent, StripeError>,
        id: &str,
    ) -> Result<(Intent, Option<Failure>), StripeError> {
        match answer {
            Ok(intent) => Ok((intent, None)),
            Err(error) => {
                let failure = Failure::of(error)?;
                Ok((self.stripe.intent(id).await?, Some(failure)))
            }
        }
    }

    async fn note_decline(&self, order: &Order, failure: &Failure) -> Result<AfterDecline> {
        with_store_timeout(self.store.note_decline(order, failure.reason, &failure.cause)).await
    }

    async fn unpaid(&self, order: &Order, intent: Option<&str>, cause: &str) -> Progress {
        with_store_timeout(self.store.settle_unpaid(order.id, intent, cause)).await?;
        tracing::info!(cause, "not paid");
        Ok(None)
    }
}

/// Whether the order's intent may be confirmed after it has once been declined.
fn confirms_again(order: &Order) -> bool {
    order.payment.generation > 0 || order.payment.is_off_session
}

/// Whether to confirm the intent. One without a payment method may have been declined in this try or in the one before.
/// Confirming tells which: the provider repeats its answer if it has seen this generation's idempotency key.
fn needs_confirming(order: &Order, intent: &Intent) -> bool {
    let may_be_untried = confirms_again(order) && order.payment.state != PaymentState::Authenticating;
    intent.status == IntentStatus::RequiresConfirmation
        || intent.status == IntentStatus::RequiresPaymentMethod && may_be_untried
}

/// A definite refusal of a try, by the provider or by `one_per_card`.
struct Failure {
    /// For the shopper.
    reason: DeclineReason,
    /// For the order's history, which only admins see.
    cause: String,
}

impl Failure {
    fn of_card_in_use() -> Self {
        let cause = "one_per_card: the card pays for another buyer's order of this item".into();
        Self { reason: DeclineReason::CardAlreadyUsed, cause }
    }

    /// Converts a definite refusal. Any other error says nothing certain about the payment, and is returned as it is.
    fn of(error: StripeError) -> Result<Self, StripeError> {
        match error {
            StripeError::Declined { reason, .. } => Ok(Self { reason, cause: error.to_string() }),
            StripeError::Refused { .. } => Ok(Self { reason: DeclineReason::PaymentRefused, cause: error.to_string() }),
            _ => Err(error),
        }
    }
}
