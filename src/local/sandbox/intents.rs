//! The rules by which a payment intent changes.

use serde_json::{Value, json};

use super::account::Account;
use super::answer::Answer;
use super::behaviour::{Behaviour, chance};
use super::cards::{Bank, Use, ask_bank, kind_of, unknown_method};
use super::objects::{Form, Intent, fields_under, new_id, now};
use crate::support::random_hex;

pub(super) fn unexpected_state(intent: &Intent) -> Answer {
    let message = format!("This PaymentIntent has a status of {}.", intent.status);
    Answer::error(400, "payment_intent_unexpected_state", &message)
}

pub(super) fn create(account: &mut Account, form: &Form, behaviour: &Behaviour) -> Answer {
    let currency = form.get("currency").filter(|code| code.len() == 3 && code.bytes().all(|b| b.is_ascii_lowercase()));
    let (Some(amount), Some(currency)) = (form.get("amount").and_then(|amount| amount.parse().ok()), currency) else {
        return Answer::error(400, "parameter_invalid", "The amount or the currency is missing or invalid.");
    };
    if behaviour.missing_currencies.contains(currency) {
        return Answer::bad_parameter(
            "currency",
            &format!("Invalid currency: {currency}. Your account does not support it."),
        );
    }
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

fn refusal_of_method(intent: &Intent, method: &str) -> Option<Answer> {
    if method == "pm_card_saved" && intent.customer.is_none() {
        return Some(Answer::error(400, "parameter_missing", "A saved payment method needs its customer."));
    }
    let Some(kind) = kind_of(method) else {
        return Some(unknown_method(method));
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
    let usage = match form.get("off_session").is_some_and(|value| value == "true") {
        true => {
            Use::ChargeOffSession { is_set_up: super::setups::is_set_up(account, &method, intent.customer.as_ref()) }
        }
        false => Use::ChargeOnSession,
    };
    match ask_bank(&method, usage) {
        _ if chance(behaviour.cancel_percent) => set_status(account, intent, "canceled"),
        Bank::Declines(error) => {
            fail(account, intent, error.clone());
            Answer::declined(error)
        }
        Bank::AsksForHolder => set_status(account, intent, "requires_action"),
        Bank::Accepts => set_status(account, intent, "succeeded"),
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
