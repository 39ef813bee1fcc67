//! The waiting line: join, shuffle, admit.
//!
//! Postgres holds the tickets, the draw and the turns. Each gateway keeps a replica of a line, from which it answers
//! polls; it notes who polled in a bitmap that goes to Redis twice a second. Workers give turns to the first people
//! in line who are still there, as far as the free units of their variant go.

mod admit;
mod draws;
mod gateway;
mod join;
mod next_turns;
mod presence;
mod queues;
mod refresher;
mod replica;
mod status;
mod summary;

pub use self::admit::Admitter;
pub use self::draws::{DrawPage, Draws};
pub use self::gateway::{Line, Lines, REPORT_INTERVAL};
pub use self::join::{Entrant, Joined, MAX_TURNS_GIVEN_UP};
pub use self::status::{LineStatus, TurnStatus};
pub use self::summary::LineSummary;
