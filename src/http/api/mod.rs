//! Shoppers' routes, and those that anyone may call. Each file declares its own, beside their handlers.

mod accounts;
mod buy;
mod config;
mod draws;
mod health;
pub mod line;
mod order_fields;
pub mod orders;
mod pages;
mod proxy;
pub mod sales;
mod webhooks;

use crate::http::server::route::Route;

pub fn routes() -> Vec<Route> {
    let files = [
        health::routes,
        pages::routes,
        webhooks::routes,
        accounts::routes,
        config::routes,
        sales::routes,
        buy::routes,
        line::routes,
        draws::routes,
        orders::routes,
        proxy::routes,
    ];
    files.into_iter().flat_map(|routes| routes()).collect()
}
