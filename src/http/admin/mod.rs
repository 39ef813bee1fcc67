//! The routes of admins and of the shop's server. Each file declares its own, beside their handlers.

mod blocks;
mod buyers;
mod dead_letters;
mod export;
mod guard;
mod holds;
mod orders;
mod overview;
mod rooms;
mod sales;
mod users;

use super::routing::route::{Route, in_group};

pub fn routes() -> Vec<Route> {
    [
        in_group(
            "Sales and items",
            &[sales::routes, sales::item_lists::routes, sales::items::routes, sales::lines::routes],
        ),
        in_group("Before and after a sale", &[sales::readiness::routes, sales::summary::routes]),
        in_group("The shop's checkout", &[holds::routes]),
        in_group("Orders and refunds", &[orders::routes, export::routes, buyers::routes]),
        in_group("Sale day", &[buyers::in_sale::routes, sales::cancellation::routes]),
        in_group("Presale codes", &[sales::codes::routes]),
        in_group("Rooms", &[rooms::routes]),
        in_group("The guard", &[guard::routes, blocks::routes]),
        in_group("Staff", &[users::routes]),
        in_group("Operations", &[dead_letters::routes, overview::routes]),
    ]
    .into_iter()
    .flatten()
    .collect()
}
