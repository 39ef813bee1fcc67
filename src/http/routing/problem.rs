//! Every error as an RFC 9457 problem. This is the one place where errors become HTTP.

use std::borrow::Cow;
use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use schemars::JsonSchema;
use serde::Serialize;

pub use super::code::Code;
use super::response;
use super::response::Response;
use crate::domain::ids::OrderId;
use crate::domain::order::hold::HoldRefusal;
use crate::domain::order::status::Status;
use crate::domain::reservation::Refusal;
use crate::domain::{Invalid, Time};
use crate::guard::Denial;
use crate::guard::accounts::AccountError;
use crate::guard::request_id::RequestId;
use crate::import::item_list::SheetError;
use crate::inventory::RestockError;
use crate::store::guard::GuardError;
use crate::store::orders::OrderError;
use crate::store::rooms::RoomError;
use crate::store::sales::SaleError;
use crate::support::fault::Fault;

pub const CONTENT_TYPE: &str = "application/problem+json";

#[derive(Debug)]
pub struct Problem {
    pub code: Code,
    detail: Cow<'static, str>,
    field: Option<Box<str>>,
    extra: Option<Extra>,
    line: Option<Box<RefusedLine>>,
    retry_after: Option<Duration>,
    /// For the log only.
    cause: Option<Box<Fault>>,
}

/// What some problems say beyond their detail.
#[derive(Debug)]
enum Extra {
    Order(OrderId),
    Price(String),
    OrderStatus(Status),
    HoldLimit(Time),
    Errors(Box<Errors>),
    /// The whole body, built beforehand.
    Body(Bytes),
}

#[derive(Debug)]
struct Errors {
    errors: Vec<Invalid>,
    columns: Vec<String>,
}

/// The line of a mixed order that could not be served.
#[derive(Debug)]
pub struct RefusedLine {
    pub line: usize,
    pub variant: String,
    pub remaining: Option<i64>,
    pub available_variants: Option<Vec<String>>,
}

/// An RFC 9457 problem.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Problem")]
pub struct ProblemBody<'a> {
    r#type: &'a str,
    title: &'a str,
    status: u16,
    /// Stable, and meant for programs. New codes may appear.
    code: &'a str,
    detail: &'a str,
    /// Whether to send the same request again, after `Retry-After`.
    retryable: bool,
    /// The field that is at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<&'a str>,
    /// For a list of items, all that is wrong with it, up to 1,000. `field` is the first's.
    #[serde(skip_serializing_if = "Option::is_none")]
    errors: Option<&'a [Invalid]>,
    /// For a sheet of items, the columns that it has. `column=FIELD:HEADER` says which is which.
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<&'a [String]>,
    /// With `limit_reached`, an order that the buyer has.
    #[serde(skip_serializing_if = "Option::is_none")]
    order_id: Option<OrderId>,
    /// With `price_changed`, the unit price as it is now.
    #[serde(skip_serializing_if = "Option::is_none")]
    price: Option<&'a str>,
    /// When a call on a hold comes too late, what has become of the order.
    #[serde(skip_serializing_if = "Option::is_none")]
    order_status: Option<Status>,
    /// With `hold_limit`, the latest that the hold can end.
    #[serde(skip_serializing_if = "Option::is_none")]
    max_expires_at: Option<Time>,
    /// With `sold_out` for a variant, the SKUs of the item's variants that still have units.
    #[serde(skip_serializing_if = "Option::is_none")]
    available_variants: Option<&'a [&'a str]>,
    /// For a request with `lines`, the one that could not be served, counted from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    /// That line's variant.
    #[serde(skip_serializing_if = "Option::is_none")]
    variant: Option<&'a str>,
    /// With `sold_out` and `insufficient_stock`, the units that are left for that line.
    #[serde(skip_serializing_if = "Option::is_none")]
    remaining: Option<i64>,
}

