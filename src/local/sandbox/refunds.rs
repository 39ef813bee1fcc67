//! The rules for refunds, and their two generations of events.

use serde_json::json;

use super::account::Account;
use super::answer::Answer;
use super::behaviour::{Behaviour, RefundEvents, Refunds};
use super::intents::unexpected_state;
use super::objects::{Form, Object, Refund, fields_under, new_id, now};

/// What has gone back to the buyer, or is on its way.
fn amount_refunded(account: &Account, intent: &str) -> i64 {
    let counts = |refund: &&Refund| refund.status != Refunds::Failed;
    account.refunds_of(intent).values().filter(counts).map(|refund| refund.amount).sum()
}

pub(super) fn create(account: &mut Account, form: &Form, behaviour: &Behaviour) -> Answer {
    let id = form.get("payment_intent").map_or("", String::as_str);
    let paid = match account.intents.get(id) {
        None => return Answer::missing(id),
        Some(intent) if intent.status != "succeeded" => return unexpected_state(intent),
        Some(intent) => intent.amount,
    };
    let mut disputes = account.disputes.values().filter(|dispute| dispute.payment_intent == id);
    if disputes.any(|dispute| matches!(&*dispute.status, "needs_response" | "lost")) {
        return Answer::error(400, "charge_disputed", "The charge has been charged back.");
    }
    let left = paid - amount_refunded(account, id);
    let amount = match form.get("amount").map_or(Ok(left), |amount| amount.parse()) {
        _ if left == 0 => return Answer::error(400, "charge_already_refunded", "It has been refunded."),
        Ok(amount) if amount > left => {
            return Answer::error(400, "amount_too_large", "The amount is greater than the unrefunded amount.");
        }
        Ok(amount @ 1..) => amount,
        _ => return Answer::error(400, "parameter_invalid_integer", "The amount must be a positive integer."),
    };
    let refund = Refund {
        id: new_id("re"),
        created: now(),
        status: behaviour.refunds,
        amount,
        payment_intent: id.into(),
        failure_reason: None,
        metadata: fields_under("metadata", form),
    };
    let events = behaviour.refund_events;
    let answer = save(account, refund, if events == RefundEvents::Charge { &[] } else { &["refund.created"] });
    if events != RefundEvents::Refund {
        // It gives a total, and names no refund.
        let total = amount_refunded(account, id);
        let charge = json!({ "id": id.replace("pi_", "ch_"), "object": "charge", "payment_intent": id, "amount": paid, "amount_refunded": total });
        account.announce("charge.refunded", &charge);
    }
    answer
}

fn save(account: &mut Account, refund: Refund, events: &[&str]) -> Answer {
    let failure_reason = (refund.status == Refunds::Failed).then(|| "expired_or_canceled_card".into());
    account.save(Object::Refund(Refund { failure_reason, ..refund }), events)
}

/// Makes a refund `succeed` or `fail`.
pub(super) fn force(account: &mut Account, id: &str, outcome: &str, behaviour: &Behaviour) -> Answer {
    let (refund, event) = match (account.refunds.get(id).cloned(), outcome) {
        (Some(refund), "succeed") => (Refund { status: Refunds::Succeeded, ..refund }, "refund.updated"),
        (Some(refund), "fail") => (Refund { status: Refunds::Failed, ..refund }, "refund.failed"),
        _ => return Answer::missing(id),
    };
    match behaviour.refund_events {
        RefundEvents::Both => save(account, refund, &["charge.refund.updated", event]),
        RefundEvents::Charge => save(account, refund, &["charge.refund.updated"]),
        RefundEvents::Refund => save(account, refund, &[event]),
    }
}
