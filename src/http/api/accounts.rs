//! Registering, signing in, and exchanging an identity provider's token for ours.

use std::time::Duration;

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::domain::identity::Role;
use crate::guard::Access;
use crate::guard::accounts::TOKEN_LIFE;
use crate::guard::tokens::Signer;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::store::guard::accounts::Account;

/// A login may wait for a thread to hash its password.
const DEADLINE: Duration = Duration::from_secs(20);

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

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Anonymous, "/auth/register", handler!(register))
            .describe("register", "Make an account, if registration is on")
            .example(json!({ "username": "ann", "password": "a long password" }))
            .refuses(&[Code::AlreadyExists, Code::Forbidden])
            .takes::<Registration>()
            .gives::<Account>(201, "Made")
            .deadline(DEADLINE),
        Route::post(Access::Anonymous, "/auth/login", handler!(log_in))
            .describe("logIn", "Get a token for 30 minutes")
            .example(json!({ "username": "ann", "password": "a long password" }))
            .refuses(&[Code::Unauthorized, Code::Forbidden])
            .takes::<Login>()
            .ok::<Token>()
            .deadline(DEADLINE),
        Route::post(Access::Shopper, "/auth/exchange", handler!(exchange))
            .describe("exchangeToken", "Exchange an identity provider's token for one that is far cheaper to check")
            .refuses(&[Code::Forbidden])
            .ok::<Token>(),
    ]
}

fn signer(gateway: &Gateway) -> Result<&Signer, Problem> {
    gateway
        .guard
        .tokens
        .signer()
        .ok_or(Problem::new(Code::Forbidden, "accounts and exchanged tokens need JWT_SECRET, which is not set"))
}

async fn register(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    if !gateway.registration_enabled {
        return Err(Problem::new(Code::Forbidden, "registration is turned off"));
    }
    signer(gateway)?;
    let Registration { username, password, email } = request.json()?;
    Ok(reply::json(
        StatusCode::CREATED,
        &gateway.accounts.create(&username, email.as_deref(), password, Role::User).await?,
    ))
}

async fn log_in(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (signer, Login { username, password }) = (signer(gateway)?, request.json()?);
    let claims = gateway.accounts.log_in(&gateway.guard, &request.caller, &username, password).await?;
    token(signer.sign(&claims), TOKEN_LIFE)
}

async fn exchange(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let authorization = request.header("authorization").unwrap_or_default();
    let (claims, lasts) = gateway.guard.tokens.exchange(request.identity()?, authorization, TOKEN_LIFE)?;
    token(signer(gateway)?.sign(&claims), lasts)
}

fn token(access_token: String, lasts: Duration) -> Reply {
    let token = Token { access_token, token_type: "Bearer", expires_in: lasts.as_secs() };
    reply::ok(&token)
}
