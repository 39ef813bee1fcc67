//! The sandbox's objects, as its API shows them and as its state file keeps them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::behaviour::Refunds;
use crate::support::random_hex;

pub type Form = BTreeMap<String, String>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Intent {
    pub id: String,
    #[serde(default = "now")]
    pub created: i64,
    pub status: String,
    pub amount: i64,
    pub currency: String,
    pub payment_method: Option<String>,
    #[serde(default)]
    pub payment_method_types: Vec<String>,
    pub customer: Option<String>,
    pub client_secret: String,
    pub metadata: Form,
    pub description: Option<String>,
    pub receipt_email: Option<String>,
    pub shipping: Option<Value>,
    pub last_payment_error: Option<Value>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Refund {
    pub id: String,
    #[serde(default = "now")]
    pub created: i64,
    pub status: Refunds,
    pub amount: i64,
    pub payment_intent: String,
    pub failure_reason: Option<String>,
    pub metadata: Form,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Dispute {
    pub id: String,
    pub created: i64,
    pub status: String,
    pub amount: i64,
    pub currency: String,
    pub payment_intent: String,
    pub reason: String,
    #[serde(default)]
    pub balance_transactions: Vec<Value>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct SetupIntent {
    pub id: String,
    pub created: i64,
    pub status: String,
    pub usage: String,
    pub customer: Option<String>,
    pub payment_method: Option<String>,
    pub client_secret: String,
    pub metadata: Form,
    pub last_setup_error: Option<Value>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "object", rename_all = "snake_case")]
pub enum Object {
    PaymentIntent(Box<Intent>),
    Refund(Refund),
    Dispute(Dispute),
    SetupIntent(SetupIntent),
}

impl From<Intent> for Object {
    fn from(intent: Intent) -> Self {
        Self::PaymentIntent(Box::new(intent))
    }
}

pub fn now() -> i64 {
    chrono::Utc::now().timestamp()
}

/// Ids sort by age.
pub fn new_id(prefix: &str) -> String {
    format!("{prefix}_{:014x}{}", chrono::Utc::now().timestamp_micros(), random_hex::<4>())
}

/// The form's fields that are written `name[key]`, by key.
pub fn fields_under(name: &str, form: &Form) -> Form {
    let entry = |(field, value): (&String, &String)| {
        Some((field.strip_prefix(name)?.strip_prefix('[')?.strip_suffix(']')?.to_owned(), value.clone()))
    };
    form.iter().filter_map(entry).collect()
}
