//! Commands that work through a gateway's admin routes.

pub mod block;
pub mod buyers;
pub mod codes;
pub mod dead_letters;
mod flags;
pub mod guard;
pub mod orders;
pub mod overview;
pub mod rooms;
pub mod sales;
pub mod session;
pub mod shadow;
