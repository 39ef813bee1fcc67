//! Idempotency keys as Stripe treats them.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant};

use super::answer::Answer;
use crate::domain::ids::digest;

const REMEMBERED_FOR: Duration = Duration::from_secs(24 * 3_600);
const MAX_KEYS: usize = 200_000;
const MAX_KEY_BYTES: usize = 255;

pub(super) enum Begun {
    /// The call should run.
    Fresh,
    Answered(Answer),
}

struct Use {
    request: [u8; 16],
    /// The status and body. `None` while the call runs.
    result: Option<(u16, String)>,
}

#[derive(Default)]
pub(super) struct Keys {
    uses: HashMap<String, Use>,
    oldest_first: VecDeque<(Instant, String)>,
}

impl Keys {
    pub fn begin(&mut self, key: &str, request: &[&[u8]]) -> Begun {
        let full = self.oldest_first.len() >= MAX_KEYS;
        if let Some((_, old)) = self.oldest_first.pop_front_if(|(at, _)| full || at.elapsed() > REMEMBERED_FOR) {
            self.uses.remove(&old);
        }
        let refuse = |status, code, message| Begun::Answered(Answer::error(status, code, message));
        let request = digest(request);
        match self.uses.get(key) {
            None if key.len() > MAX_KEY_BYTES => refuse(400, "parameter_invalid", "The idempotency key is too long."),
            Some(earlier) if earlier.request != request => {
                refuse(400, "idempotency_mismatch", "The key was used with other parameters.")
            }
            Some(Use { result: None, .. }) => {
                refuse(409, "idempotency_key_in_use", "A request with this key is running.")
            }
            Some(Use { result: Some((status, body)), .. }) => {
                let answer =
                    Answer { status: *status, body: serde_json::from_str(body).unwrap_or_default(), replayed: true };
                Begun::Answered(answer)
            }
            None => {
                self.uses.insert(key.to_owned(), Use { request, result: None });
                self.oldest_first.push_back((Instant::now(), key.to_owned()));
                Begun::Fresh
            }
        }
    }

    /// Declines and 500s are remembered like successes; a request that failed validation is not.
    pub fn finish(&mut self, key: &str, answer: &Answer) {
        if matches!(answer.status, 400 | 404) {
            self.uses.remove(key);
        } else if let Some(running) = self.uses.get_mut(key) {
            running.result = Some((answer.status, answer.body.to_string()));
        }
    }
}
