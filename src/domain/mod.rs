//! The core types and their rules: sales, orders, payments, lines, money and ids. Nothing here does I/O.

pub mod address;
pub mod buyer_details;
pub mod codes;
pub mod identity;
pub mod ids;
pub mod line;
pub mod money;
pub mod order;
pub mod payment;
pub mod reservation;
pub mod room;
pub mod sale;
pub mod text;

/// A point in time.
pub type Time = chrono::DateTime<chrono::Utc>;

/// How many of a file's errors are reported at once.
pub const MAX_LISTED_ERRORS: usize = 1_000;

/// A value that a caller sent and that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error, serde::Serialize, schemars::JsonSchema)]
#[schemars(rename = "FieldError")]
#[error("{field}: {reason}")]
pub struct Invalid {
    pub field: String,
    pub reason: String,
}

impl Invalid {
    pub fn new(field: impl Into<String>, reason: impl Into<String>) -> Self {
        Self { field: field.into(), reason: reason.into() }
    }

    /// The same complaint about a field of a nested value, such as `items[2]`.
    pub fn within(self, parent: &str) -> Self {
        Self { field: format!("{parent}.{}", self.field), ..self }
    }
}

/// Checks a number against its stated limits.
pub fn in_range<T: PartialOrd + std::fmt::Display>(field: &str, value: T, min: T, max: T) -> Result<T, Invalid> {
    if value >= min && value <= max {
        Ok(value)
    } else {
        Err(Invalid::new(field, format!("must be from {min} to {max}, not {value}")))
    }
}

/// A serde helper that tells a null field (`Some(None)`) from an absent one (`None`).
fn present<'de, D: serde::Deserializer<'de>, T: serde::Deserialize<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}
