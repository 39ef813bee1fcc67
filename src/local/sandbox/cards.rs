//! The payment methods that the sandbox knows, and what their banks say.

use serde_json::{Value, json};

use super::answer::Answer;
use crate::domain::ids::digest;

/// Its bank asks for its holder unless it has been set up and is charged off-session.
const THREE_D_SECURE_UNLESS_SET_UP: &str = "pm_card_authenticationRequiredOnSetup";
/// It can be set up, and every charge of it is declined.
const FAILS_WHEN_CHARGED: &str = "pm_card_chargeCustomerFail";
/// Its bank always asks for its holder.
const THREE_D_SECURE: &str = "pm_card_authenticationRequired";
/// `pm_card_visa_NAME` is a card of its own that works, and `pm_card_visa_NAME_…` is the same card entered again.
const NAMED_CARD: &str = "pm_card_visa_";
/// Each card that is declined, with the error's `code`, `decline_code` and `message`.
const DECLINED: [(&str, &str, &str, &str); 4] = [
    ("pm_card_chargeDeclined", "card_declined", "generic_decline", "Your card was declined."),
    ("pm_card_chargeDeclinedIncorrectCvc", "incorrect_cvc", "incorrect_cvc", "Your card's security code is incorrect."),
    (
        "pm_card_chargeDeclinedInsufficientFunds",
        "card_declined",
        "insufficient_funds",
        "Your card has insufficient funds.",
    ),
    ("pm_card_chargeDeclinedStolenCard", "card_declined", "stolen_card", "Your card was declined."),
];

/// What a card is being used for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Use {
    Setup,
    ChargeOnSession,
    ChargeOffSession { is_set_up: bool },
}

pub(super) enum Bank {
    Accepts,
    AsksForHolder,
    /// With the error object.
    Declines(Value),
}

pub(super) fn ask_bank(method: &str, usage: Use) -> Bank {
    let declines = |(_, code, decline_code, message): (&str, &str, &str, &str)| {
        Bank::Declines(json!({ "type": "card_error", "code": code, "decline_code": decline_code, "message": message }))
    };
    match (method, usage) {
        (FAILS_WHEN_CHARGED, Use::Setup)
        | (THREE_D_SECURE_UNLESS_SET_UP, Use::ChargeOffSession { is_set_up: true }) => Bank::Accepts,
        (FAILS_WHEN_CHARGED, _) => declines(DECLINED[0]),
        (THREE_D_SECURE | THREE_D_SECURE_UNLESS_SET_UP, Use::ChargeOffSession { .. }) => {
            let code = "authentication_required";
            declines((method, code, code, "Your card was declined. This transaction requires authentication."))
        }
        (THREE_D_SECURE | THREE_D_SECURE_UNLESS_SET_UP, _) => Bank::AsksForHolder,
        _ => DECLINED.into_iter().find(|(card, ..)| *card == method).map_or(Bank::Accepts, declines),
    }
}

pub(super) fn unknown_method(method: &str) -> Answer {
    Answer::error(400, "resource_missing", &format!("No such PaymentMethod: '{method}'"))
}

/// The type of a method that the sandbox knows.
pub(super) fn kind_of(method: &str) -> Option<&'static str> {
    match method {
        "pm_link" => Some("link"),
        "pm_card_visa" | "pm_card_mastercard" | "pm_card_saved" => Some("card"),
        THREE_D_SECURE | THREE_D_SECURE_UNLESS_SET_UP | FAILS_WHEN_CHARGED => Some("card"),
        _ if method.starts_with(NAMED_CARD) || DECLINED.iter().any(|(card, ..)| *card == method) => Some("card"),
        _ => None,
    }
}

pub(super) fn show_method(method: &str) -> Answer {
    let Some(kind) = kind_of(method) else { return Answer::missing(method) };
    let card = method.strip_prefix(NAMED_CARD).and_then(|rest| rest.split('_').next()).unwrap_or(method);
    let details = match kind {
        "card" => json!({ "fingerprint": hex::encode(digest::<8>(&[card.as_bytes()])) }),
        _ => json!({}),
    };
    Answer::ok(json!({ "id": method, "object": "payment_method", "type": kind, kind: details }))
}
