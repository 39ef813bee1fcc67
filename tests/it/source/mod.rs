//! The source and the docs, held against each other.

mod layout;
mod readme;
mod sql;
