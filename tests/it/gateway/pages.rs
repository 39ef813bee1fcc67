//! The console, the sample shop, the API page and the drop element in headless browsers. The steps are in `tests/browser`.

use std::process::Command;

use doorbuster::local::process::{find_program, free_port};
use tokio::sync::{OnceCell, Semaphore};

use crate::harness::*;

const CHROMIUM: &[&str] = &["chromium", "chromium-browser", "google-chrome"];
const FIREFOX: &[&str] = &["firefox-esr", "firefox"];

/// Each script runs several browsers, and two of them are as much as a small machine takes.
static RUNNING: Semaphore = Semaphore::const_new(2);
static CLIENT_BUILT: OnceCell<()> = OnceCell::const_new();

async fn node(arguments: &[&str], env: impl IntoIterator<Item = (&str, &str)>) {
    let mut node = Command::new("node");
    node.args(arguments).current_dir(env!("CARGO_MANIFEST_DIR")).envs(env);
    let ran = Ran::within(PATIENCE * 15, node).await;
    assert!(ran.ok, "{}{}", ran.out, ran.err);
    print!("{}", ran.out);
}

/// Runs a script of `tests/browser` against a `doorbuster dev` of its own. `settings` go to both.
async fn drive(browser: &[&str], script: &str, settings: Settings<'_>) {
    let has_modules = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("node_modules/axe-core").exists();
    let (Some(program), true) = (browser.iter().copied().find_map(find_program), has_modules) else {
        return skip(&format!("it needs {}, and `npm ci`", browser[0]));
    };
    let _turn = RUNNING.acquire().await;
    CLIENT_BUILT.get_or_init(|| node(&["node_modules/typescript/bin/tsc", "-p", "client"], [])).await;
    let shop = format!("http://127.0.0.1:{}", free_port().unwrap());
    let shared = [
        ("CORS_ORIGINS", &*shop),
        ("NOTIFY_URL", &format!("{shop}/notifications")),
        ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"),
        // No test may reach the real network.
        ("DRAND_URL", &shop),
        ("REAPER_INTERVAL_SECONDS", "1"),
    ];
    let (dir, settings) = (tempfile::tempdir().unwrap(), [&shared, settings].concat());
    let (mut dev, env) = crate::admin::dev::start_with(dir.path(), free_port().unwrap(), &settings).await;
    let of_dev = env.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let env = of_dev.chain(settings).chain([("BROWSER", program.to_str().unwrap())]);
    node(&[&format!("tests/browser/{script}")], env).await;
    dev.stop().await;
}

#[tokio::test]
async fn each_page_does_its_job() {
    drive(CHROMIUM, "pages.js", &[]).await;
}

#[tokio::test]
async fn each_state_of_the_drop_element_is_accessible_and_has_a_next_step() {
    drive(CHROMIUM, "drop.js", &[]).await;
}

#[tokio::test]
async fn the_drop_element_holds_up_under_a_hurried_shopper() {
    drive(CHROMIUM, "drop-journeys.js", &[]).await;
}

/// `DROP_SEEDS=1-30` picks the seeds.
#[tokio::test]
async fn the_drop_element_agrees_with_the_api_whatever_is_pressed() {
    // The test's own reads count against the shopper's limit.
    drive(CHROMIUM, "drop-random.js", &[("RATE_LIMIT_REQUESTS", "10000")]).await;
}

#[tokio::test]
async fn the_console_holds_up_under_hurried_admins() {
    drive(CHROMIUM, "console-journeys.js", &[("RATE_LIMIT_REQUESTS", "10000")]).await;
}

#[tokio::test]
async fn staff_sign_in_and_out_and_see_what_their_role_allows() {
    drive(CHROMIUM, "staff.js", &[("RATE_LIMIT_REQUESTS", "10000")]).await;
}

#[tokio::test]
async fn the_person_on_duty_works_in_the_console_and_shoppers_see_it() {
    drive(CHROMIUM, "sale-day.js", &[("RATE_LIMIT_REQUESTS", "10000")]).await;
}

#[tokio::test]
async fn guests_buy_for_a_family_and_codes_let_their_holders_in() {
    drive(CHROMIUM, "tickets.js", &[("RATE_LIMIT_REQUESTS", "10000")]).await;
}

#[tokio::test]
async fn visitors_wait_in_a_room_and_operators_steer_it() {
    drive(CHROMIUM, "room.js", &[("RATE_LIMIT_REQUESTS", "10000")]).await;
}

#[tokio::test]
async fn the_main_journeys_work_in_firefox() {
    drive(FIREFOX, "drop-journeys.js", &[("ONLY", "everyButtonTwice|twoTabs|aRaffleFromEntryToResult")]).await;
    drive(
        FIREFOX,
        "console-journeys.js",
        &[("ONLY", "twoAdmins$|everyButtonTwice|errorsMarkTheirField|nothingTypedIsLost")],
    )
    .await;
}
