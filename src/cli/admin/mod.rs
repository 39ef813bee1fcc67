//! Commands that work through a gateway's admin routes.

pub mod block;
pub mod buyers;
pub mod codes;
pub mod dead_letters;
pub mod guard;
pub mod orders;
pub mod overview;
pub mod sales;
pub mod session;
pub mod shadow;
