//! The sandbox's payment intents and refunds, and the rules by which they change.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::ops::Bound::{Excluded, Unbounded};
use std::path::Path;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::answer::Answer;
use super::behaviour::{Behaviour, Call, Refunds, chance};
use crate::support::random_hex;

/// The oldest are forgotten beyond this many.
const MAX_OBJECTS: usize = 500_000;

pub type Form = BTreeMap<String, String>;

#[derive(Clone, Serialize, Deserialize)]
struct Intent {
    id: String,
    status: String,
    amount: i64,
    currency: String,
    payment_method: Option<String>,
    customer: Option<String>,
    client_secret: String,
    metadata: Form,
    /// Its refund that has not failed.
    refund: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Refund {
    id: String,
    status: Refunds,
    amount: i64,
    payment_intent: String,
    failure_reason: Option<String>,
    metadata: Form,
}

/// As the API shows it, and as one line of the state file.
#[derive(Serialize, Deserialize)]
#[serde(tag = "object", rename_all = "snake_case")]
enum Object {
    PaymentIntent(Intent),
    Refund(Refund),
}

#[derive(Default)]
pub struct Account {
    intents: BTreeMap<String, Intent>,
    refunds: BTreeMap<String, Refund>,
    events: Vec<Value>,
    file: Option<File>,
}

/// Ids sort by age.
fn new_id(prefix: &str) -> String {
    format!("{prefix}_{:014x}{}", chrono::Utc::now().timestamp_micros(), random_hex::<4>())
}

fn metadata(form: &Form) -> Form {
    let entry = |(name, value): (&String, &String)| {
        Some((name.strip_prefix("metadata[")?.strip_suffix(']')?.to_owned(), value.clone()))
    };
    form.iter().filter_map(entry).collect()
}

fn missing(id: &str) -> Answer {
    Answer::error(404, "resource_missing", &format!("No such object: '{id}'"))
}

fn unexpected_state(intent: &Intent) -> Answer {
    Answer::error(
        400,
        "payment_intent_unexpected_state",
        &format!("This PaymentIntent has a status of {}.", intent.status),
    )
}

fn list<T: Clone>(all: &BTreeMap<String, T>, form: &Form, keep: impl Fn(&T) -> bool, show: fn(T) -> Object) -> Answer {
    let limit = form.get("limit").and_then(|limit| limit.parse().ok()).unwrap_or(10_usize).min(100);
    let older = all.range::<String, _>((Unbounded, form.get("starting_after").map_or(Unbounded, Excluded)));
    let mut found = older.rev().map(|(_, object)| object).filter(|object| keep(object));
    let data: Vec<_> = found.by_ref().take(limit).cloned().map(show).collect();
    Answer::ok(json!({ "object": "list", "data": data, "has_more": found.next().is_some() }))
}

impl Account {
    pub fn open(state_file: Option<&Path>) -> anyhow::Result<Self> {
        let mut account = Self::default();
        let Some(path) = state_file else { return Ok(account) };
        let file = File::options().read(true).append(true).create(true).open(path);
        let mut file = file.with_context(|| format!("cannot open {}", path.display()))?;
        // A kill can cut the last line short. It is skipped, and ended so that the next one stands alone.
        let objects =
            BufReader::new(&file).lines().map_while(Result::ok).filter_map(|line| serde_json::from_str(&line).ok());
        objects.for_each(|object| account.insert(object));
        writeln!(file)?;
        Ok(Self { file: Some(file), ..account })
    }

    fn insert(&mut self, object: Object) {
        match object {
            Object::PaymentIntent(intent) => drop(self.intents.insert(intent.id.clone(), intent)),
            Object::Refund(refund) => drop(self.refunds.insert(refund.id.clone(), refund)),
        }
        if self.intents.len() + self.refunds.len() > MAX_OBJECTS
            && let Some((_, oldest)) = self.intents.pop_first()
        {
            self.refunds.retain(|_, refund| refund.payment_intent != oldest.id);
        }
    }

    fn save(&mut self, object: Object, event: Option<&str>) -> Answer {
        let shown = json!(object);
        if let Some(file) = &mut self.file
            && let Err(error) = file.write_all(format!("{shown}\n").as_bytes())
        {
            return Answer::error(500, "internal", &format!("The state file cannot be written: {error}"));
        }
        self.insert(object);
        let created = chrono::Utc::now().timestamp();
        let event = event.map(|kind| json!({ "id": new_id("evt"), "object": "event", "type": kind, "created": created, "data": { "object": shown } }));
        self.events.extend(event);
        Answer::ok(shown)
    }

    pub fn take_events(&mut self) -> Vec<Value> {
        std::mem::take(&mut self.events)
    }

    pub fn dump(&self) -> Value {
        json!({ "payment_intents": self.intents.values().collect::<Vec<_>>(), "refunds": self.refunds.values().collect::<Vec<_>>() })
    }

