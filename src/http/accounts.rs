//! Registering and signing in.

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Gateway;
use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
use crate::domain::identity::Role;
use crate::guard::accounts::TOKEN_LIFE;
use crate::guard::tokens::Signer;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Registration {
    username: String,
    /// At least 8 characters.
    password: String,
    email: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Login {
    username: String,
    password: String,
}

#[derive(Serialize, JsonSchema)]
pub struct Token {
    access_token: String,
    token_type: &'static str,
    /// In seconds.
    expires_in: u64,
}

fn signer(gateway: &Gateway) -> Result<&Signer, Problem> {
    gateway.guard.tokens.signer().ok_or(Problem::new(Code::Forbidden, "accounts need JWT_SECRET, which is not set"))
}

pub async fn register(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    if !gateway.registration_enabled {
        return Err(Problem::new(Code::Forbidden, "registration is turned off"));
    }
    signer(gateway)?;
    let Registration { username, password, email } = call.json()?;
    Ok(reply::json(
        StatusCode::CREATED,
        &gateway.accounts.create(&username, email.as_deref(), password, Role::User).await?,
    ))
}

pub async fn log_in(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let (signer, Login { username, password }) = (signer(gateway)?, call.json()?);
    let claims = gateway.accounts.log_in(&gateway.guard, &call.caller, &username, password).await?;
    let token = Token { access_token: signer.sign(&claims), token_type: "Bearer", expires_in: TOKEN_LIFE.as_secs() };
    Ok(reply::with_header(reply::json(StatusCode::OK, &token), "cache-control", "no-store"))
}
