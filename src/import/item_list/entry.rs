//! An item or a variant as one row gives it, whatever the layout. Nothing of it has been checked yet.

use std::rc::Rc;

use super::findings::Findings;
use crate::import::row::{Cell, Kind, Row};

/// With a `variant`, the other values are that variant's, and `sku` is its item's.
pub struct Entry {
    pub sku: Value,
    pub variant: Value,
    pub name: Value,
    pub price: Value,
    pub stock: Value,
    pub limit_per_buyer: Value,
}

#[derive(Clone)]
pub struct Column {
    /// `None` if the file lacks it.
    pub index: Option<usize>,
    /// What messages call it.
    pub label: Rc<str>,
}

/// A cell, and where it stands.
#[derive(Clone)]
pub struct Value {
    pub row: usize,
    column: Rc<str>,
    pub text: String,
    pub kind: Kind,
    format: Option<Rc<str>>,
}

impl Column {
    pub fn of(&self, row: &Row) -> Value {
        let Cell { text, kind, format } =
            self.index.and_then(|index| row.cells.get(index)).cloned().unwrap_or_default();
        Value { row: row.number, column: self.label.clone(), text, kind, format }
    }
}

impl Value {
    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    /// What a workbook shows for a number that has a format.
    pub fn shown(&self) -> Option<String> {
        let format = ssfmt::NumberFormat::parse(self.format.as_deref()?).ok()?;
        Some(format.try_format(self.text.parse().ok()?, &Default::default()).ok()?.trim().to_owned())
    }

    /// A code that a workbook keeps as a number, with the zeros that it shows before it: `00123` for 123.
    pub fn with_leading_zeros(self) -> Self {
        let is_padded = |shown: &String| shown.len() > self.text.len() && shown.trim_start_matches('0') == self.text;
        self.shown().filter(is_padded).map_or(self.clone(), |shown| self.with_text(shown))
    }

    /// The same place with other text.
    pub fn with_text(&self, text: impl Into<String>) -> Self {
        Self { row: self.row, column: self.column.clone(), text: text.into(), kind: Kind::Text, format: None }
    }

    pub fn blank(&self) -> Self {
        self.with_text("")
    }

    pub fn or(self, other: Self) -> Self {
        if self.is_blank() && !other.is_blank() { other } else { self }
    }

    /// Exports put an apostrophe before text that a spreadsheet would take for a number or a formula.
    pub fn unescaped(mut self) -> Self {
        if self.text.starts_with('\'') {
            self.text.remove(0);
        }
        self
    }

    /// A shop that takes backorders counts them as stock below zero.
    pub fn not_below_zero(self, findings: &mut Findings) -> Self {
        if self.text.starts_with('-') && self.text.parse::<i64>().is_ok() {
            findings.note(self.row, format_args!("the stock of {} was taken as 0", self.text));
            return self.with_text("0");
        }
        self
    }

    pub fn refuse(&self, reason: impl Into<String>, findings: &mut Findings) {
        findings.error(self.row, &self.column, reason);
    }
}

/// A variant's name from its options, such as a size and a colour.
pub fn joined(options: &[Column], row: &Row) -> Option<Value> {
    let options = options.iter().map(|column| column.of(row).unescaped()).filter(|option| !option.is_blank());
    options.reduce(|name, option| Value {
        text: format!("{} / {}", name.text, option.text),
        kind: if matches!(option.kind, Kind::Date | Kind::Error) { option.kind } else { name.kind },
        format: None,
        ..name
    })
}
