//! What it takes to become a guest: ALTCHA's proof of work, or Turnstile. Neither writes anything.
//!
//! A challenge is in ALTCHA's deterministic mode: we derive one key, and the solver tries counters until they find it. So a
//! key is kept cheap, and the work is in the number of tries.

use std::time::Duration;

use altcha::{Challenge, CreateChallengeOptions, Payload, VerifySolutionOptions};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::caller::{Caller, Denial};
use super::state::{Guard, GuestChallenge};
use super::tokens::claims::unix_now;
use super::tokens::guests::{GuestKeys, guest_of};
use super::turnstile::MAX_TOKEN_BYTES;
use crate::support::fault::Fault;

const ALGORITHM: &str = "PBKDF2/SHA-256";
/// PBKDF2's iterations. The gateway pays them once for each challenge.
const COST: u32 = 64;
/// Long enough for a phone that is put away in the middle.
const CHALLENGE_LIFE: Duration = Duration::from_secs(1_200);

impl Guard {
    fn check_allows(&self, challenge: GuestChallenge) -> Result<(), Denial> {
        match [GuestChallenge::Any, challenge].contains(&self.guests.challenge) {
            true => Ok(()),
            false => Err(Denial::Forbidden("GUEST_CHALLENGE does not allow this kind of challenge")),
        }
    }

    /// Whether this kind of challenge can make a guest here.
    pub fn offers(&self, challenge: GuestChallenge) -> bool {
        self.check_allows(challenge).is_ok() && (challenge != GuestChallenge::Turnstile || self.turnstile.is_some())
    }

    pub fn new_challenge(&self) -> Result<Challenge, Denial> {
        self.check_allows(GuestChallenge::Altcha)?;
        let secret = Some(self.tokens.guest_keys()?.challenges.clone());
        let options = CreateChallengeOptions {
            algorithm: ALGORITHM.into(),
            cost: COST,
            counter: Some(rand::random_range(0..=self.guests.work.saturating_mul(2))),
            expires_at: Some((unix_now() + CHALLENGE_LIFE.as_secs_f64()) as i64),
            hmac_key_signature_secret: secret.clone(),
            hmac_signature_secret: secret,
            ..CreateChallengeOptions::default()
        };
        altcha::create_challenge(options).map_err(|error| Fault::of("ALTCHA", error).into())
    }

    /// `payload` is what ALTCHA's widget gives: the challenge and its solution, as JSON in Base64.
    pub fn guest_by_altcha(&self, payload: &str) -> Result<String, Denial> {
        self.check_allows(GuestChallenge::Altcha)?;
        let json = STANDARD.decode(payload.trim()).unwrap_or_default();
        let Payload { challenge, solution } =
            serde_json::from_slice(&json).map_err(|_| Denial::NoGuest("it is not ALTCHA's payload"))?;
        // The signature is checked first, so nothing is derived at a cost that a caller has chosen.
        let verify = |keys: &GuestKeys| {
            let options = VerifySolutionOptions::new(&challenge, &solution, keys.challenges.clone());
            altcha::verify_solution(VerifySolutionOptions {
                hmac_key_signature_secret: Some(keys.challenges.clone()),
                ..options
            })
            .ok()
        };
        match self
            .tokens
            .all_guest_keys()
            .iter()
            .filter_map(verify)
            .find(|result| result.invalid_signature != Some(true))
        {
            Some(result) if result.verified => Ok(guest_of("altcha", &challenge.parameters.nonce)),
            Some(result) if result.expired => Err(Denial::NoGuest("the challenge has expired; get another")),
            Some(_) => Err(Denial::NoGuest("the solution is wrong")),
            None => Err(Denial::NoGuest("the challenge is not one of ours")),
        }
    }

    /// Shadow mode does not apply: a guest's token outlasts it.
    pub async fn guest_by_turnstile(&self, caller: &Caller, token: &str) -> Result<String, Denial> {
        self.check_allows(GuestChallenge::Turnstile)?;
        let turnstile =
            self.turnstile.as_ref().ok_or(Denial::NoGuest("TURNSTILE_SECRET is not set on this gateway"))?;
        match token.len() <= MAX_TOKEN_BYTES && turnstile.verify(token, caller, "guest").await? {
            true => Ok(guest_of("turnstile", token)),
            false => Err(Denial::NoGuest("the turnstile_token is not valid")),
        }
    }
}
