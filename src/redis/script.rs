//! Lua scripts, their arguments and their replies.

use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;
use fred::prelude::Value;

use crate::support::fault::{Fault, Result};

/// The cursor with which a scan starts, and which Redis gives back when it is over.
pub const SCAN_START: Bytes = Bytes::from_static(b"0");

/// A Lua script, compiled into the binary.
pub struct Script {
    pub(super) source: &'static str,
    sha: OnceLock<String>,
}

impl Script {
    pub const fn new(source: &'static str) -> Self {
        Self { source, sha: OnceLock::new() }
    }

    pub(super) fn sha(&self) -> &str {
        self.sha.get_or_init(|| fred::util::sha1_hash(self.source))
    }
}

/// Builds a [`Script`] from files in `lua/`, joined in order, perhaps under Redis's script `flags`.
macro_rules! script {
    ($($file:literal),+ $(; flags = $flags:literal)?) => {
        $crate::redis::Script::new(concat!(
            "#!lua", $(" flags=", $flags,)? "\n", $(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/lua/", $file))),+
        ))
    };
}
pub(crate) use script;

/// A script's arguments.
#[derive(Clone, Default)]
pub struct Args(pub(super) Vec<Value>);

impl Args {
    pub fn with_capacity(count: usize) -> Self {
        Self(Vec::with_capacity(count))
    }

    pub fn int(mut self, number: impl Into<i64>) -> Self {
        self.0.push(Value::Integer(number.into()));
        self
    }

    pub fn millis(self, duration: Duration) -> Self {
        self.int(duration.as_millis() as i64)
    }

    pub fn bytes(mut self, bytes: impl Into<Bytes>) -> Self {
        self.push(bytes);
        self
    }

    pub fn push(&mut self, bytes: impl Into<Bytes>) {
        self.0.push(Value::Bytes(bytes.into()));
    }
}

/// A script's reply: a word that names the outcome, then that outcome's values.
pub struct ScriptReply {
    outcome: Bytes,
    values: std::vec::IntoIter<Value>,
}

impl ScriptReply {
    pub(super) fn new(reply: Value) -> Result<Self> {
        let Value::Array(values) = reply else { return Err(unexpected()) };
        let mut values = values.into_iter();
        let outcome = values.next().and_then(Value::into_bytes).ok_or_else(unexpected)?;
        Ok(Self { outcome, values })
    }

    pub fn outcome(&self) -> &[u8] {
        &self.outcome
    }

    pub fn remaining(&self) -> usize {
        self.values.len()
    }

    pub fn int(&mut self) -> Result<i64> {
        self.values.next().and_then(|value| value.as_i64()).ok_or_else(unexpected)
    }

    /// A number of milliseconds. One below zero counts as zero.
    pub fn millis(&mut self) -> Result<Duration> {
        Ok(Duration::from_millis(self.int()?.max(0).unsigned_abs()))
    }

    pub fn bytes(&mut self) -> Result<Bytes> {
        self.values.next().and_then(Value::into_bytes).ok_or_else(unexpected)
    }

    pub fn rest_as_bytes(mut self) -> Result<Vec<Bytes>> {
        (0..self.remaining()).map(|_| self.bytes()).collect()
    }
}

pub fn unexpected() -> Fault {
    Fault::of("Redis", "a script gave a reply that this version cannot read")
}
