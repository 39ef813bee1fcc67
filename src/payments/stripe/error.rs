//! What each of Stripe's error answers means for the call that got it.

use bytes::Bytes;
use http::Response;

use crate::support::fault::Fault;

const MAX_MESSAGE_CHARS: usize = 300;

/// How a call can go wrong. Only the first two say for certain that it did nothing.
#[derive(Debug, Clone, thiserror::Error)]
pub enum StripeError {
    /// The card was declined. The intent can still be paid until it is cancelled.
    #[error("declined: {0}")]
    Declined(String),
    /// The request was refused, and would be again.
    #[error("refused: {0}")]
    Refused(String),
    /// A rate limit, or the same call is still running.
    #[error("busy: {0}")]
    RetryLater(String),
    /// A timeout, a 5xx, a bad key or no connection. Money may have moved.
    #[error("outcome unknown: {0}")]
    Unknown(String),
    /// The provider is up, and repeats the 5xx that it has cached under this key. Money may have moved.
    #[error("outcome unknown, as before: {0}")]
    StillUnknown(String),
}

impl From<StripeError> for Fault {
    fn from(error: StripeError) -> Self {
        Self::of("the payment provider", error)
    }
}

/// The provider's words, made fit for a log line and for Postgres.
pub(super) fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(MAX_MESSAGE_CHARS).collect()
}

pub(super) fn classify(response: &Response<Bytes>) -> StripeError {
    let body: serde_json::Value = serde_json::from_slice(response.body()).unwrap_or_default();
    let field = |name: &str| body["error"][name].as_str().unwrap_or_default();
    let status = response.status().as_u16();
    // Stripe's message about a bad key quotes part of it.
    let message = if matches!(status, 401 | 403) { "check STRIPE_SECRET_KEY" } else { field("message") };
    let said = printable(&[&*status.to_string(), field("code"), message].join(" ").replace("  ", " "));
    let should_retry = response.headers().get("Stripe-Should-Retry").map(|value| value == "true");
    match status {
        400..500 if should_retry == Some(true) => StripeError::RetryLater(said),
        409 | 429 if should_retry.is_none() => StripeError::RetryLater(said),
        500.. if response.headers().get("Idempotent-Replayed").is_some_and(|value| value == "true") => {
            StripeError::StillUnknown(said)
        }
        402 => StripeError::Declined(said),
        // An answer without Stripe's error object came from something in between.
        400 | 404 if body["error"].is_object() && field("type") != "idempotency_error" => StripeError::Refused(said),
        _ => StripeError::Unknown(said),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(status: u16, should_retry: Option<&str>, body: &'static str) -> String {
        let mut response = Response::builder().status(status);
        if let Some(value) = should_retry {
            response = response.header("Stripe-Should-Retry", value);
        }
        classify(&response.body(body.into()).unwrap()).to_string()
    }

    #[test]
    fn only_a_clear_refusal_counts_as_one() {
        let error = r#"{"error": {"type": "invalid_request_error", "message": "sk_live_123 is wrong"}}"#;
        assert!(outcome(402, None, error).starts_with("declined"));
        assert!(outcome(400, None, error).starts_with("refused"));
        assert!(outcome(400, Some("true"), error).starts_with("busy"));
        assert!(outcome(429, None, error).starts_with("busy"));
        assert!(outcome(429, Some("false"), error).starts_with("outcome unknown"));
        assert!(outcome(500, Some("false"), error).starts_with("outcome unknown"));
        assert!(outcome(404, None, "<html>").starts_with("outcome unknown"));
        assert!(outcome(400, None, r#"{"error": {"type": "idempotency_error"}}"#).starts_with("outcome unknown"));
        assert_eq!(outcome(401, None, error), "outcome unknown: 401 check STRIPE_SECRET_KEY");
    }
}
