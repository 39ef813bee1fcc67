//! Creating, changing and removing accounts.

use super::passwords::Passwords;
use crate::domain::Invalid;
use crate::domain::identity::Role;
use crate::store::Store;
use crate::store::guard::accounts::{Account, AccountKey, LockedAccount};
use crate::support::fault::Fault;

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
    #[error("it is the last admin; make another first")]
    LastAdmin,
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// Usernames are ASCII and compared without case, so that no two look alike.
pub(super) fn username(text: &str) -> Result<String, Invalid> {
    if (1..=MAX_USERNAME_BYTES).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic()) {
        return Ok(text.to_ascii_lowercase());
    }
    Err(Invalid::new("username", format!("must be 1 to {MAX_USERNAME_BYTES} ASCII characters without spaces")))
}

pub fn check_password(field: &str, password: &str) -> Result<(), Invalid> {
    if password.chars().count() >= MIN_PASSWORD_CHARS && password.len() <= MAX_PASSWORD_BYTES {
        return Ok(());
    }
    let rule = format!("must have at least {MIN_PASSWORD_CHARS} characters and at most {MAX_PASSWORD_BYTES} bytes");
    Err(Invalid::new(field, rule))
}

/// What is `None` stays as it is.
#[derive(Default)]
pub struct AccountEdit {
    pub role: Option<Role>,
    pub disabled: Option<bool>,
    pub password: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LastAdmin {
    Stays,
    MayGo,
}

pub struct Accounts {
    pub(super) store: Store,
    pub(super) passwords: Passwords,
}

impl Accounts {
    pub fn new(store: Store) -> Self {
        Self { store, passwords: Passwords::default() }
    }

    async fn hash(&self, password: String) -> Result<String, AccountError> {
        check_password("password", &password)?;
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

    /// Any change ends the account's sessions. With `LastAdmin::Stays`, one that would leave no admin is refused.
    pub async fn edit(&self, name: &str, edit: AccountEdit, last_admin: LastAdmin) -> Result<Account, AccountError> {
        let hash = match edit.password {
            Some(password) => Some(self.hash(password).await?),
            None => None,
        };
        let mut locked = self.lock(name).await?;
        let before = (locked.account.role, locked.account.disabled);
        let (role, disabled) = (edit.role.unwrap_or(before.0), edit.disabled.unwrap_or(before.1));
        if (role, disabled) == before && hash.is_none() {
            return Ok(locked.account);
        }
        if last_admin == LastAdmin::Stays && (role != Role::Admin || disabled) && locked.is_last_admin().await? {
            return Err(AccountError::LastAdmin);
        }
        let password_hash = hash.unwrap_or(locked.account.password_hash);
        locked.account = Account { role, disabled, password_hash, ..locked.account };
        Ok(locked.save().await?)
    }

    pub async fn remove(&self, name: &str) -> Result<Account, AccountError> {
        let mut locked = self.lock(name).await?;
        if locked.is_last_admin().await? {
            return Err(AccountError::LastAdmin);
        }
        Ok(locked.remove().await?)
    }

    async fn lock(&self, name: &str) -> Result<LockedAccount, AccountError> {
        let name = username(name).map_err(|_| AccountError::NotFound)?;
        self.store.lock_account(AccountKey::Username(&name)).await?.ok_or(AccountError::NotFound)
    }
}

/// For an account whose owner has yet to choose one.
pub fn generated_password() -> String {
    crate::support::random_hex::<12>()
}
