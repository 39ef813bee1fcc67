//! What the sandbox answers.

use serde_json::{Value, json};

#[derive(Clone)]
pub(super) struct Answer {
    pub status: u16,
    pub body: Value,
    /// It was remembered under the request's idempotency key.
    pub replayed: bool,
}

impl Answer {
    pub fn ok(body: Value) -> Self {
        Self { status: 200, body, replayed: false }
    }

    pub fn missing(id: &str) -> Self {
        Self::error(404, "resource_missing", &format!("No such object: '{id}'"))
    }

    pub fn error(status: u16, code: &str, message: &str) -> Self {
        let kind = match (status, code) {
            (402, _) => "card_error",
            (500.., _) => "api_error",
            (_, "idempotency_mismatch" | "idempotency_key_in_use") => "idempotency_error",
            _ => "invalid_request_error",
        };
        Self { status, body: json!({ "error": { "type": kind, "code": code, "message": message } }), replayed: false }
    }
}
