//! Making, watching, changing and deleting rooms.

use futures_util::future::join_all;
use http::StatusCode;
use http::header::{ETAG, IF_MATCH};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use crate::domain::Invalid;
use crate::domain::room::{RoomFields, RoomTerms};
use crate::guard::{Access, GuestChallenge};
use crate::http::gateway::Gateway;
use crate::http::routing::problem::{Code, Problem};
use crate::http::routing::reply;
use crate::http::routing::reply::{Page, Reply};
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::room::Room;
use crate::store::rooms::StoredRoom;

/// Two hundred of the longest paths fit.
const MAX_BODY_BYTES: usize = 64 << 10;

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Room")]
pub struct RoomView {
    id: String,
    #[serde(flatten)]
    terms: RoomTerms,
    /// Those on the site, with those whose turn has come. Null while Redis is down.
    visitors: Option<u32>,
    /// Those in line whose page is in sight. Null while Redis is down.
    waiting: Option<u32>,
}

pub fn routes() -> Vec<Route> {
    vec![
        Route::post(Access::Admin, "/admin/rooms", handler!(create))
            .describe("adminCreateRoom", "Put a waiting room before a site")
            .example(json!({ "id": "shop", "name": "The shop", "hosts": ["shop.example"], "except_paths": ["/assets/"], "max_visitors": 500 }))
            .refuses(&[Code::AlreadyExists, Code::InvalidState])
            .takes::<RoomFields>()
            .gives::<RoomView>(201, "Created")
            .max_body_bytes(MAX_BODY_BYTES),
        Route::get(Access::Admin, "/admin/rooms", handler!(list))
            .describe("adminListRooms", "List rooms, with how many are in and waiting")
            .ok::<Page<RoomView>>(),
        Route::get(Access::Admin, "/admin/rooms/{id}", handler!(show))
            .describe("adminGetRoom", "Show a room, with how many are in and waiting. Its `ETag` is for `If-Match`")
            .ok::<RoomView>(),
        Route::patch(Access::Admin, "/admin/rooms/{id}", handler!(edit))
            .describe("adminEditRoom", "Change a room. Those who are in stay in")
            .example(json!({ "max_visitors": 800 }))
            .honours_if_match()
            .takes::<RoomFields>()
            .ok::<RoomView>()
            .max_body_bytes(MAX_BODY_BYTES),
        Route::delete(Access::Admin, "/admin/rooms/{id}", handler!(delete))
            .describe("adminDeleteRoom", "Delete a room, which lets everyone in, and list the rest")
            .ok::<Page<RoomView>>(),
    ]
}

async fn view(room: &Room) -> RoomView {
    let (StoredRoom { id, terms, .. }, counts) = (room.stored.clone(), room.counts().await.ok());
    RoomView { id, terms, visitors: counts.map(|counts| counts.visitors), waiting: counts.map(|counts| counts.waiting) }
}

async fn answer(gateway: &Gateway, id: &str, status: StatusCode) -> Reply {
    gateway.rooms.refresh().await?;
    let room = gateway.rooms.get(id).ok_or_else(|| Problem::not_found("room"))?;
    let mut response = reply::json(status, &view(&room).await);
    response.headers_mut().extend(room.stored.etag().parse().ok().map(|etag| (ETAG, etag)));
    Ok(response)
}

async fn fields(gateway: &Gateway, request: &ApiRequest<'_>) -> Result<RoomFields, Problem> {
    let fields: RoomFields = request.json()?;
    if let Some(sale) = fields.sale.as_ref().and_then(Option::as_deref).filter(|sale| !sale.is_empty())
        && gateway.catalog.sale(sale).await?.is_none()
    {
        return Err(Invalid::new("sale", "is not the id of a sale").into());
    }
    fields.turnstile_sitekey.as_ref().map(|key| check_challenge(gateway, key.as_deref())).transpose()?;
    Ok(fields)
}

/// Refuses a room in which nobody could take a place.
fn check_challenge(gateway: &Gateway, sitekey: Option<&str>) -> Result<(), Invalid> {
    let (challenge, reason) = match sitekey.filter(|key| !key.is_empty()) {
        Some(_) => (GuestChallenge::Turnstile, "needs TURNSTILE_SECRET, and a GUEST_CHALLENGE that allows Turnstile"),
        None => (GuestChallenge::Altcha, "is required with GUEST_CHALLENGE=turnstile"),
    };
    if gateway.guard.offers(challenge) { Ok(()) } else { Err(Invalid::new("turnstile_sitekey", reason)) }
}

async fn create(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (id, terms) = fields(gateway, request).await?.into_new()?;
    gateway
        .guard
        .tokens
        .signer()
        .ok_or(Problem::new(Code::InvalidState, "passes need JWT_SECRET, which is not set"))?;
    check_challenge(gateway, terms.turnstile_sitekey.as_deref())?;
    gateway.store.create_room(&id, &terms).await?;
    answer(gateway, &id, StatusCode::CREATED).await
}

async fn list(gateway: &Gateway, _: &mut ApiRequest<'_>) -> Reply {
    gateway.rooms.refresh().await?;
    reply::ok(&Page::whole(join_all(gateway.rooms.all().iter().map(|room| view(room))).await))
}

async fn show(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    answer(gateway, &request.param("id"), StatusCode::OK).await
}

async fn edit(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let (id, edit, head) = (request.param("id"), fields(gateway, request).await?, request.head);
    if edit.id.as_ref().is_some_and(|new| *new != id) {
        return Err(Invalid::new("id", "cannot change").into());
    }
    let is_as_seen = |room: &StoredRoom| {
        !head.headers.contains_key(IF_MATCH) || reply::lists_etag(head, IF_MATCH, room.etag().as_bytes())
    };
    gateway.store.edit_room(&id, edit, is_as_seen).await?;
    answer(gateway, &id, StatusCode::OK).await
}

async fn delete(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.store.delete_room(&request.param("id").replace('\0', "")).await?;
    list(gateway, request).await
}
