//! Running a command to its end, and judging what it printed.

use std::process::{Command, Output};
use std::time::Duration;

use super::{PATIENCE, Value};

/// What a command printed.
#[derive(Debug)]
pub struct Ran {
    pub ok: bool,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub async fn of(command: Command) -> Self {
        Self::within(PATIENCE * 3, command).await
    }

    pub async fn within(limit: Duration, command: Command) -> Self {
        let output =
            tokio::time::timeout(limit, tokio::process::Command::from(command).kill_on_drop(true).output()).await;
        let Output { status, stdout, stderr } = output.expect("the command did not end").unwrap();
        Self {
            ok: status.success(),
            out: String::from_utf8_lossy(&stdout).into(),
            err: String::from_utf8_lossy(&stderr).into(),
        }
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert!(self.ok, "{self:?}");
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    pub fn fails_saying(&self, words: &str) {
        assert!(!self.ok && self.err.contains(words), "expected a failure that says {words:?}: {self:?}");
    }
}
