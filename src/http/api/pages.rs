//! The console, the API's reference, the drop element, the sample shop and the check of a draw, all compiled in.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use http::header::SET_COOKIE;

use super::room_check;
use crate::guard::Access;
use crate::http::gateway::Gateway;
use crate::http::routing::problem::Problem;
use crate::http::routing::reply;
use crate::http::routing::reply::Reply;
use crate::http::routing::request::ApiRequest;
use crate::http::routing::route::{Route, handler};
use crate::support::prebuilt::Prebuilt;

/// The Content Security Policy: nothing is fetched from elsewhere, nothing inline runs, and no script can
/// turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// Each is served under its file name alone, whichever folder it is in. `verify/` is only the source of `verify.js`.
/// No page loads those in `released/`. They stay as they are, because a served script keeps working once released.
#[derive(rust_embed::Embed)]
#[folder = "web"]
#[exclude = "verify/*"]
#[exclude = "tsconfig.json"]
#[exclude = "languages/room.json"]
#[exclude = "*/.*"]
#[exclude = ".*"]
struct Files;

pub fn routes() -> Vec<Route> {
    vec![
        Route::get(Access::Open, "/openapi.json", handler!(openapi))
            .describe("getOpenApi", "This document")
            .ok::<serde_json::Value>(),
        Route::get(Access::Open, "/docs", handler!(docs))
            .describe("getDocsPage", "This document as a page")
            .gives_text("text/html"),
        Route::get(Access::Open, "/console", handler!(console))
            .describe("getConsolePage", "The admins' console")
            .gives_text("text/html"),
        Route::get(Access::Open, "/verify", handler!(verify))
            .describe("getVerifyPage", "A page on which a shopper checks a draw")
            .gives_text("text/html"),
        Route::get(Access::Open, "/shop", handler!(shop))
            .describe("getShopPage", "A sample shop page, in dev only")
            .gives_text("text/html"),
        Route::get(Access::Open, "/assets/{file}", handler!(asset))
            .describe("getAsset", "The pages' scripts and styles")
            .gives_text("*/*"),
        Route::get(Access::Open, "/.doorbuster/room.js", handler!(room_script))
            .describe("getRoomScript", "The waiting page's script")
            .gives_text("text/javascript"),
    ]
}

fn serve(request: &ApiRequest, name: &str) -> Reply {
    static BY_NAME: LazyLock<BTreeMap<String, Prebuilt>> = LazyLock::new(|| {
        let named = |path: &str| {
            let content = Files::get(path)?.data.into_owned();
            Some((path.rsplit('/').next()?.to_owned(), Prebuilt::new(content.into())))
        };
        Files::iter().filter_map(|path| named(&path)).collect()
    });
    let file = BY_NAME.get(name).ok_or_else(|| Problem::not_found("file"))?;
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("json") => "application/json",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    // Every shopper loads the drop element, a language of it or the waiting page's script, so a CDN or their browser should keep them.
    let caching = if name.starts_with("drop") || name == "room.js" { "public, max-age=300" } else { "no-cache" };
    let headers = [("content-security-policy", POLICY), ("x-content-type-options", "nosniff")];
    let response = reply::prebuilt(request.head, content_type, caching, file);
    Ok(headers.into_iter().fold(response, |response, (name, value)| reply::with_header(response, name, value)))
}

async fn openapi(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    Ok(reply::prebuilt(request.head, "application/json", "no-cache", &gateway.openapi))
}

async fn console(_: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    serve(request, "console.html")
}

async fn docs(_: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    serve(request, "docs.html")
}

async fn verify(_: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    serve(request, "verify.html")
}

/// The gateway stands in for the shop's proxy here, so that a room can be tried without one.
async fn shop(gateway: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    gateway.sandbox.as_ref().ok_or_else(|| Problem::not_found("route"))?;
    let host = request.header("host").or(request.head.uri.host()).unwrap_or_default();
    let room = gateway.rooms.guarding(&[host], [request.head.uri.path()].into_iter());
    let mut checked = room_check::answer(gateway, request, room).await?;
    if !checked.status().is_success() {
        return Ok(checked);
    }
    let mut page = serve(request, "shop.html")?;
    page.headers_mut().extend(checked.headers_mut().remove(SET_COOKIE).map(|pass| (SET_COOKIE, pass)));
    Ok(page)
}

async fn room_script(_: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    serve(request, "room.js")
}

async fn asset(_: &Gateway, request: &mut ApiRequest<'_>) -> Reply {
    let name = request.param("file");
    // HTML is served only by the pages' own routes, so that the sample shop cannot be reached here outside `dev`.
    if name.ends_with(".html") { Err(Problem::not_found("file")) } else { serve(request, &name) }
}