impl Problem {
    pub fn new(code: Code, detail: impl Into<Cow<'static, str>>) -> Self {
        let waits = matches!(code.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE);
        Self {
            code,
            detail: detail.into(),
            field: None,
            extra: None,
            line: None,
            cause: None,
            retry_after: waits.then_some(Duration::from_secs(1)),
        }
    }

    pub fn caused_by(self, fault: Fault) -> Self {
        Self { cause: Some(Box::new(fault)), ..self }
    }

    pub fn with_price(self, price: String) -> Self {
        Self { extra: Some(Extra::Price(price)), ..self }
    }

    pub fn about_line(self, line: RefusedLine) -> Self {
        let (field, detail) = (format!("lines[{}]", line.line), format!("{}: {}", line.variant, self.detail));
        Self { field: Some(field.into()), detail: detail.into(), line: Some(Box::new(line)), ..self }
    }

    /// A body for [`Self::sold_out_with`], which offers the variants that are left.
    pub fn variant_sold_out_body(available: &[&str]) -> Bytes {
        let detail = if available.is_empty() { "the item is sold out" } else { "this variant is sold out" };
        Self::new(Code::SoldOut, detail).body_offering(Some(available))
    }

    pub fn sold_out_with(body: Bytes) -> Self {
        Self { extra: Some(Extra::Body(body)), ..Refusal::SoldOut.into() }
    }

    pub fn invalid_all(errors: Vec<Invalid>) -> Self {
        Self::invalid_sheet(errors, Vec::new())
    }

    /// The detail has the first few, for a client that shows only that.
    fn invalid_sheet(errors: Vec<Invalid>, columns: Vec<String>) -> Self {
        const MAX_IN_DETAIL: usize = 10;
        let more =
            errors.len().checked_sub(MAX_IN_DETAIL).filter(|&more| more > 0).map(|more| format!("and {more} more"));
        let lines: Vec<_> = errors.iter().take(MAX_IN_DETAIL).map(Invalid::to_string).chain(more).collect();
        let field = errors.first().map(|first| first.field.as_str().into());
        let extra = Some(Extra::Errors(Box::new(Errors { errors, columns })));
        Self { field, extra, ..Self::new(Code::InvalidRequest, lines.join("\n")) }
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(Code::NotFound, format!("there is no such {what}"))
    }

    /// Refusals are logged only at the debug level. An outage is logged once a second: it fails every request alike,
    /// and a line for each would only add load.
    pub fn log(&self, request_id: &str, route: &str) {
        static OUTAGES: LazyLock<DefaultDirectRateLimiter> =
            LazyLock::new(|| RateLimiter::direct(Quota::per_second(std::num::NonZeroU32::MIN)));
        match &self.cause {
            Some(fault) if OUTAGES.check().is_ok() => {
                tracing::warn!(request_id, route, %fault, "a dependency failed a request")
            }
            _ => tracing::debug!(request_id, route, code = <&str>::from(self.code), "refused"),
        }
    }

    fn body(&self) -> Bytes {
        let available = self.line.as_ref().and_then(|line| line.available_variants.as_ref());
        let available = available.map(|skus| Vec::from_iter(skus.iter().map(String::as_str)));
        self.body_offering(available.as_deref())
    }

    fn body_offering(&self, available_variants: Option<&[&str]>) -> Bytes {
        let status = self.code.status();
        let listed = if let Some(Extra::Errors(listed)) = &self.extra { Some(listed) } else { None };
        let body = ProblemBody {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: self.code.into(),
            detail: &self.detail,
            retryable: self.code.is_retryable(),
            field: self.field.as_deref(),
            errors: listed.map(|listed| listed.errors.as_slice()),
            columns: listed.map(|listed| listed.columns.as_slice()).filter(|columns| !columns.is_empty()),
            order_id: if let Some(Extra::Order(id)) = self.extra { Some(id) } else { None },
            price: if let Some(Extra::Price(price)) = &self.extra { Some(price) } else { None },
            order_status: if let Some(Extra::OrderStatus(status)) = self.extra { Some(status) } else { None },
            max_expires_at: if let Some(Extra::HoldLimit(time)) = self.extra { Some(time) } else { None },
            available_variants,
            line: self.line.as_ref().map(|line| line.line),
            variant: self.line.as_ref().map(|line| line.variant.as_str()),
            remaining: self.line.as_ref().and_then(|line| line.remaining),
        };
        serde_json::to_vec(&body).unwrap_or_default().into()
    }

