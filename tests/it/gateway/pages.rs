//! The console, the sample shop, the API page and the drop element in headless Chromium. The steps are in `tests/browser`.

use std::process::Command;

use doorbuster::local::process::{find_program, free_port};

use crate::harness::*;

/// Runs a script of `tests/browser` against `doorbuster dev`, after Node has run each of `preparations`.
async fn drive_browser(script: &str, settings: Settings<'_>, preparations: &[&[&str]]) {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let browser = ["chromium", "chromium-browser", "google-chrome"].into_iter().find_map(find_program);
    let (Some(browser), true) = (browser, root.join("node_modules/axe-core").exists()) else {
        return skip("it needs Chromium, and `npm ci`");
    };
    let dir = tempfile::tempdir().unwrap();
    let (mut dev, env) = crate::admin::dev::start_with(dir.path(), free_port().unwrap(), settings).await;
    for arguments in preparations.iter().chain([&&[script][..]]) {
        let mut node = Command::new("node");
        node.args(*arguments).current_dir(root).envs(&env).envs(settings.iter().copied()).env("BROWSER", &browser);
        let ran = Ran::within(PATIENCE * 8, node).await;
        assert!(ran.ok, "{}{}", ran.out, ran.err);
    }
    dev.stop().await;
}

#[tokio::test]
async fn the_pages_work_in_a_browser() {
    // No test may reach the real network.
    let nowhere = format!("http://127.0.0.1:{}", free_port().unwrap());
    drive_browser("tests/browser/pages.js", &[("DRAND_URL", &nowhere)], &[]).await;
}

#[tokio::test]
async fn a_shop_with_the_client_and_the_drop_element_works_in_a_browser() {
    let shop = format!("http://127.0.0.1:{}", free_port().unwrap());
    let settings = [
        ("CORS_ORIGINS", &*shop),
        ("NOTIFY_URL", &format!("{shop}/notifications")),
        ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"),
        ("DRAND_URL", &shop),
        ("REAPER_INTERVAL_SECONDS", "1"),
    ];
    drive_browser("tests/browser/drop.js", &settings, &[&["node_modules/typescript/bin/tsc", "-p", "client"]]).await;
}
