//! A worker's side of the lines: the draw, giving turns, and placing standing orders.

mod admit;
pub mod admitter;
mod auto_order;
pub mod drand;
pub mod losers;
pub(super) mod next_turns;
mod plan;
