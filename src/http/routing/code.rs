//! The codes of problems. The OpenAPI document shows what each means.

use http::StatusCode;

/// A problem's stable name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumMessage, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[expect(clippy::enum_variant_names, reason = "`invalid_code` is about a presale code")]
pub enum Code {
    /// The request or its file cannot be read.
    BadRequest,
    /// The token is missing, has expired or is not valid.
    Unauthorized,
    /// The site is full, and this visitor has no pass.
    Waiting,
    /// The card's bank has refused to set it up. The detail may be shown to the shopper.
    CardDeclined,
    /// The token's role may not do this.
    Forbidden,
    /// The address or the user agent is blocked.
    Blocked,
    /// It is not this buyer's turn in line.
    NotAdmitted,
    /// An admin has removed this buyer from the sale.
    Removed,
    /// This needs a solved challenge, or a valid Turnstile token.
    ChallengeFailed,
    /// The presale code is unknown, used up or revoked.
    InvalidCode,
    /// Too many people have joined from this address.
    TooManyEntries,
    /// There is no such thing, or none for this caller.
    NotFound,
    /// The route takes other methods.
    MethodNotAllowed,
    /// The body did not arrive in time.
    RequestTimeout,
    /// No unit is left.
    SoldOut,
    /// Fewer units are free than were asked for.
    InsufficientStock,
    /// The buyer would have more than the limit.
    LimitReached,
    /// The price is not the expected one.
    PriceChanged,
    /// The sale or its line has not opened.
    NotStarted,
    /// The sale or its line has closed.
    Ended,
    /// The sale is paused.
    Paused,
    /// This cannot be done to it as it is now.
    InvalidState,
    /// The hold has ended.
    HoldEnded,
    /// The hold cannot be extended that far.
    HoldLimit,
    /// The id, SKU or name is taken.
    AlreadyExists,
    /// It has changed since the `ETag` in `If-Match` was given.
    ChangedMeanwhile,
    /// The body is over the route's limit.
    PayloadTooLarge,
    /// A value cannot be used, and `field` says which.
    InvalidRequest,
    /// The key was used with other values.
    IdempotencyMismatch,
    /// The client has sent too many requests.
    RateLimited,
    /// The client is blocked for a while.
    SoftBlocked,
    /// The upstream failed.
    BadGateway,
    /// A queue is full.
    Overloaded,
    /// A server that this needs does not answer. It may or may not have been done.
    Unavailable,
    /// The upstream did not answer in time.
    GatewayTimeout,
}

impl Code {
    pub fn status(self) -> StatusCode {
        use Code::*;
        match self {
            BadRequest => StatusCode::BAD_REQUEST,
            Unauthorized | Waiting => StatusCode::UNAUTHORIZED,
            CardDeclined => StatusCode::PAYMENT_REQUIRED,
            Forbidden | Blocked | NotAdmitted | Removed | ChallengeFailed | InvalidCode | TooManyEntries => {
                StatusCode::FORBIDDEN
            }
            NotFound => StatusCode::NOT_FOUND,
            MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            SoldOut | InsufficientStock | LimitReached | PriceChanged | NotStarted | Ended | Paused | InvalidState
            | HoldEnded | HoldLimit | AlreadyExists => StatusCode::CONFLICT,
            ChangedMeanwhile => StatusCode::PRECONDITION_FAILED,
            PayloadTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            InvalidRequest | IdempotencyMismatch => StatusCode::UNPROCESSABLE_ENTITY,
            RateLimited | SoftBlocked => StatusCode::TOO_MANY_REQUESTS,
            BadGateway => StatusCode::BAD_GATEWAY,
            Overloaded | Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            GatewayTimeout => StatusCode::GATEWAY_TIMEOUT,
        }
    }

    /// Whether it is one of the guard's refusals.
    pub fn is_guard_refusal(self) -> bool {
        use Code::*;
        matches!(
            self,
            Unauthorized | Blocked | ChallengeFailed | InvalidCode | TooManyEntries | RateLimited | SoftBlocked
        )
    }

    pub(super) fn is_retryable(self) -> bool {
        self.status().is_server_error() || matches!(self, Self::RateLimited | Self::SoftBlocked | Self::RequestTimeout)
    }
}
