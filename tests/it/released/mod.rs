//! What a release stored and offered, held against today's program.
//!
//! Each folder in `tests/released` is a recording of one release, named after its commit. `make record-release` makes
//! one by running the scenario in `scenario.rs` with that commit's program. A recording is never edited.

mod interface;
mod reopening;
mod scenario;
mod snapshot;

use std::path::{Path, PathBuf};

use self::interface::Interface;
use self::snapshot::RedisServer;
use crate::harness::*;

fn recordings() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    let recordings: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!recordings.is_empty());
    recordings
}

#[tokio::test]
async fn released_state_runs_to_its_end_on_a_redis_that_kept_running() {
    for recording in recordings() {
        reopening::run_to_its_end(&recording, RedisServer::KeptRunning).await;
    }
}

#[tokio::test]
async fn released_state_runs_to_its_end_on_a_redis_that_was_restarted() {
    for recording in recordings() {
        reopening::run_to_its_end(&recording, RedisServer::Restarted).await;
    }
}

/// Records today's program, which also keeps the recorder in working order for the next release.
///
/// `make record-release` names another program in `DOORBUSTER_PROGRAM`, and a folder to keep in `RECORD_INTO`.
#[tokio::test]
async fn everything_that_a_release_offered_is_still_offered() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = std::env::var_os("RECORD_INTO").map_or(scratch.path().to_owned(), PathBuf::from);
    std::fs::create_dir_all(&folder).unwrap();
    scenario::record(&folder).await;

    let today = Interface::read(&folder);
    for recording in recordings() {
        let breaks = today.breaks_of(&Interface::read(&recording));
        assert!(breaks.is_empty(), "since {}:\n{}", recording.display(), breaks.join("\n"));
    }
}

#[test]
fn a_lost_route_field_or_code_and_a_new_required_field_are_all_breaks() {
    let document = snapshot::read_json(&recordings()[0].join("openapi.json"));
    let mut changed: Value = serde_json::from_str(&document.to_string().replace("409 paused, ", "")).unwrap();
    changed["paths"].as_object_mut().unwrap().remove("/ready");
    changed["components"]["schemas"]["Order"]["properties"].as_object_mut().unwrap().remove("buyer");
    changed["components"]["schemas"]["Buy"]["required"] = json!(["variant"]);

    let breaks = Interface::of_api(&changed).breaks_of(&Interface::of_api(&document));
    for expected in [
        "gone: code 409 paused",
        "gone: get /ready",
        "gone: get /orders/{id} 200 application/json .buyer",
        "new: post /sales/{sale}/items/{sku}/buy body application/json requires variant",
    ] {
        assert!(breaks.iter().any(|found| found == expected), "{expected} is not in {breaks:#?}");
    }
}
