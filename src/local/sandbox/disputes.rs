//! Plays the cardholder's bank in a dispute.

use serde_json::json;

use super::account::Account;
use super::answer::Answer;
use super::behaviour::Refunds;
use super::intents::unexpected_state;
use super::objects::{Dispute, Object, new_id, now};

const CREATED: &str = "charge.dispute.created";
const WITHDRAWN: &str = "charge.dispute.funds_withdrawn";
const REINSTATED: &str = "charge.dispute.funds_reinstated";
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
    let mut dispute = Dispute {
        id: new_id("du"),
        created: now(),
        status: status.into(),
        amount: intent.amount,
        currency: intent.currency.clone(),
        payment_intent: intent.id.clone(),
        reason: "fraudulent".into(),
        balance_transactions: Vec::new(),
    };
    if events.contains(&WITHDRAWN) {
        move_money(&mut dispute, -intent.amount);
    }
    account.save(Object::Dispute(dispute), events)
}

/// `win` or `lose` closes a dispute, and `escalate` turns an inquiry into a chargeback. What had been refunded comes back
/// even when the dispute is lost.
pub(super) fn force(account: &mut Account, id: &str, outcome: &str) -> Answer {
    let Some(mut dispute) = account.disputes.get(id).cloned() else { return Answer::missing(id) };
    let refunds = account.refunds_of(&dispute.payment_intent).into_values();
    let refunded: i64 = refunds.filter(|refund| refund.status == Refunds::Succeeded).map(|refund| refund.amount).sum();
    let (status, events, moved): (_, &[_], _) = match (dispute.status.as_str(), outcome) {
        ("warning_needs_response", "win") => ("warning_closed", &[CLOSED], 0),
        ("warning_needs_response", "escalate") => ("needs_response", &[WITHDRAWN], -dispute.amount),
        ("needs_response", "win") => ("won", &[CLOSED, REINSTATED], dispute.amount),
        ("needs_response", "lose") if refunded > 0 => ("lost", &[CLOSED, REINSTATED], refunded),
        ("needs_response", "lose") => ("lost", &[CLOSED], 0),
        (status, _) => return Answer::error(400, "parameter_invalid", &format!("The dispute is {status}.")),
    };
    move_money(&mut dispute, moved);
    account.save(Object::Dispute(Dispute { status: status.into(), ..dispute }), events)
}

/// Into the shop's account, or with a negative amount out of it.
fn move_money(dispute: &mut Dispute, amount: i64) {
    let transaction = json!({ "object": "balance_transaction", "amount": amount, "currency": dispute.currency });
    dispute.balance_transactions.extend((amount != 0).then_some(transaction));
}
