//! Runs a call of Stripe's API on the account.

use serde_json::json;

use super::account::{Account, list};
use super::answer::Answer;
use super::behaviour::{Behaviour, Call, Standing};
use super::objects::{Form, Object, new_id};
use super::{cards, intents, refunds, setups};

pub(super) fn run(account: &mut Account, call: Call, id: &str, form: &Form, behaviour: &Behaviour) -> Answer {
    if let Some(refusal) = behaviour.account.refusal_of(call) {
        return refusal;
    }
    match (call, account.intents.get(id).cloned()) {
        (Call::Create, _) => intents::create(account, form, behaviour),
        (Call::Refund, _) => refunds::create(account, form, behaviour),
        (Call::List, _) => list(&account.intents, form, Object::from),
        (Call::ListRefunds, _) => match form.get("payment_intent") {
            Some(intent) => list(&account.refunds_of(intent), form, Object::Refund),
            None => list(&account.refunds, form, Object::Refund),
        },
        (Call::ListDisputes, _) => list(&account.disputes, form, Object::Dispute),
        (Call::RetrieveRefund, _) => match account.refunds.get(id) {
            Some(refund) => Answer::ok(json!(Object::Refund(refund.clone()))),
            None => Answer::missing(id),
        },
        (Call::RetrieveAccount, _) => {
            let charges_enabled =
                matches!(behaviour.account, Standing::Good | Standing::ReadOnlyKey | Standing::PaymentsOnlyKey);
            Answer::ok(json!({ "id": "acct_sandbox", "object": "account", "charges_enabled": charges_enabled }))
        }
        (Call::RetrieveMethod, _) => cards::show_method(id),
        (Call::CreateCustomer, _) => Answer::ok(json!({ "id": new_id("cus"), "object": "customer" })),
        (Call::CreateSetup, _) => setups::create(account, form),
        (Call::ConfirmSetup, _) => setups::confirm(account, id, form),
        (Call::RetrieveSetup, _) => setups::show(account, id),
        (_, None) => Answer::missing(id),
        (Call::Retrieve, Some(intent)) => Answer::ok(json!(Object::from(intent))),
        (Call::Cancel, Some(intent)) => intents::cancel(account, intent),
        (Call::Confirm, Some(intent)) => intents::confirm(account, intent, form, behaviour),
    }
}