    pub fn into_response(self) -> Response {
        // Nearly every answer during a sale is one of these four, so their bodies are built once.
        static PREBUILT: LazyLock<[(Problem, &[u8]); 4]> = LazyLock::new(|| {
            [Refusal::SoldOut, Refusal::NotStarted, Refusal::Paused, Refusal::Ended]
                .map(|refusal| (refusal.into(), &*Problem::from(refusal).body().to_vec().leak()))
        });
        let prebuilt =
            || PREBUILT.iter().find(|(prebuilt, _)| prebuilt.code == self.code && prebuilt.detail == self.detail);
        let body = match self.extra {
            Some(Extra::Body(body)) => body,
            _ => prebuilt().map_or_else(|| self.body(), |(_, body)| Bytes::from_static(body)),
        };
        let mut response = response::bytes(self.code.status(), CONTENT_TYPE, body);
        if let Some(wait) = self.retry_after {
            response.headers_mut().insert(RETRY_AFTER, response::whole_seconds(wait).into());
        }
        if self.code == Code::Unauthorized {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }

    /// A complete HTTP/1.1 response that closes the connection, for when hyper has no request to answer.
    pub fn into_wire(self) -> Vec<u8> {
        let (status, body, id) = (self.code.status(), self.body(), RequestId::generate());
        let head = format!(
            "HTTP/1.1 {status}\r\ncontent-type: {CONTENT_TYPE}\r\ncontent-length: {}\r\nx-request-id: {}\r\n\
             cache-control: no-store\r\nretry-after: 1\r\nconnection: close\r\n\r\n",
            body.len(),
            id.as_str()
        );
        [head.as_bytes(), &body].concat()
    }
}

impl From<Invalid> for Problem {
    fn from(invalid: Invalid) -> Self {
        Self { field: Some(invalid.field.as_str().into()), ..Self::new(Code::InvalidRequest, invalid.to_string()) }
    }
}

impl From<SheetError> for Problem {
    fn from(error: SheetError) -> Self {
        match error {
            SheetError::Unreadable(reason) => Self::new(Code::BadRequest, reason),
            SheetError::Invalid { errors, columns } => Self::invalid_sheet(errors, columns),
        }
    }
}

impl From<Fault> for Problem {
    fn from(fault: Fault) -> Self {
        let problem = match &fault {
            Fault::Unavailable { service, .. } => {
                Self::new(Code::Unavailable, format!("{service} is not available; try again"))
            }
            Fault::Unstorable(_) => Self::new(Code::Unavailable, "Postgres is not available; try again"),
            Fault::Overloaded(_) => Self::new(Code::Overloaded, fault.to_string()),
        };
        problem.caused_by(fault)
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NotStarted => Self::new(Code::NotStarted, "the sale has not started"),
            Refusal::Ended => Self::new(Code::Ended, "the sale has ended"),
            Refusal::Paused => Self::new(Code::Paused, "the sale is paused"),
            Refusal::LimitReached(order_id) => Self {
                extra: order_id.map(Extra::Order),
                ..Self::new(Code::LimitReached, "that is over the limit per buyer")
            },
            Refusal::NotAdmitted => Self::new(Code::NotAdmitted, "it is not your turn in this item's line"),
            Refusal::SoldOut => Self::new(Code::SoldOut, "the item is sold out"),
            Refusal::InsufficientStock => {
                Self::new(Code::InsufficientStock, "fewer units are left than were asked for")
            }
            Refusal::LineShort { left: 0, .. } => Self::new(Code::SoldOut, "it is sold out"),
            Refusal::LineShort { left, .. } => Self::new(Code::InsufficientStock, format!("only {left} left")),
            Refusal::PriceChanged(_) | Refusal::LinePriceChanged { .. } => {
                Self::new(Code::PriceChanged, "the price is not the one that was expected")
            }
            Refusal::BacklogFull => Self::new(Code::Overloaded, "too many orders are waiting to be recorded"),
            Refusal::IdempotencyMismatch => {
                Self::new(Code::IdempotencyMismatch, "this Idempotency-Key was used with other values")
            }
        }
    }
}

