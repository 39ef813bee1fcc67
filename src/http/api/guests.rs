//! Getting a token without an account: as a guest, or with a presale code.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::accounts::{Token, signer, token};
use crate::domain::Invalid;
use crate::domain::codes::{key_of, objection};
use crate::domain::identity::Guest;
use crate::guard::tokens::ended_sessions::TOKEN_LIFE;
use crate::guard::tokens::guests::{GUEST_LIFE, holder_of};
use crate::guard::{Access, Counting};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};

/// One of the two.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BecomeGuest {
    /// The payload of ALTCHA's widget: a challenge and its solution, as JSON in Base64.
    altcha: Option<String>,
    turnstile_token: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Redeem {
    /// In any letter case.
    code: String,
    /// For a guest: if the code has only one use, the buyer is the code, so that its holder can come back on another device.
    /// Once the sale is open to all, it only brings back those who have used the code, so that no guest becomes someone else.
    #[serde(default)]
    portable: bool,
}

pub fn routes() -> Vec<Route> {
    let challenge_at = |path, operation_id| {
        Route::get(Access::Anonymous, path, handler!(challenge))
            .describe(operation_id, "Get an ALTCHA challenge, of protocol 2")
            .refuses(&[Code::Forbidden])
            .ok::<serde_json::Value>()
            .counted(Counting::Local)
    };
    let guest_at = |path, operation_id| {
        Route::post(Access::Anonymous, path, handler!(become_guest))
            .describe(
                operation_id,
                "Get a guest's token for 30 days. A solution that is sent again gives the same guest",
            )
            .example(json!({ "altcha": "eyJjaGFsbGVuZ2UiOnsi…" }))
            .refuses(&[Code::ChallengeFailed, Code::Forbidden])
            .takes::<BecomeGuest>()
            .ok::<Token>()
            .counted(Counting::Local)
    };
    vec![
        challenge_at("/auth/challenge", "getChallenge"),
        guest_at("/auth/guest", "becomeGuest"),
        // A waiting page reaches only `/.doorbuster/`.
        challenge_at("/.doorbuster/auth/challenge", "getChallengeOnSite"),
        guest_at("/.doorbuster/auth/guest", "becomeGuestOnSite"),
        Route::post(Access::Public, "/sales/{sale}/redeem", handler!(redeem))
            .describe("redeemCode", "Get a token with the sale's `access`: for your own buyer, or without a token, for a buyer who is the code")
            .example(json!({ "code": "K7QM3XWD9HTP" }))
            .refuses(&[Code::InvalidCode, Code::Forbidden])
            .takes::<Redeem>()
            .ok::<Token>(),
    ]
}

async fn challenge(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    reply::ok(&gateway.guard.new_challenge()?)
}

async fn become_guest(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (guard, keys) = (&gateway.guard, gateway.guard.tokens.guest_keys()?);
    let buyer = match request.json()? {
        BecomeGuest { altcha: Some(payload), turnstile_token: None } => guard.guest_by_altcha(&payload)?,
        BecomeGuest { altcha: None, turnstile_token: Some(token) } => {
            guard.guest_by_turnstile(&request.caller, &token).await?
        }
        _ => return Err(Invalid::new("altcha", "give either this or turnstile_token").into()),
    };
    token(keys.sign(&buyer, &Guest::OfChallenge, None, GUEST_LIFE), GUEST_LIFE)
}

/// A code that is wrong, used up or revoked gets the same answer as one for a sale that does not exist.
async fn redeem(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (Redeem { code, portable }, tokens) = (request.json()?, &gateway.guard.tokens);
    let (keys, id, key) = (tokens.guest_keys()?, request.param("sale").replace('\0', ""), key_of(&code));
    // Someone who is a code already has no buyer of their own.
    let own = request.caller.identity.as_ref().filter(|own| !matches!(own.guest, Some(Guest::OfCode { .. })));
    let (holder, listing) = (holder_of(&id, &key), gateway.catalog.sale(&id).await?);
    let sale = listing.as_ref().map(|listing| &listing.sale).filter(|sale| !sale.draft);
    // A guest cannot buy in a sale without `guests`, so a use must not go to them.
    let own = own.filter(|own| own.guest.is_none() || sale.is_some_and(|sale| sale.guests));
    let buyer = own.map_or(&*holder, |own| &own.buyer);
    let if_single_use = if portable && own.is_some_and(|own| own.guest.is_some()) { &holder } else { buyer };

    let takes_newcomers = !portable || sale.is_some_and(|sale| sale.access.is_some());

    // Guesses are looked at and counted under the permit, so that only a few can be under way beyond the limit.
    let _permit = gateway.shopper_queries.acquire().await;
    let guess = gateway.guard.begin_guess(&request.caller).await?;
    let redeemed = match objection(&key) {
        None => {
            gateway
                .store
                .redeem_code(sale.map_or("", |sale| &sale.id), &key, [buyer, if_single_use], takes_newcomers)
                .await?
        }
        Some(_) => None,
    };
    let (Some(buyer), Some(sale)) = (redeemed, sale) else {
        guess.count().await?;
        return Err(Problem::new(Code::InvalidCode, "this code is not valid"));
    };

    let access = sale.access.as_deref();
    match own.filter(|own| *own.buyer == buyer) {
        None => token(keys.sign(&buyer, &Guest::OfCode { sale: id.into() }, access, TOKEN_LIFE), TOKEN_LIFE),
        Some(own) if own.guest.is_some() => {
            token(keys.sign(&buyer, &Guest::Invited { sale: id.into() }, access, TOKEN_LIFE), TOKEN_LIFE)
        }
        Some(own) => {
            let (mut claims, lasts) =
                tokens.exchange(own, request.header("authorization").unwrap_or_default(), TOKEN_LIFE)?;
            claims.insert("access".into(), own.access.iter().map(String::as_str).chain(access).collect());
            token(signer(gateway)?.sign(&claims), lasts)
        }
    }
}
