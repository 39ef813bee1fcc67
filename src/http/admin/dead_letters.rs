//! Listing and replaying dead letters.

use http::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;

use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Problem;
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::store::queues::dead_letters::{DeadLetter, DeadLetterKind};
use crate::store::replay::Replay;

#[derive(Serialize, JsonSchema)]
pub struct ReplayedLetter {
    #[serde(flatten)]
    letter: DeadLetter,
    /// Null if it is being tried again. Otherwise why the letter was only closed, and what is still owed.
    not_retried: Option<String>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Admin, "/admin/dead-letters", handler!(list))
            .describe("adminListDeadLetters", "List dead letters that nobody has replayed")
            .paged::<DeadLetter>(),
        Route::post(Access::Admin, "/admin/dead-letters/{id}/replay", handler!(replay))
            .describe("adminReplayDeadLetter", "Replay a dead letter")
            .gives::<ReplayedLetter>(202, "Under way, unless `not_retried` says why not"),
    ]
}

async fn list(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (cursor, limit) = request.page()?;
    let letters = gateway.store.dead_letters(cursor.unwrap_or(0), limit as i64 + 1).await?;
    reply::ok(&Page::of(letters, limit, |letter| letter.id.to_string()))
}

async fn replay(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let missing = || Problem::not_found("dead letter");
    let id = request.param("id").parse().map_err(|_| missing())?;
    let letter = gateway.store.dead_letter(id).await?.ok_or_else(missing)?;
    let not_retried = match gateway.store.replay(&letter).await? {
        Replay::Closed(why) if letter.kind != DeadLetterKind::Reservation => Some(why),
        _ => None,
    };
    if letter.kind == DeadLetterKind::Reservation {
        // After the letter is closed, so that another failure makes a new letter. If this call fails, replay again.
        gateway.catalog.inventory.put_back(&letter.reference).await?;
    }
    let letter = gateway.store.dead_letter(id).await?.ok_or_else(missing)?;
    Ok(reply::json(StatusCode::ACCEPTED, &ReplayedLetter { letter, not_retried }))
}
