//! Registering, signing in and out, changing one's password, and exchanging an identity provider's token for ours.

use std::time::Duration;

use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::domain::identity::{Guest, Identity, Role};
use crate::guard::Access;
use crate::guard::accounts::{SignedIn, TokenGrant, check_password};
use crate::guard::tokens::Signer;
use crate::guard::tokens::ended_sessions::TOKEN_LIFE;
use crate::guard::tokens::guests::GUEST_LIFE;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::store::guard::accounts::Account;

/// A login may wait for a thread to hash its password.
pub const DEADLINE: Duration = Duration::from_secs(20);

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

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PasswordChange {
    password: String,
    /// At least 8 characters.
    new_password: String,
}

#[derive(Serialize, JsonSchema)]
pub struct SignedOut {
    signed_out: bool,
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
        Route::post(Access::ShopperOrGuest, "/auth/refresh", handler!(refresh))
            .describe(
                "refreshSession",
                "Get a new token for an account's session, which lasts up to twelve hours, or for a guest",
            )
            .refuses(&[Code::Forbidden])
            .ok::<Token>(),
        Route::post(Access::Shopper, "/auth/logout", handler!(log_out))
            .describe("logOut", "End all of the account's sessions")
            .refuses(&[Code::Forbidden])
            .ok::<SignedOut>(),
        Route::post(Access::Shopper, "/auth/password", handler!(change_password))
            .describe("changePassword", "Change the account's password. That ends its sessions, and begins a new one")
            .example(json!({ "password": "a long password", "new_password": "a longer password" }))
            .refuses(&[Code::Forbidden])
            .takes::<PasswordChange>()
            .ok::<Token>()
            .deadline(DEADLINE),
        Route::post(Access::Shopper, "/auth/exchange", handler!(exchange))
            .describe("exchangeToken", "Exchange an identity provider's token for one that is far cheaper to check")
            .refuses(&[Code::Forbidden])
            .ok::<Token>(),
    ]
}

pub(super) fn signer(gateway: &Gateway) -> Result<&Signer, Problem> {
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
    granted(signer, gateway.accounts.log_in(&gateway.guard, &request.caller, &username, password).await?)
}

fn signed_in(request: &ApiRequest<'_>) -> Result<SignedIn, Problem> {
    Ok(SignedIn::of(request.header("authorization").unwrap_or_default())?)
}

async fn refresh(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    if let Identity { buyer, guest: Some(Guest::OfChallenge | Guest::Invited { .. }), .. } = request.identity()? {
        // It loses any `access`, so that a revoked code stops working.
        return token(
            gateway.guard.tokens.guest_keys()?.sign(buyer, &Guest::OfChallenge, None, GUEST_LIFE),
            GUEST_LIFE,
        );
    }
    granted(signer(gateway)?, gateway.accounts.refresh(&signed_in(request)?).await?)
}

async fn log_out(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.accounts.log_out(&signed_in(request)?).await?;
    gateway.guard.notice_ended_sessions().await;
    reply::ok(&SignedOut { signed_out: true })
}

async fn change_password(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (signed_in, PasswordChange { password, new_password }) = (signed_in(request)?, request.json()?);
    check_password("new_password", &new_password)?;
    let Gateway { accounts, guard, .. } = gateway;
    let grant = accounts.change_password(guard, &request.caller, &signed_in, password, new_password).await?;
    guard.notice_ended_sessions().await;
    granted(signer(gateway)?, grant)
}

async fn exchange(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let authorization = request.header("authorization").unwrap_or_default();
    let (claims, lasts) = gateway.guard.tokens.exchange(request.identity()?, authorization, TOKEN_LIFE)?;
    token(signer(gateway)?.sign(&claims), lasts)
}

fn granted(signer: &Signer, TokenGrant { claims, lasts }: TokenGrant) -> Reply {
    token(signer.sign(&claims), lasts)
}

pub(super) fn token(access_token: String, lasts: Duration) -> Reply {
    let token = Token { access_token, token_type: "Bearer", expires_in: lasts.as_secs() };
    reply::ok(&token)
}
