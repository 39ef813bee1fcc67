//! The waiting page's own calls. The shop's proxy passes `/.doorbuster/` on as it is, so they carry the site's cookies.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use http::header::SET_COOKIE;
use schemars::JsonSchema;
use serde::Serialize;

use crate::domain::Time;
use crate::domain::identity::Guest;
use crate::domain::line::draw::PublishedDraw;
use crate::domain::room::RoomMode;
use crate::guard::{Access, Counting, Denial};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::line::DrawPage;
use crate::room::{Entry, Lookup, Room};

const MAX_ITEMS_SHOWN: usize = 20;
/// The shop's proxy may be waiting, and would take a slow answer for an outage.
const MAX_WAIT_FOR_STOCK: Duration = Duration::from_millis(200);
const POLL_SECONDS_WITHOUT_RANK: u32 = 2;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum RoomState {
    /// Go on to the site.
    In,
    Waiting,
    /// Join the line.
    NoPlace,
}

#[derive(Serialize, JsonSchema)]
pub struct RoomPlace<'a> {
    room: &'a str,
    state: RoomState,
    /// Counted from 1 among those who still wait. Null without a place, and until the draw.
    position: Option<u32>,
    /// A guess at the wait. Null without a position, and while the room is held.
    eta_seconds: Option<u32>,
    /// With it and the published draw, anyone can work out the rank.
    ticket: Option<u32>,
    /// Someone who stops asking is passed over until they return.
    pub(super) retry_after_seconds: u32,
    /// Null once it has passed.
    opens_at: Option<Time>,
    is_held: bool,
    /// Whether this line began with a draw among those who came early.
    has_draw: bool,
    /// The room's, or else its sale's.
    notice: Option<String>,
    /// The first 20 items of the room's sale, unless that is a draft or by invitation.
    stock: Vec<RoomStock>,
}

#[derive(Serialize, JsonSchema)]
struct RoomStock {
    name: String,
    remaining: i64,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Open, "/.doorbuster/rooms/{id}/line", handler!(poll))
            .describe(
                "getRoomPlace",
                "Show the place that the request's cookie has. Once it is their turn, this sets the pass",
            )
            .refuses(&[Code::Blocked])
            .ok::<RoomPlace>(),
        Route::post(Access::ShopperOrGuest, "/.doorbuster/rooms/{id}/line", handler!(join))
            .describe("joinRoomLine", "Take a place with a guest's token, and get its cookie. Each guest has one place")
            .ok::<RoomPlace>()
            .counted(Counting::Local),
        Route::get(Access::Anonymous, "/.doorbuster/rooms/{id}/draw", handler!(draw))
            .describe("getRoomDraw", "Show the commitment of the draw at `opens_at`, and its seed once it is made")
            .ok::<PublishedDraw>()
            .has_etag()
            .counted(Counting::Local),
    ]
}

fn named(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<Arc<Room>, Problem> {
    gateway.rooms.get(&request.param("id")).ok_or_else(|| Problem::not_found("room"))
}

/// The guard's lists come first: a blocked visitor is refused, and one on the allowlist goes in uncounted.
pub(super) async fn enter(
    gateway: &Gateway,
    request: &ApiRequest<'_>,
    room: &Room,
    lookup: Lookup,
) -> Result<Entry, Problem> {
    let (caller, headers) = (&request.caller, &request.head.headers);
    if room.stored.terms.mode == RoomMode::Enforce {
        // Also for a soft block, since nginx takes no other refusal than 403.
        gateway.guard.check_blocklists(caller, headers).map_err(|_| Denial::Blocked)?;
    }
    if gateway.guard.is_on_allowlist(caller.address) {
        return Ok(Entry::In(None));
    }
    Ok(room.enter(caller.address, headers, lookup).await?)
}

pub(super) async fn place<'a>(gateway: &Gateway, room: &'a Room, entry: &Entry) -> RoomPlace<'a> {
    let (stored, terms) = (&room.stored, &room.stored.terms);
    let (state, status) = match entry {
        Entry::In(_) => (RoomState::In, None),
        Entry::Waits(None) => (RoomState::NoPlace, None),
        Entry::Waits(status) => (RoomState::Waiting, status.as_ref()),
    };
    let outlook = status.filter(|status| status.rank.is_some()).map(|status| room.outlook(status.ahead.unwrap_or(0)));
    let listing = terms
        .sale
        .as_deref()
        .and_then(|sale| gateway.catalog.known(sale))
        .filter(|listing| listing.sale.is_visible_to(None));
    let mut stock = Vec::new();
    if let Some(listing) = &listing {
        let free = tokio::time::timeout(MAX_WAIT_FOR_STOCK, listing.remaining.get()).await.unwrap_or_default();
        let items = listing.items.iter().zip(free.iter()).take(MAX_ITEMS_SHOWN);
        stock.extend(items.map(|(listed, free)| RoomStock { name: listed.item.name.clone(), remaining: free.total() }));
    }
    let (is_held, before_draw) = (terms.admit_per_second == 0, status.map(|status| status.retry_after_seconds));
    RoomPlace {
        room: &stored.id,
        state,
        position: outlook.map(|outlook| outlook.position),
        eta_seconds: outlook.map(|outlook| outlook.eta_seconds).filter(|_| !is_held),
        ticket: status.map(|status| status.ticket),
        retry_after_seconds: outlook
            .map(|outlook| outlook.poll_seconds)
            .or(before_draw)
            .unwrap_or(POLL_SECONDS_WITHOUT_RANK),
        opens_at: terms.opens_at.filter(|&opens_at| opens_at > chrono::Utc::now()),
        is_held,
        has_draw: terms.opens_at.is_some() && stored.line == stored.draw_line,
        notice: terms.notice.clone().or_else(|| listing?.sale.notice.clone()),
        stock,
    }
}

async fn poll(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let room = named(gateway, request)?;
    let entry = enter(gateway, request, &room, Lookup::Afresh).await?;
    let mut response = reply::json(StatusCode::OK, &place(gateway, &room, &entry).await);
    if let Entry::In(Some(cookie)) = entry {
        response.headers_mut().insert(SET_COOKIE, cookie);
    }
    Ok(response)
}

async fn join(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (room, identity) = (named(gateway, request)?, request.identity()?);
    if identity.guest != Some(Guest::OfChallenge) {
        return Err(Problem::new(Code::Forbidden, "a place costs a challenge, so this needs a guest's token"));
    }
    let (status, cookie) = room.join(&identity.buyer, &request.head.headers).await?;
    let mut response = reply::json(StatusCode::OK, &place(gateway, &room, &Entry::Waits(status)).await);
    response.headers_mut().extend(cookie.map(|cookie| (SET_COOKIE, cookie)));
    Ok(response)
}

async fn draw(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (DrawPage::Before(page) | DrawPage::Made(page)) =
        gateway.draws.page_of(named(gateway, request)?.stored.draw_line).await?;
    Ok(reply::prebuilt(request.head, "application/json", "no-cache", &page))
}
