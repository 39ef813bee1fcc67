//! Why a payment failed, in words that are safe to show to whoever holds the card.

use schemars::JsonSchema;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema, sqlx::Type, strum::EnumString)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum DeclineReason {
    /// Also every reason that would help a thief, such as a card that was reported stolen.
    CardDeclined,
    IncorrectCvc,
    IncorrectNumber,
    IncorrectZip,
    ExpiredCard,
    InsufficientFunds,
    CardNotSupported,
    AuthenticationFailed,
    ProcessingError,
    /// The provider refused the request itself: the method is unknown or not allowed, or the amount is too small.
    PaymentRefused,
    /// The sale has `one_per_card`, and the card pays for another buyer's order of the item.
    CardAlreadyUsed,
}

/// Why the latest try to pay failed.
#[derive(Debug, Serialize, JsonSchema)]
pub struct PaymentError {
    /// New codes may appear.
    code: DeclineReason,
    /// An English sentence that may be shown to the shopper.
    pub message: &'static str,
}

impl From<DeclineReason> for PaymentError {
    fn from(code: DeclineReason) -> Self {
        let message = match code {
            DeclineReason::CardDeclined => "Your card was declined.",
            DeclineReason::IncorrectCvc => "Your card's security code is incorrect.",
            DeclineReason::IncorrectNumber => "Your card's number or expiry date is incorrect.",
            DeclineReason::IncorrectZip => "Your card's postal code is incorrect.",
            DeclineReason::ExpiredCard => "Your card has expired.",
            DeclineReason::InsufficientFunds => "Your card has insufficient funds.",
            DeclineReason::CardNotSupported => "Your card does not support this purchase.",
            DeclineReason::AuthenticationFailed => "Your bank could not confirm that it is you.",
            DeclineReason::ProcessingError => "Your card could not be processed.",
            DeclineReason::PaymentRefused => "This payment could not be made with that payment method.",
            DeclineReason::CardAlreadyUsed => "This card has already been used for this item by another account.",
        };
        Self { code, message }
    }
}
