//! The load generator: a crowd of shoppers, bots and credential stuffers against one item.

mod crowd;
mod fairness;
pub mod guests;
mod hpack;
mod html;
mod http1;
mod http2;
mod message;
mod plan;
mod rehearsal;
mod report;
mod run;
mod scalpers;
mod tally;

pub use self::crowd::{Crowd, Scenario};
pub use self::fairness::Contest;
pub use self::message::ORIGIN;
pub use self::plan::{Plan, Protocol, Surge};
pub use self::rehearsal::{Rehearsal, Thresholds};
pub use self::report::Report;
pub use self::run::Progress;
pub use self::scalpers::{RaffleResults, Raffles};
