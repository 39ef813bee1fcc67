//! Built-in accounts: registering and signing in, with password hashing and limits on failed logins.

mod logins;
mod passwords;

use std::time::Duration;

use self::passwords::Passwords;
use super::caller::{Caller, Denial};
use super::state::Guard;
use super::tokens::claims::Claims;
use crate::domain::Invalid;
use crate::domain::address::bucket;
use crate::domain::identity::{LOCAL_PREFIX, Role};
use crate::store::Store;
use crate::store::guard::accounts::Account;
use crate::support::fault::Fault;

pub const TOKEN_LIFE: Duration = Duration::from_secs(30 * 60);
const MAX_USERNAME_BYTES: usize = 64;
const MAX_EMAIL_BYTES: usize = 254;
const MIN_PASSWORD_CHARS: usize = 8;
const MAX_PASSWORD_BYTES: usize = 1_024;

#[derive(Debug, thiserror::Error)]
pub enum AccountError {
    #[error("the username is taken")]
    Taken,
    #[error("there is no such account")]
    NotFound,
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// Usernames are ASCII and compared without case, so that no two look alike.
fn username(text: &str) -> Result<String, Invalid> {
    if (1..=MAX_USERNAME_BYTES).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic()) {
        return Ok(text.to_ascii_lowercase());
    }
    Err(Invalid::new("username", format!("must be 1 to {MAX_USERNAME_BYTES} ASCII characters without spaces")))
}

pub struct Accounts {
    store: Store,
    passwords: Passwords,
}

impl Accounts {
    pub fn new(store: Store) -> Self {
        Self { store, passwords: Passwords::default() }
    }

    async fn hash(&self, password: String) -> Result<String, AccountError> {
        if password.chars().count() < MIN_PASSWORD_CHARS || password.len() > MAX_PASSWORD_BYTES {
            let rule =
                format!("must have at least {MIN_PASSWORD_CHARS} characters and at most {MAX_PASSWORD_BYTES} bytes");
            return Err(Invalid::new("password", rule).into());
        }
        Ok(self.passwords.permit().await?.hash(password).await?)
    }

    pub async fn create(
        &self,
        name: &str,
        email: Option<&str>,
        password: String,
        role: Role,
    ) -> Result<Account, AccountError> {
        let name = username(name)?;
        let plausible = |email: &str| {
            let has_parts = email.split_once('@').is_some_and(|(local, host)| !local.is_empty() && !host.is_empty());
            has_parts
                && email.len() <= MAX_EMAIL_BYTES
                && !email.contains(|c: char| c.is_control() || c.is_whitespace())
        };
        if !email.is_none_or(plausible) {
            return Err(Invalid::new("email", format!("must be an address of at most {MAX_EMAIL_BYTES} bytes")).into());
        }
        let hash = self.hash(password).await?;
        self.store.create_account(&name, email, &hash, role).await?.ok_or(AccountError::Taken)
    }

    pub async fn edit(
        &self,
        name: &str,
        role: Option<Role>,
        password: Option<String>,
    ) -> Result<Account, AccountError> {
        let hash = match password {
            Some(password) => Some(self.hash(password).await?),
            None => None,
        };
        self.store.edit_account(&username(name)?, role, hash.as_deref()).await?.ok_or(AccountError::NotFound)
    }

    /// Returns the claims of a token for the account.
    pub async fn log_in(
        &self,
        guard: &Guard,
        caller: &Caller,
        name: &str,
        password: String,
    ) -> Result<Claims<'static>, Denial> {
        // Checked first, so that a flood of logins is refused without a call to Redis for each.
        self.passwords.has_room()?;
        let mut attempt = guard.try_login(caller).await?;
        // The remaining steps wait for a hashing thread. A flood then holds few Postgres connections, and good logins
        // that are only queueing do not fill the failure counters.
        let permit = self.passwords.permit().await?;
        // An invalid name becomes the empty one, which no account has, so it fails like any other unknown name.
        let name = username(name).unwrap_or_default();
        let account = self.store.account(&name).await?;
        // Tries from an address that the account has signed in from do not count against the username. Otherwise a
        // stranger could lock anyone out by failing in their name.
        let address = bucket(caller.address).to_string();
        if !account.as_ref().is_some_and(|account| account.known_addresses.contains(&address)) {
            attempt.also_against(&name);
        }
        attempt.count().await?;
        let right = permit.verify(password, account.as_ref().map(|account| account.password_hash.clone())).await?;
        let account = account.filter(|_| right).ok_or(Denial::Unauthorized("the username or the password is wrong"))?;
        attempt.forgive().await;
        if account.known_addresses.first() != Some(&address) {
            self.store.remember_address(account.id, &address).await?;
        }
        Ok(Claims::new(format!("{LOCAL_PREFIX}{}", account.id), account.role, TOKEN_LIFE))
    }
}
