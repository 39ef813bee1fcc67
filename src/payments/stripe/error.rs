//! What each of Stripe's error answers means for the call that got it.

use bytes::Bytes;
use http::Response;

use crate::domain::payment::decline::DeclineReason;
use crate::support::fault::Fault;

const MAX_MESSAGE_CHARS: usize = 300;
/// Our names for a 401 and a 403, which have no code.
const KEY_INVALID: &str = "key_invalid";
const KEY_NOT_PERMITTED: &str = "key_not_permitted";
/// Our code for a refusal of the terms that the shop chose for a payment, such as a currency that its account lacks.
/// Payments of other sales may still work.
pub const TERMS_REFUSED: &str = "terms_refused";
/// The codes that are about the shop's account or key, and say nothing about the shopper.
pub const ACCOUNT_CODES: [&str; 10] = [
    TERMS_REFUSED,
    KEY_INVALID,
    KEY_NOT_PERMITTED,
    "testmode_charges_only",
    "account_invalid",
    "livemode_mismatch",
    "api_key_expired",
    "platform_api_key_expired",
    "secret_key_required",
    "tls_version_unsupported",
];

/// How a call can fail. Only `Declined`, `Refused` and `Account` mean for certain that it did nothing.
#[derive(Debug, Clone, thiserror::Error)]
pub enum StripeError {
    /// The card was declined. The intent can still be paid until it is cancelled.
    #[error("declined: {said}")]
    Declined { reason: DeclineReason, said: String },
    /// The request was refused, and would be again.
    #[error("refused: {said}")]
    Refused {
        said: String,
        /// Whether the cause is known to lie in this one payment, such as in its payment method.
        is_about_this_payment: bool,
    },
    /// Every such request would be refused, until the shop mends its account or its key.
    #[error("the account cannot be used: {said}")]
    Account { code: &'static str, said: String },
    /// A rate limit, or the same call is still running.
    #[error("busy: {0}")]
    RetryLater(String),
    /// A timeout, a 5xx or no connection. Money may have moved.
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

/// Shortens the provider's text and removes control characters, so that it can be logged and stored in Postgres.
pub(super) fn printable(text: &str) -> String {
    text.chars().filter(|c| !c.is_control()).take(MAX_MESSAGE_CHARS).collect()
}

/// The reason in an error object, as far as the cardholder may know it.
pub(super) fn decline_reason(error: &serde_json::Value) -> DeclineReason {
    // The bank's own code is the more exact one.
    match error["decline_code"].as_str().or(error["code"].as_str()).unwrap_or_default() {
        "invalid_cvc" => DeclineReason::IncorrectCvc,
        "invalid_number" | "invalid_expiry_month" | "invalid_expiry_year" => DeclineReason::IncorrectNumber,
        "currency_not_supported" => DeclineReason::CardNotSupported,
        "payment_intent_authentication_failure" | "setup_intent_authentication_failure" | "authentication_required" => {
            DeclineReason::AuthenticationFailed
        }
        code => code.parse().unwrap_or(DeclineReason::CardDeclined),
    }
}

/// Turns an error response into a [`StripeError`]. `personal` is the request's personal data, which must not be logged.
pub(super) fn classify(response: &Response<Bytes>, personal: &[&str]) -> StripeError {
    let body: serde_json::Value = serde_json::from_slice(response.body()).unwrap_or_default();
    let field = |name: &str| body["error"][name].as_str().unwrap_or_default();
    let status = response.status().as_u16();
    // Stripe's message about a bad key quotes part of it.
    let message = match field("message") {
        _ if matches!(status, 401 | 403) => "check STRIPE_SECRET_KEY",
        message if personal.iter().any(|text| message.contains(text)) => field("param"),
        message => message,
    };
    let said = printable(&[&*status.to_string(), field("code"), message].join(" ").replace("  ", " "));
    let should_retry = response.headers().get("Stripe-Should-Retry").map(|value| value == "true");
    if let Some(code) = ACCOUNT_CODES.into_iter().find(|code| *code == field("code")) {
        return StripeError::Account { code, said };
    }
    match status {
        401 => StripeError::Account { code: KEY_INVALID, said },
        403 if body["error"].is_object() => StripeError::Account { code: KEY_NOT_PERMITTED, said },
        400..500 if should_retry == Some(true) => StripeError::RetryLater(said),
        409 | 429 if should_retry.is_none() => StripeError::RetryLater(said),
        500.. if response.headers().get("Idempotent-Replayed").is_some_and(|value| value == "true") => {
            StripeError::StillUnknown(said)
        }
        402 => StripeError::Declined { reason: decline_reason(&body["error"]), said },
        // An answer without Stripe's error object came from a proxy on the way, so its outcome is unknown.
        400 | 404 if body["error"].is_object() && field("type") != "idempotency_error" => {
            refusal(field("code"), field("param"), said)
        }
        _ => StripeError::Unknown(said),
    }
}

/// Tells whether the shop's terms or this one payment caused a refusal. Many have no code, so their `param`
/// is used too.
fn refusal(code: &str, parameter: &str, said: String) -> StripeError {
    let is_about_this_payment = match (code, parameter.split('[').next().unwrap_or_default()) {
        ("payment_intent_incompatible_payment_method" | "payment_intent_unexpected_state", _) => true,
        (_, "currency" | "payment_method_types" | "return_url") => {
            return StripeError::Account { code: TERMS_REFUSED, said };
        }
        ("resource_missing", _) | (_, "payment_method" | "shipping" | "receipt_email") => true,
        _ => false,
    };
    StripeError::Refused { said, is_about_this_payment }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(status: u16, should_retry: Option<&str>, body: &'static str) -> String {
        let mut response = Response::builder().status(status);
        if let Some(value) = should_retry {
            response = response.header("Stripe-Should-Retry", value);
        }
        classify(&response.body(body.into()).unwrap(), &["ann@example.com"]).to_string()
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
        assert_eq!(outcome(401, None, error), "the account cannot be used: 401 check STRIPE_SECRET_KEY");
        assert!(outcome(400, None, r#"{"error": {"code": "account_invalid"}}"#).starts_with("the account"));
        assert!(outcome(400, None, r#"{"error": {"param": "payment_method_types[0]"}}"#).starts_with("the account"));
        let quoting = r#"{"error": {"message": "ann@example.com is wrong", "param": "receipt_email"}}"#;
        assert_eq!(outcome(400, None, quoting), "refused: 400 receipt_email");
    }
}
