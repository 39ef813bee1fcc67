//! Joining a line, polling it, and its draw.

use std::sync::Arc;

use futures_util::future::try_join_all;
use schemars::JsonSchema;
use serde::Deserialize;

use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Page, Reply};
use super::{Gateway, sales};
use crate::checkout::catalog::CatalogSale;
use crate::domain::address::bucket;
use crate::domain::line::LineTerms;
use crate::guard::policy::{Mode, Rule};
use crate::guard::{Counting, Denial};
use crate::line::{Entrant, Joined, Line, LineStatus};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct JoinLine {
    /// The Turnstile widget's response, where the line asks for one.
    turnstile_token: Option<String>,
}

fn terms(listing: &CatalogSale) -> Result<&LineTerms, Problem> {
    listing.sale.line.as_ref().ok_or(Problem::new(Code::NotFound, "this sale has no line"))
}

async fn named(gateway: &Gateway, call: &Call<'_>) -> Result<(Arc<CatalogSale>, Arc<Line>), Problem> {
    let (listing, position) = sales::named_item(gateway, call).await?;
    terms(&listing)?;
    let line = gateway.lines.of(listing.items[position].item.id);
    Ok((listing, line))
}

fn answer(status: Option<LineStatus>) -> Reply {
    let status = status.ok_or(Problem::new(Code::NotFound, "you have not joined this line"))?;
    Ok(reply::with_header(reply::ok(&status)?, "cache-control", "no-store"))
}

pub async fn poll(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    call.count(&gateway.guard, Counting::Local).await?;
    answer(named(gateway, call).await?.1.poll(&call.identity()?.buyer).await?)
}

/// Joining again is a poll, so a reload or another device finds the same place.
pub async fn join(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let ((listing, line), JoinLine { turnstile_token }) = (named(gateway, call).await?, call.json()?);
    let (guard, terms, buyer) = (&gateway.guard, terms(&listing)?, &call.identity()?.buyer);
    // A Turnstile token works once, so one who has joined elsewhere must be found before it is asked for.
    if line.known(buyer).is_some() || terms.turnstile && line.poll(buyer).await?.is_some() {
        return answer(line.poll(buyer).await?);
    }
    let policy = guard.policy();
    let cap = policy.mode(Rule::LineAddress);
    let address = (cap != Mode::Off).then(|| bucket(call.caller.address));
    let mut challenged = terms.turnstile;
    loop {
        if challenged {
            guard.check_turnstile(&call.caller, turnstile_token.as_deref()).await?;
        }
        let entrant = Entrant { buyer: buyer.clone(), address, enforce_cap: cap == Mode::Enforce, challenged };
        match line.join(entrant).await? {
            // The challenge has just been turned on, through another gateway.
            Joined::Unchallenged => {
                challenged = true;
                continue;
            }
            Joined::Yes => {}
            Joined::OverCap => guard.refuse(&policy, Rule::LineAddress, &call.caller, Denial::TooManyEntries)?,
            Joined::NotOpen => return Err(Problem::new(Code::NotStarted, "the line has not opened")),
            Joined::Closed => return Err(Problem::new(Code::Ended, "the line is closed")),
        }
        return answer(line.poll(buyer).await?);
    }
}

pub async fn draw(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    let draw = named(gateway, call).await?.1.draw().await?;
    Ok(reply::with_header(
        reply::ok(&draw)?,
        "cache-control",
        if draw.seed.is_some() { "public, max-age=3600" } else { "no-store" },
    ))
}

pub async fn summaries(gateway: &Gateway, call: &mut Call<'_>) -> Reply {
    // Each line takes a connection, and the rest of the pool is for orders.
    const AT_ONCE: usize = 4;
    let (listing, mut summaries) = (sales::named(gateway, call).await?, Vec::new());
    terms(&listing)?;
    for items in listing.item_ids().chunks(AT_ONCE) {
        let lines: Vec<_> = items.iter().map(|&item| gateway.lines.of(item)).collect();
        summaries.extend(try_join_all(lines.iter().map(|line| line.summary())).await?);
    }
    reply::ok(&Page::whole(summaries))
}
