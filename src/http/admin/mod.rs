//! The routes of admins and of the shop's server. Each file declares its own, beside their handlers.

mod blocks;
mod buyers;
mod dead_letters;
mod export;
mod guard;
mod holds;
mod lines;
mod orders;
mod overview;
mod sales;

use crate::http::server::route::Route;

pub fn routes() -> Vec<Route> {
    let files = [
        sales::routes,
        lines::routes,
        orders::routes,
        holds::routes,
        buyers::routes,
        export::routes,
        dead_letters::routes,
        overview::routes,
        guard::routes,
        blocks::routes,
    ];
    files.into_iter().flat_map(|routes| routes()).collect()
}
