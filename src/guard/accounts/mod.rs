//! Built-in accounts and their sessions, with password hashing and limits on failed logins.

mod directory;
mod logins;
mod passwords;
mod sessions;

pub use self::directory::{AccountEdit, AccountError, Accounts, LastAdmin, check_password, generated_password};
pub use self::sessions::{SignedIn, TokenGrant};
