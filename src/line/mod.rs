//! The waiting line: join, shuffle, admit.
//!
//! Postgres holds the tickets, the draw and the turns. Each gateway keeps a replica of a line, from which it answers
//! polls; it notes who polled in a bitmap that goes to Redis twice a second. Workers give turns to the first people
//! in line who are still there, as far as the free units of their variant go. With `auto_order` they also place each
//! turn's order, and everyone counts as being there.

mod admission;
mod buyer_history;
mod draws;
mod gateway;
mod presence;
mod replica;
mod results;
mod summary;
mod turns;

pub use self::admission::{Admission, admit};
pub use self::buyer_history::{BuyerEntry, EntryState};
pub use self::draws::{DrawPage, Draws};
pub use self::gateway::join::{Entrant, Joined, MAX_REJOINS, MAX_TURNS_GIVEN_UP};
pub use self::gateway::order_request::{OrderRefusal, OrderRequest};
pub use self::gateway::room::{Present, Survey};
pub use self::gateway::withdraw::Withdrawal;
pub use self::gateway::{Line, Lines, REPORT_INTERVAL, unreadable_line};
pub use self::replica::status::{LineState, LineStatus, TurnStatus};
pub use self::results::Results;
pub use self::summary::LineSummary;
pub use self::turns::admitter::Admitter;
pub use self::turns::drand::Drand;
pub use self::turns::losers::Losers;
