//! The errors and notes that are collected while a file is read.

use crate::domain::{Invalid, MAX_LISTED_ERRORS};

const MAX_NOTES: usize = 100;

#[derive(Default)]
pub struct Findings {
    /// Each with its row.
    errors: Vec<(usize, Invalid)>,
    notes: Vec<String>,
    /// The number of notes, including those dropped beyond [`MAX_NOTES`].
    notes_in_all: usize,
}

impl Findings {
    pub fn error(&mut self, row: usize, column: &str, reason: impl Into<String>) {
        self.add(row, Invalid::new(format!("row {row}, column {column}"), reason));
    }

    /// An error of the whole file, which is listed first.
    pub fn fail(&mut self, invalid: Invalid) {
        self.errors.insert(0, (0, invalid));
    }

    fn add(&mut self, row: usize, invalid: Invalid) {
        if !self.is_full() {
            self.errors.push((row, invalid));
        }
    }

    pub fn note(&mut self, row: usize, note: impl std::fmt::Display) {
        self.notes_in_all += 1;
        if self.notes.len() < MAX_NOTES {
            self.notes.push(format!("row {row}: {note}"));
        }
    }

    /// A note on the whole file, which is listed before those on rows.
    pub fn note_first(&mut self, note: String) {
        self.notes_in_all += 1;
        self.notes.insert(0, note);
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Whether the limit on errors is reached, so that there is no use in reading on.
    pub fn is_full(&self) -> bool {
        self.errors.len() >= MAX_LISTED_ERRORS
    }

    /// The errors if there are any, and otherwise the notes.
    pub fn into_notes(mut self) -> Result<Vec<String>, Vec<Invalid>> {
        self.errors.sort_by_key(|(row, _)| *row);
        self.errors.dedup();
        let errors: Vec<_> = self.errors.into_iter().map(|(_, invalid)| invalid).take(MAX_LISTED_ERRORS).collect();
        if self.notes_in_all > MAX_NOTES {
            self.notes.truncate(MAX_NOTES - 1);
            self.notes.push(format!("and {} more notes", self.notes_in_all - self.notes.len()));
        }
        if errors.is_empty() { Ok(self.notes) } else { Err(errors) }
    }
}
