//! An account's sessions: signing in, renewing the token, signing out, and changing one's own password.

use std::time::Duration;

use uuid::Uuid;

use super::directory::{Accounts, username};
use crate::domain::address::bucket;
use crate::domain::identity::LOCAL_PREFIX;
use crate::guard::caller::{Caller, Denial};
use crate::guard::state::Guard;
use crate::guard::tokens::claims::{Claims, Session, payload_of, unix_now};
use crate::guard::tokens::ended_sessions::{SESSION_ENDED, TOKEN_LIFE};
use crate::store::guard::accounts::{Account, AccountKey, LockedAccount};

const MAX_SESSION: Duration = Duration::from_secs(12 * 3_600);

/// The claims of a new token, and how long it lasts.
pub struct TokenGrant {
    pub claims: Claims<'static>,
    pub lasts: Duration,
}

impl TokenGrant {
    fn in_session(account: &Account, began: u64) -> Self {
        let left = began.saturating_add(MAX_SESSION.as_secs()).saturating_sub(unix_now() as u64);
        let (lasts, session) =
            (TOKEN_LIFE.min(Duration::from_secs(left)), Session { generation: account.generation, began });
        let claims = Claims::new(format!("{LOCAL_PREFIX}{}", account.id), account.role, lasts);
        Self { claims: Claims { session: Some(session), ..claims }, lasts }
    }

    fn in_new_session(account: &Account) -> Self {
        Self::in_session(account, unix_now() as u64)
    }
}

/// The bearer of an account's token.
pub struct SignedIn {
    account: Uuid,
    /// The last release's tokens have none.
    session: Option<Session>,
}

impl SignedIn {
    /// `authorization` must have been verified.
    pub fn of(authorization: &str) -> Result<Self, Denial> {
        let payload = payload_of(authorization)?;
        let claims = Claims::read(&payload)?;
        let account = claims.account().ok_or(Denial::Forbidden("this needs the token of an account made here"))?;
        Ok(Self { account, session: claims.session })
    }

    /// Postgres knows of an ended session a moment before the gateways do.
    fn is_current(&self, account: &Account) -> bool {
        self.session.map_or(0, |session| session.generation) == account.generation
    }
}

impl Accounts {
    pub async fn log_in(
        &self,
        guard: &Guard,
        caller: &Caller,
        name: &str,
        password: String,
    ) -> Result<TokenGrant, Denial> {
        // An invalid name becomes the empty one, which no account has, so it fails like any other unknown name.
        let account = self.with_password(guard, caller, &username(name).unwrap_or_default(), password).await?;
        match account.ok_or(Denial::Unauthorized("the username or the password is wrong"))? {
            account if account.disabled => Err(Denial::Unauthorized("the account is disabled")),
            account => Ok(TokenGrant::in_new_session(&account)),
        }
    }

    pub async fn refresh(&self, signed_in: &SignedIn) -> Result<TokenGrant, Denial> {
        let (account, session) = (self.current(signed_in).await?, signed_in.session.ok_or(SESSION_ENDED)?);
        Some(TokenGrant::in_session(&account, session.began))
            .filter(|grant| !grant.lasts.is_zero())
            .ok_or(SESSION_ENDED)
    }

    /// Ends all of the account's sessions.
    pub async fn log_out(&self, signed_in: &SignedIn) -> Result<(), Denial> {
        self.lock_current(signed_in).await?.save().await?;
        Ok(())
    }

    /// Ends all of the account's sessions, and begins a new one. `new_password` must have passed `check_password`.
    pub async fn change_password(
        &self,
        guard: &Guard,
        caller: &Caller,
        signed_in: &SignedIn,
        password: String,
        new_password: String,
    ) -> Result<TokenGrant, Denial> {
        let name = self.current(signed_in).await?.username;
        self.with_password(guard, caller, &name, password).await?.ok_or(Denial::Forbidden("the password is wrong"))?;
        let hash = self.passwords.permit().await?.hash(new_password).await?;
        let mut locked = self.lock_current(signed_in).await?;
        locked.account.password_hash = hash;
        Ok(TokenGrant::in_new_session(&locked.save().await?))
    }

    async fn current(&self, signed_in: &SignedIn) -> Result<Account, Denial> {
        let account = self.store.account(AccountKey::Id(signed_in.account)).await?;
        account.filter(|account| signed_in.is_current(account)).ok_or(SESSION_ENDED)
    }

    async fn lock_current(&self, signed_in: &SignedIn) -> Result<LockedAccount, Denial> {
        let locked = self.store.lock_account(AccountKey::Id(signed_in.account)).await?;
        locked.filter(|locked| signed_in.is_current(&locked.account)).ok_or(SESSION_ENDED)
    }

    /// The account, if it has this password. A wrong one counts as a failed login.
    async fn with_password(
        &self,
        guard: &Guard,
        caller: &Caller,
        name: &str,
        password: String,
    ) -> Result<Option<Account>, Denial> {
        // Checked first, so that a flood of logins is refused without a call to Redis for each.
        self.passwords.has_room()?;
        let mut attempt = guard.try_login(caller).await?;
        // The remaining steps wait for a hashing thread. A flood then holds few Postgres connections, and good logins
        // that are only queueing do not fill the failure counters.
        let permit = self.passwords.permit().await?;
        let account = self.store.account(AccountKey::Username(name)).await?;
        // Tries from an address that the account has signed in from do not count against the username. Otherwise a
        // stranger could lock anyone out by failing in their name.
        let address = bucket(caller.address).to_string();
        if !account.as_ref().is_some_and(|account| account.known_addresses.contains(&address)) {
            attempt.also_against(name);
        }
        attempt.count().await?;
        let right = permit.verify(password, account.as_ref().map(|account| account.password_hash.clone())).await?;
        let Some(account) = account.filter(|_| right) else { return Ok(None) };
        attempt.forgive().await;
        if account.known_addresses.first() != Some(&address) {
            self.store.remember_address(account.id, &address).await?;
        }
        Ok(Some(account))
    }
}
