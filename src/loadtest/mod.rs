//! The load generator: a crowd of shoppers, bots and credential stuffers against one item.

mod crowd;
mod fairness;
mod html;
mod plan;
mod rehearsal;
mod report;
mod tally;
mod wire;

pub use self::crowd::{Crowd, Progress, Scenario};
pub use self::fairness::Contest;
pub use self::plan::Plan;
pub use self::rehearsal::{Rehearsal, Thresholds};
pub use self::report::Report;
