//! The rules by which a payment intent changes, and the payment methods that the sandbox knows.

use serde_json::{Value, json};

use super::account::Account;
use super::answer::Answer;
use super::behaviour::{Behaviour, chance};
use super::objects::{Form, Intent, fields_under, new_id, now};
use crate::domain::ids::digest;
use crate::support::random_hex;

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

pub(super) fn unexpected_state(intent: &Intent) -> Answer {
    let message = format!("This PaymentIntent has a status of {}.", intent.status);
    Answer::error(400, "payment_intent_unexpected_state", &message)
}

pub(super) fn create(account: &mut Account, form: &Form, behaviour: &Behaviour) -> Answer {
    let currency = form.get("currency").filter(|code| code.len() == 3 && code.bytes().all(|b| b.is_ascii_lowercase()));
    let (Some(amount), Some(currency)) = (form.get("amount").and_then(|amount| amount.parse().ok()), currency) else {
        return Answer::error(400, "parameter_invalid", "The amount or the currency is missing or invalid.");
    };
    let (least, most) = match currency.as_str() {
        "gbp" => (30, 99_999_999),
        "cop" => (50, 9_999_999_999),
        "idr" => (50, 999_999_999_999),
        "inr" => (50, 999_999_999),
        _ => (50, 99_999_999),
    };
    if !(least..=most).contains(&amount) {
        let code = if amount < least { "amount_too_small" } else { "amount_too_large" };
        return Answer::error(400, code, &format!("The amount must be from {least} to {most}."));
    }
    let id = new_id("pi");
    let mut intent = Intent {
        client_secret: format!("{id}_secret_{}", random_hex::<12>()),
        id,
        created: now() - i64::from(behaviour.backdate_seconds),
        status: "requires_payment_method".into(),
        amount,
        currency: currency.clone(),
        payment_method: None,
        payment_method_types: fields_under("payment_method_types", form).into_values().collect(),
        customer: form.get("customer").cloned(),
        metadata: fields_under("metadata", form),
        description: form.get("description").cloned(),
        receipt_email: None,
        shipping: None,
        last_payment_error: None,
    };
    update(&mut intent, form).unwrap_or_else(|| account.save(intent.into(), &[]))
}

/// Takes the fields that both creating and confirming accept. Returns the refusal, if there is one.
fn update(intent: &mut Intent, form: &Form) -> Option<Answer> {
    if let Some(method) = form.get("payment_method") {
        if let Some(refusal) = refusal_of_method(intent, method) {
            return Some(refusal);
        }
        (intent.payment_method, intent.status) = (Some(method.clone()), "requires_confirmation".into());
    }
    if let Some(email) = form.get("receipt_email") {
        if email.ends_with(".invalid") {
            return Some(Answer::error(400, "email_invalid", &format!("Invalid email address: {email}")));
        }
        intent.receipt_email = Some(email.clone());
    }
    if let Some(name) = form.get("shipping[name]") {
        let address = fields_under("shipping[address]", form);
        intent.shipping = Some(json!({ "name": name, "phone": form.get("shipping[phone]"), "address": address }));
    }
    None
}

/// The type of a method that the sandbox knows.
fn kind_of(method: &str) -> Option<&'static str> {
    match method {
        "pm_link" => Some("link"),
        "pm_card_visa" | "pm_card_mastercard" | "pm_card_saved" | THREE_D_SECURE => Some("card"),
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

fn refusal_of_method(intent: &Intent, method: &str) -> Option<Answer> {
    if method == "pm_card_saved" && intent.customer.is_none() {
        return Some(Answer::error(400, "parameter_missing", "A saved payment method needs its customer."));
    }
    let Some(kind) = kind_of(method) else {
        return Some(Answer::error(400, "resource_missing", &format!("No such PaymentMethod: '{method}'")));
    };
    let types = &intent.payment_method_types;
    let is_allowed = types.iter().any(|allowed| allowed == kind) || types.is_empty() && kind == "card";
    let message = format!("The PaymentMethod provided ({kind}) is not allowed for this PaymentIntent.");
    (!is_allowed).then(|| Answer::error(400, "payment_intent_incompatible_payment_method", &message))
}

pub(super) fn confirm(account: &mut Account, mut intent: Intent, form: &Form, behaviour: &Behaviour) -> Answer {
    let takes_new_method = intent.status == "requires_payment_method" && form.contains_key("payment_method");
    if intent.status != "requires_confirmation" && !takes_new_method {
        return unexpected_state(&intent);
    }
    if let Some(refusal) = update(&mut intent, form) {
        return refusal;
    }
    intent.last_payment_error = None;
    let method = intent.payment_method.clone().unwrap_or_default();
    match DECLINED.iter().find(|(card, ..)| *card == method) {
        _ if chance(behaviour.cancel_percent) => set_status(account, intent, "canceled"),
        Some((_, code, decline_code, message)) => {
            let error = json!({ "type": "card_error", "code": code, "decline_code": decline_code, "message": message });
            fail(account, intent, error.clone());
            Answer { status: 402, body: json!({ "error": error }), replayed: false }
        }
        None if method == THREE_D_SECURE => set_status(account, intent, "requires_action"),
        None => set_status(account, intent, "succeeded"),
    }
}

pub(super) fn cancel(account: &mut Account, intent: Intent) -> Answer {
    if intent.status.starts_with("requires_") {
        set_status(account, intent, "canceled")
    } else {
        unexpected_state(&intent)
    }
}

/// The intent loses its method, and can be paid with another.
fn fail(account: &mut Account, intent: Intent, error: Value) -> Answer {
    let status = "requires_payment_method".into();
    let failed = Intent { status, payment_method: None, last_payment_error: Some(error), ..intent };
    account.save(failed.into(), &["payment_intent.payment_failed"])
}

fn set_status(account: &mut Account, intent: Intent, status: &str) -> Answer {
    account.save(Intent { status: status.into(), ..intent }.into(), &[&format!("payment_intent.{status}")])
}

/// Plays the shopper's bank: `succeed` or `fail` ends 3-D Secure. `succeed` works in any state, to stage money that
/// arrives late.
pub(super) fn force(account: &mut Account, id: &str, outcome: &str) -> Answer {
    match (account.intents.get(id).cloned(), outcome) {
        (Some(intent), "succeed") => set_status(account, intent, "succeeded"),
        (Some(intent), "fail") if intent.status == "requires_action" => {
            let message = "The provided PaymentMethod has failed authentication.";
            fail(account, intent, json!({ "code": "payment_intent_authentication_failure", "message": message }))
        }
        (Some(intent), "fail") => unexpected_state(&intent),
        _ => Answer::missing(id),
    }
}
