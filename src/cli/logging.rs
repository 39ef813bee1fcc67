//! JSON logs on standard error.

use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::support::metrics::METRICS;

pub fn start(level: Level) {
    // Libraries are silent: their failures reach us as errors, and their debug lines can quote secrets.
    let ours = Targets::new().with_target("doorbuster", level).with_default(LevelFilter::OFF);
    let json = tracing_subscriber::fmt::layer().json().flatten_event(true).with_span_list(false).with_target(false);
    let _ = tracing_subscriber::registry().with(json.with_writer(std::io::stderr)).with(ours).try_init();
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        METRICS.panicked();
        tracing::error!(at = panic.location().map(ToString::to_string), "panicked");
        print(panic);
    }));
}
