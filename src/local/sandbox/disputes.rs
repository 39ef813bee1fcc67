//! Plays the cardholder's bank in a dispute.

use super::account::Account;
use super::answer::Answer;
use super::intents::unexpected_state;
use super::objects::{Dispute, Object, new_id, now};

const CREATED: &str = "charge.dispute.created";
const WITHDRAWN: &str = "charge.dispute.funds_withdrawn";
const CLOSED: &str = "charge.dispute.closed";

/// `dispute` opens a chargeback for the whole payment, which takes the money at once. `inquire` takes none.
pub(super) fn open(account: &mut Account, intent: &str, action: &str) -> Answer {
    let intent = match account.intents.get(intent) {
        None => return Answer::missing(intent),
        Some(intent) if intent.status != "succeeded" => return unexpected_state(intent),
        Some(intent) => intent,
    };
    let (status, events): (_, &[_]) = match action {
        "inquire" => ("warning_needs_response", &[CREATED]),
        _ => ("needs_response", &[CREATED, WITHDRAWN]),
    };
    let dispute = Dispute {
        id: new_id("du"),
        created: now(),
        status: status.into(),
        amount: intent.amount,
        currency: intent.currency.clone(),
        payment_intent: intent.id.clone(),
        reason: "fraudulent".into(),
    };
    account.save(Object::Dispute(dispute), events)
}

/// `win` or `lose` closes a dispute, and `escalate` turns an inquiry into a chargeback.
pub(super) fn force(account: &mut Account, id: &str, outcome: &str) -> Answer {
    let Some(dispute) = account.disputes.get(id).cloned() else { return Answer::missing(id) };
    let (status, events): (_, &[_]) = match (dispute.status.as_str(), outcome) {
        ("warning_needs_response", "win") => ("warning_closed", &[CLOSED]),
        ("warning_needs_response", "escalate") => ("needs_response", &[WITHDRAWN]),
        ("needs_response", "win") => ("won", &[CLOSED, "charge.dispute.funds_reinstated"]),
        ("needs_response", "lose") => ("lost", &[CLOSED]),
        (status, _) => return Answer::error(400, "parameter_invalid", &format!("The dispute is {status}.")),
    };
    account.save(Object::Dispute(Dispute { status: status.into(), ..dispute }), events)
}
