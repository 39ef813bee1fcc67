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

    /// A refusal that names a parameter and has no code.
    pub fn bad_parameter(parameter: &str, message: &str) -> Self {
        let error = json!({ "type": "invalid_request_error", "param": parameter, "message": message });
        Self { status: 400, body: json!({ "error": error }), replayed: false }
    }

    pub fn declined(error: Value) -> Self {
        Self { status: 402, body: json!({ "error": error }), replayed: false }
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
