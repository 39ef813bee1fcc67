//! Shoppers' routes, and those that anyone may call. Each file declares its own, beside their handlers.

pub mod accounts;
mod buy;
mod card_setup;
mod config;
mod draws;
mod guests;
mod health;
mod line;
mod order_fields;
pub mod orders;
mod pages;
mod proxy;
mod room_check;
mod room_line;
pub mod sales;
mod standing_order;
mod webhooks;

use super::routing::route::{Route, in_group};

pub fn routes() -> Vec<Route> {
    [
        in_group("Buying", &[buy::routes, sales::routes, orders::routes, config::routes]),
        in_group("Lines and draws", &[line::routes, standing_order::routes, card_setup::routes, draws::routes]),
        in_group("Tokens", &[accounts::routes, guests::routes]),
        in_group("Waiting rooms", &[room_check::routes, room_line::routes]),
        in_group("The proxy", &[proxy::routes]),
        in_group("Pages and machines", &[health::routes, pages::routes, webhooks::routes]),
    ]
    .into_iter()
    .flatten()
    .collect()
}