    pub(super) fn call(&mut self, call: Call, id: &str, form: &Form, behaviour: &Behaviour) -> Answer {
        match (call, self.intents.get(id).cloned()) {
            (Call::Create, _) => self.create(form),
            (Call::Refund, _) => self.refund(form, behaviour.refunds),
            (Call::List, _) => list(&self.intents, form, |_| true, Object::PaymentIntent),
            (Call::ListRefunds, _) => {
                let wanted = |refund: &Refund| form.get("payment_intent").is_none_or(|id| *id == refund.payment_intent);
                list(&self.refunds, form, wanted, Object::Refund)
            }
            (Call::RetrieveRefund, _) => {
                self.refunds.get(id).map_or(missing(id), |r| Answer::ok(json!(Object::Refund(r.clone()))))
            }
            (_, None) => missing(id),
            (Call::Retrieve, Some(intent)) => Answer::ok(json!(Object::PaymentIntent(intent))),
            (Call::Cancel, Some(intent)) if intent.status.starts_with("requires_") => {
                self.set_status(intent, "canceled")
            }
            (Call::Confirm, Some(intent)) if intent.status == "requires_confirmation" => {
                self.confirm(intent, behaviour)
            }
            (Call::Cancel | Call::Confirm, Some(intent)) => unexpected_state(&intent),
        }
    }

    fn create(&mut self, form: &Form) -> Answer {
        let amount = form.get("amount").and_then(|amount| amount.parse().ok()).filter(|n| (1..=99_999_999).contains(n));
        let currency =
            form.get("currency").filter(|code| code.len() == 3 && code.bytes().all(|b| b.is_ascii_lowercase()));
        let (Some(amount), Some(currency)) = (amount, currency) else {
            return Answer::error(400, "parameter_invalid", "The amount or the currency is missing or invalid.");
        };
        let (method, customer) = (form.get("payment_method").cloned(), form.get("customer").cloned());
        match method.as_deref() {
            None | Some("pm_card_visa" | "pm_card_chargeDeclined" | "pm_card_authenticationRequired") => {}
            Some("pm_card_saved") if customer.is_some() => {}
            Some("pm_card_saved") => {
                return Answer::error(400, "parameter_missing", "A saved payment method needs its customer.");
            }
            Some(other) => return Answer::error(400, "resource_missing", &format!("No such PaymentMethod: '{other}'")),
        }
        let id = new_id("pi");
        let intent = Intent {
            client_secret: format!("{id}_secret_{}", random_hex::<12>()),
            id,
            status: if method.is_some() { "requires_confirmation" } else { "requires_payment_method" }.into(),
            amount,
            currency: currency.clone(),
            payment_method: method,
            customer,
            metadata: metadata(form),
            refund: None,
        };
        self.save(Object::PaymentIntent(intent), None)
    }

    fn confirm(&mut self, intent: Intent, behaviour: &Behaviour) -> Answer {
        match intent.payment_method.as_deref() {
            _ if chance(behaviour.cancel_percent) => self.set_status(intent, "canceled"),
            Some("pm_card_chargeDeclined") => {
                self.set_status(intent, "requires_payment_method");
                Answer::error(402, "card_declined", "Your card was declined.")
            }
            Some("pm_card_authenticationRequired") => self.set_status(intent, "requires_action"),
            _ => self.set_status(intent, "succeeded"),
        }
    }

    fn set_status(&mut self, intent: Intent, status: &str) -> Answer {
        let event = format!("payment_intent.{}", status.replace("requires_payment_method", "payment_failed"));
        self.save(Object::PaymentIntent(Intent { status: status.into(), ..intent }), Some(&event))
    }

    fn refund(&mut self, form: &Form, status: Refunds) -> Answer {
        let id = form.get("payment_intent").map_or("", String::as_str);
        match self.intents.get(id) {
            None => missing(id),
            Some(intent) if intent.status != "succeeded" => unexpected_state(intent),
            Some(intent) if intent.refund.is_some() => {
                Answer::error(400, "charge_already_refunded", "It has been refunded.")
            }
            Some(Intent { amount, .. }) => {
                let refund = Refund {
                    id: new_id("re"),
                    status,
                    amount: *amount,
                    payment_intent: id.into(),
                    failure_reason: None,
                    metadata: metadata(form),
                };
                self.save_refund(refund, "refund.created")
            }
        }
    }

    fn save_refund(&mut self, mut refund: Refund, event: &str) -> Answer {
        let failed = refund.status == Refunds::Failed;
        refund.failure_reason = failed.then(|| "expired_or_canceled_card".into());
        if let Some(intent) = self.intents.get(&refund.payment_intent).cloned() {
            self.save(Object::PaymentIntent(Intent { refund: (!failed).then(|| refund.id.clone()), ..intent }), None);
        }
        self.save(Object::Refund(refund), Some(event))
    }

    /// Plays the shopper's bank: `succeed` or `fail` ends 3-D Secure. `succeed` works in any state, to stage money
    /// that arrives late.
    pub(super) fn force_intent(&mut self, id: &str, outcome: &str) -> Answer {
        match (self.intents.get(id).cloned(), outcome) {
            (Some(intent), "succeed") => self.set_status(intent, "succeeded"),
            (Some(intent), "fail") if intent.status == "requires_action" => {
                self.set_status(intent, "requires_payment_method")
            }
            (Some(intent), "fail") => unexpected_state(&intent),
            _ => missing(id),
        }
    }

    pub(super) fn force_refund(&mut self, id: &str, outcome: &str) -> Answer {
        match (self.refunds.get(id).cloned(), outcome) {
            (Some(refund), "succeed") => {
                self.save_refund(Refund { status: Refunds::Succeeded, ..refund }, "refund.updated")
            }
            (Some(refund), "fail") => self.save_refund(Refund { status: Refunds::Failed, ..refund }, "refund.failed"),
            _ => missing(id),
        }
    }
}
