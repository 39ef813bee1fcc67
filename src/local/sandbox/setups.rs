//! The rules by which a setup intent changes.

use serde_json::{Value, json};

use super::account::Account;
use super::answer::Answer;
use super::cards::{Bank, Use, ask_bank, kind_of, unknown_method};
use super::objects::{Form, Object, SetupIntent, fields_under, new_id, now};
use crate::support::random_hex;

pub(super) fn create(account: &mut Account, form: &Form) -> Answer {
    let id = new_id("seti");
    let setup = SetupIntent {
        client_secret: format!("{id}_secret_{}", random_hex::<12>()),
        id,
        created: now(),
        status: "requires_payment_method".into(),
        usage: form.get("usage").cloned().unwrap_or("off_session".into()),
        customer: form.get("customer").cloned(),
        payment_method: None,
        metadata: fields_under("metadata", form),
        last_setup_error: None,
    };
    account.save(Object::SetupIntent(setup), &[])
}

pub(super) fn show(account: &Account, id: &str) -> Answer {
    account
        .setups
        .get(id)
        .map_or_else(|| Answer::missing(id), |setup| Answer::ok(json!(Object::SetupIntent(setup.clone()))))
}

pub(super) fn confirm(account: &mut Account, id: &str, form: &Form) -> Answer {
    let method = form.get("payment_method").map_or("", String::as_str);
    let setup = match account.setups.get(id).cloned() {
        None => return Answer::missing(id),
        Some(setup) if setup.status != "requires_payment_method" => return unexpected_state(&setup),
        Some(_) if kind_of(method) != Some("card") => return unknown_method(method),
        Some(setup) => SetupIntent { payment_method: Some(method.into()), last_setup_error: None, ..setup },
    };
    match ask_bank(method, Use::Setup) {
        Bank::Accepts => set_status(account, setup, "succeeded"),
        Bank::AsksForHolder => set_status(account, setup, "requires_action"),
        Bank::Declines(error) => {
            fail(account, setup, error.clone());
            Answer::declined(error)
        }
    }
}

/// Plays the shopper's bank: `succeed` or `fail` ends 3-D Secure.
pub(super) fn force(account: &mut Account, id: &str, outcome: &str) -> Answer {
    match (account.setups.get(id).cloned(), outcome) {
        (Some(setup), _) if setup.status != "requires_action" => unexpected_state(&setup),
        (Some(setup), "succeed") => set_status(account, setup, "succeeded"),
        (Some(setup), "fail") => fail(account, setup, json!({ "code": "setup_intent_authentication_failure" })),
        _ => Answer::missing(id),
    }
}

pub(super) fn is_set_up(account: &Account, method: &str, customer: Option<&String>) -> bool {
    let mut done = account.setups.values().filter(|setup| setup.status == "succeeded" && setup.usage == "off_session");
    customer.is_some()
        && done.any(|setup| setup.customer.as_ref() == customer && setup.payment_method.as_deref() == Some(method))
}

fn unexpected_state(setup: &SetupIntent) -> Answer {
    Answer::error(400, "setup_intent_unexpected_state", &format!("This SetupIntent has a status of {}.", setup.status))
}

fn fail(account: &mut Account, setup: SetupIntent, error: Value) -> Answer {
    let failed = SetupIntent { payment_method: None, last_setup_error: Some(error), ..setup };
    set_status(account, failed, "requires_payment_method")
}

fn set_status(account: &mut Account, setup: SetupIntent, status: &str) -> Answer {
    account.save(Object::SetupIntent(SetupIntent { status: status.into(), ..setup }), &[])
}