impl From<HoldRefusal> for Problem {
    fn from(refusal: HoldRefusal) -> Self {
        let (code, extra) = match refusal {
            HoldRefusal::Ended(status) => (Code::HoldEnded, Some(Extra::OrderStatus(status))),
            HoldRefusal::BeyondLimit(latest) => (Code::HoldLimit, Some(Extra::HoldLimit(latest))),
            HoldRefusal::AlreadyConfirmed(status, _) => (Code::InvalidState, Some(Extra::OrderStatus(status))),
            HoldRefusal::PaidThroughStripe | HoldRefusal::BoundTo(_) => (Code::InvalidState, None),
        };
        Self { extra, ..Self::new(code, refusal.to_string()) }
    }
}

impl From<Denial> for Problem {
    fn from(denial: Denial) -> Self {
        let wait = |retry_after, problem| Self { retry_after: Some(retry_after), ..problem };
        match denial {
            Denial::Unauthorized(reason) => Self::new(Code::Unauthorized, reason),
            Denial::WrongClaim(reason) => Self::new(Code::Unauthorized, reason),
            Denial::WrongSignature => Self::new(Code::Unauthorized, "the token's signature is wrong"),
            Denial::Forbidden(reason) => Self::new(Code::Forbidden, reason),
            Denial::Blocked => Self::new(Code::Blocked, "this client is blocked"),
            Denial::RateLimited { retry_after, .. } => {
                wait(retry_after, Self::new(Code::RateLimited, "too many requests"))
            }
            Denial::SoftBlocked { retry_after } => {
                wait(retry_after, Self::new(Code::SoftBlocked, "this client is blocked for a while"))
            }
            Denial::ChallengeFailed => Self::new(Code::ChallengeFailed, "joining needs a valid turnstile_token"),
            Denial::NoGuest(reason) => Self::new(Code::ChallengeFailed, reason),
            Denial::TooManyEntries => Self::new(Code::TooManyEntries, "too many people have joined from this address"),
            Denial::Fault(fault) => fault.into(),
        }
    }
}

/// Maps an error's own variants to codes, with its message as the detail, and passes the wrapped ones on.
macro_rules! problems {
    ($($error:ident { $($variant:ident => $code:ident),* } wraps $($wrapped:ident),+;)*) => {$(
        impl From<$error> for Problem {
            fn from(error: $error) -> Self {
                match error {
                    $($error::$variant { .. } => Self::new(Code::$code, error.to_string()),)*
                    $($error::$wrapped(inner) => inner.into(),)+
                }
            }
        }
    )*};
}

problems! {
    SaleError { NotFound => NotFound, Exists => AlreadyExists, HasNoVariants => InvalidState, InUse => InvalidState, LastVariant => InvalidState, InvalidState => InvalidState, IdempotencyMismatch => IdempotencyMismatch } wraps Invalid, Fault;
    RestockError { InsufficientStock => InsufficientStock, IdempotencyMismatch => IdempotencyMismatch } wraps Invalid, Fault;
    OrderError { NotFound => NotFound, InvalidState => InvalidState, IdempotencyMismatch => IdempotencyMismatch } wraps Invalid, Fault;
    AccountError { Taken => AlreadyExists, NotFound => NotFound, LastAdmin => InvalidState } wraps Invalid, Fault;
    RoomError { NotFound => NotFound, Exists => AlreadyExists, Changed => ChangedMeanwhile } wraps Invalid, Fault;
    GuardError {} wraps Invalid, Fault;
}
