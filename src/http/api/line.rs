//! Joining a line, polling it, and its draw.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::sales;
use crate::checkout::listing::CatalogSale;
use crate::domain::address::bucket;
use crate::domain::line::{LineTerms, PublishedDraw};
use crate::guard::Access;
use crate::guard::policy::{Mode, Rule};
use crate::guard::{Counting, Denial};
use crate::http::gateway::Gateway;
use crate::http::server::problem::{Code, Problem};
use crate::http::server::reply::{self, Reply};
use crate::http::server::request::ApiRequest;
use crate::http::server::route::{CountedBy, Route, handler};
use crate::line::{DrawPage, Entrant, Joined, Line, LineStatus, MAX_TURNS_GIVEN_UP};

/// Joining may also wait for Turnstile.
const JOIN_DEADLINE: Duration = Duration::from_secs(5);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct JoinLine {
    /// The SKU of one of the item's variants. Required if it has any. Joining again with another changes it, and
    /// keeps the rank.
    variant: Option<String>,
    /// The Turnstile widget's response, where the line asks for one.
    turnstile_token: Option<String>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Shopper, "/sales/{sale}/items/{sku}/line", handler!(join))
            .describe("joinLine", "Join an item's line, change your variant, or find your place again")
            .may_take::<JoinLine>()
            .ok::<LineStatus>()
            .deadline(JOIN_DEADLINE),
        Route::get(Access::Shopper, "/sales/{sale}/items/{sku}/line", handler!(poll))
            .describe("pollLine", "Poll your place in line")
            .ok::<LineStatus>()
            .self_managed(CountedBy::Handler),
        Route::get(Access::Public, "/sales/{sale}/items/{sku}/draw", handler!(draw))
            .describe("getDraw", "Show the draw's commitment, and its seed once it is made")
            .ok::<PublishedDraw>()
            .has_etag(),
    ]
}

pub fn terms(listing: &CatalogSale) -> Result<&LineTerms, Problem> {
    listing.sale.line.as_ref().ok_or(Problem::new(Code::NotFound, "this sale has no line"))
}

async fn named(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Arc<Line>, Problem> {
    let (listing, position) = sales::named_item(gateway, request).await?;
    terms(&listing)?;
    Ok(gateway.lines.of(listing.items[position].item.id))
}

fn answer(status: Option<LineStatus>) -> Reply {
    let status = status.ok_or(Problem::new(Code::NotFound, "you have not joined this line"))?;
    Ok(reply::with_header(reply::ok(&status)?, "cache-control", "no-store"))
}

async fn poll(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    request.count(&gateway.guard, Counting::Local).await?;
    answer(named(gateway, request).await?.poll(&request.identity()?.buyer).await?)
}

/// Joining again finds the same place, after a reload or on another device.
async fn join(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (mut listing, position) = sales::named_item(gateway, request).await?;
    let (needs_challenge, JoinLine { variant, turnstile_token }) = (terms(&listing)?.turnstile, request.json()?);
    let variant = sales::chosen_variant(gateway, &mut listing, position, variant.as_deref()).await?;
    let (guard, buyer) = (&gateway.guard, &request.identity()?.buyer);
    let line = gateway.lines.of(listing.items[position].item.id);
    // A Turnstile token works once, so one who has joined elsewhere must be found before it is asked for.
    let has_joined = line.known(buyer).is_some() || needs_challenge && line.poll(buyer).await?.is_some();
    // Whether a variant is a change, only Postgres can say: the replica may have missed one a moment ago.
    if has_joined && variant.is_none() {
        return answer(line.poll(buyer).await?);
    }
    let policy = guard.policy();
    let cap = policy.mode(Rule::LineAddress);
    let address = (cap != Mode::Off).then(|| bucket(request.caller.address));
    let mut challenged = needs_challenge && !has_joined;
    loop {
        if challenged {
            guard.check_turnstile(&request.caller, turnstile_token.as_deref()).await?;
        }
        let entrant = Entrant { buyer: buyer.clone(), variant, address, enforce_cap: cap == Mode::Enforce, challenged };
        let joined = match line.join(entrant).await {
            // Without Postgres nothing can have changed, and someone in their turn must still hear of it.
            Err(_) if line.knows_as(buyer, variant) => return answer(line.known(buyer)),
            joined => joined?,
        };
        match joined {
            // The challenge has just been turned on, through another gateway.
            Joined::Unchallenged => {
                challenged = true;
                continue;
            }
            Joined::Yes => {}
            Joined::OverCap => guard.refuse(&policy, Rule::LineAddress, &request.caller, Denial::TooManyEntries)?,
            Joined::TooManyTurnsGivenUp => {
                let detail =
                    format!("you have given up {MAX_TURNS_GIVEN_UP} turns for another variant, so this one stands");
                return Err(Problem::new(Code::InvalidState, detail));
            }
            Joined::NotOpen => return Err(Problem::new(Code::NotStarted, "the line has not opened")),
            Joined::Closed => return Err(Problem::new(Code::Ended, "the line is closed")),
        }
        return answer(line.poll_afresh(buyer).await?);
    }
}

async fn draw(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (listing, position) = sales::named_item(gateway, request).await?;
    let item = &listing.items[position].item;
    let (caching, page) = match gateway.draws.page(&listing.sale, terms(&listing)?, item.id, &item.sku).await? {
        DrawPage::Before(page) => ("no-store", page),
        DrawPage::Made(page) => ("public, max-age=3600", page),
    };
    Ok(reply::prebuilt(request.head, "application/json", caching, &page))
}
