//! The console, the API's reference page and the sample shop, all compiled in.

use http::StatusCode;

use super::Gateway;
use super::call::Call;
use super::problem::Problem;
use super::reply::{self, Reply};

/// Nothing is fetched from elsewhere, nothing inline runs, and no script can turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_bytes!(concat!("../../web/", $name)))),*]
    };
}

const FILES: &[(&str, &[u8])] = files![
    "api.js",
    "charts.js",
    "console.html",
    "console.js",
    "docs.html",
    "docs.js",
    "dom.js",
    "guard.js",
    "icon.svg",
    "line.js",
    "operations.js",
    "orders.js",
    "sale.js",
    "sales.js",
    "shop.html",
    "shop.js",
    "shop-client.js",
    "style.css",
];

fn serve(name: &str) -> Reply {
    let (_, content) = FILES.iter().find(|(known, _)| *known == name).ok_or_else(|| Problem::not_found("file"))?;
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    let headers =
        [("content-security-policy", POLICY), ("x-content-type-options", "nosniff"), ("cache-control", "no-cache")];
    let response = reply::bytes(StatusCode::OK, content_type, bytes::Bytes::from_static(content));
    Ok(headers.into_iter().fold(response, |response, (name, value)| reply::with_header(response, name, value)))
}

pub async fn console(_: &Gateway, _: &mut Call<'_>) -> Reply {
    serve("console.html")
}

pub async fn docs(_: &Gateway, _: &mut Call<'_>) -> Reply {
    serve("docs.html")
}

pub async fn shop(gateway: &Gateway, _: &mut Call<'_>) -> Reply {
    if gateway.sample_shop { serve("shop.html") } else { Err(Problem::not_found("route")) }
}

pub async fn asset(_: &Gateway, call: &mut Call<'_>) -> Reply {
    let name = call.param("file");
    serve(if name.ends_with(".html") { "" } else { &name })
}
