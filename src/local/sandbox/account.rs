//! What the sandbox's account holds, and the events that its changes give rise to.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::ops::Bound::{Excluded, Unbounded};
use std::path::Path;

use anyhow::Context;
use serde_json::{Value, json};

use super::answer::Answer;
use super::objects::{Dispute, Form, Intent, Object, Refund, SetupIntent, new_id, now};

/// The oldest are forgotten beyond this many.
const MAX_OBJECTS: usize = 500_000;

#[derive(Default)]
pub struct Account {
    pub(super) intents: BTreeMap<String, Intent>,
    pub(super) refunds: BTreeMap<String, Refund>,
    /// The ids of each intent's refunds.
    refund_ids: BTreeMap<String, BTreeSet<String>>,
    pub(super) disputes: BTreeMap<String, Dispute>,
    pub(super) setups: BTreeMap<String, SetupIntent>,
    events: Vec<Value>,
    file: Option<File>,
}

/// A page of `all`, newest first, by the form's `limit`, `starting_after`, `created[gte]` and `payment_intent`.
pub(super) fn list<T: Clone>(all: &BTreeMap<String, T>, form: &Form, show: fn(T) -> Object) -> Answer {
    let limit = form.get("limit").and_then(|limit| limit.parse().ok()).unwrap_or(10_usize).min(100);
    let since = form.get("created[gte]").and_then(|since| since.parse().ok()).unwrap_or(i64::MIN);
    let is_wanted = |object: &Object| {
        let (created, intent) = match object {
            Object::PaymentIntent(intent) => (intent.created, &intent.id),
            Object::Refund(refund) => (refund.created, &refund.payment_intent),
            Object::Dispute(dispute) => (dispute.created, &dispute.payment_intent),
            Object::SetupIntent(setup) => (setup.created, &setup.id),
        };
        created >= since && form.get("payment_intent").is_none_or(|wanted| wanted == intent)
    };
    let older = all.range::<String, _>((Unbounded, form.get("starting_after").map_or(Unbounded, Excluded)));
    let mut found = older.rev().map(|(_, object)| show(object.clone())).filter(is_wanted);
    let data: Vec<_> = found.by_ref().take(limit).collect();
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
            Object::PaymentIntent(intent) => drop(self.intents.insert(intent.id.clone(), *intent)),
            Object::Refund(refund) => {
                self.refund_ids.entry(refund.payment_intent.clone()).or_default().insert(refund.id.clone());
                self.refunds.insert(refund.id.clone(), refund);
            }
            Object::Dispute(dispute) => drop(self.disputes.insert(dispute.id.clone(), dispute)),
            Object::SetupIntent(setup) => drop(self.setups.insert(setup.id.clone(), setup)),
        }
        if self.setups.len() > MAX_OBJECTS {
            self.setups.pop_first();
        }
        if self.intents.len() + self.refunds.len() + self.disputes.len() > MAX_OBJECTS
            && let Some((_, oldest)) = self.intents.pop_first()
        {
            self.refund_ids.remove(&oldest.id).iter().flatten().for_each(|id| drop(self.refunds.remove(id)));
            self.disputes.retain(|_, dispute| dispute.payment_intent != oldest.id);
        }
    }

    pub(super) fn refunds_of(&self, intent: &str) -> BTreeMap<String, Refund> {
        let ids = self.refund_ids.get(intent).into_iter().flatten();
        ids.filter_map(|id| Some((id.clone(), self.refunds.get(id)?.clone()))).collect()
    }

    /// Stores an object, and announces it with each of `events`.
    pub(super) fn save(&mut self, object: Object, events: &[&str]) -> Answer {
        let shown = json!(object);
        if let Some(file) = &mut self.file
            && let Err(error) = file.write_all(format!("{shown}\n").as_bytes())
        {
            return Answer::error(500, "internal", &format!("The state file cannot be written: {error}"));
        }
        self.insert(object);
        events.iter().for_each(|event| self.announce(event, &shown));
        Answer::ok(shown)
    }

    pub(super) fn announce(&mut self, event: &str, object: &Value) {
        let data = json!({ "object": object });
        self.events
            .push(json!({ "id": new_id("evt"), "object": "event", "type": event, "created": now(), "data": data }));
    }

    pub fn take_events(&mut self) -> Vec<Value> {
        std::mem::take(&mut self.events)
    }

    pub fn dump(&self) -> Value {
        json!({
            "payment_intents": Vec::from_iter(self.intents.values()),
            "refunds": Vec::from_iter(self.refunds.values()),
            "disputes": Vec::from_iter(self.disputes.values()),
            "setup_intents": Vec::from_iter(self.setups.values()),
        })
    }
}
