//! The waiting line: join, shuffle, admit.
//!
//! Postgres holds the tickets, the draw and the turns. Each gateway keeps a replica of a line, from which it answers
//! polls; it notes who polled in a bitmap that goes to Redis twice a second. Workers give turns to the first people
//! in line who are still there, as far as the free units of their variant go. With `auto_order` they also place each
//! turn's order, and everyone counts as being there.

mod admit;
mod admitter;
mod auto_order;
mod drand;
mod draws;
mod gateway;
mod join;
mod late_orders;
mod losers;
mod next_turns;
mod order_request;
mod presence;
mod queues;
mod refresher;
mod replica;
mod results;
mod silence;
mod status;
mod summary;
mod withdraw;

pub use self::admitter::Admitter;
pub use self::drand::Drand;
pub use self::draws::{DrawPage, Draws};
pub use self::gateway::{Line, Lines, REPORT_INTERVAL, unreadable_line};
pub use self::join::{Entrant, Joined, MAX_REJOINS, MAX_TURNS_GIVEN_UP};
pub use self::losers::Losers;
pub use self::order_request::{OrderRefusal, OrderRequest};
pub use self::results::Results;
pub use self::status::{LineState, LineStatus, TurnStatus};
pub use self::summary::LineSummary;
pub use self::withdraw::Withdrawal;
