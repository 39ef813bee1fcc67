//! The console, the sample shop and the API page in headless Chromium. The steps are in `tests/browser`.

use doorbuster::local::process::{find_program, free_port};

use crate::harness::*;

#[tokio::test]
async fn the_pages_work_in_a_browser() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let browser = ["chromium", "chromium-browser", "google-chrome"].into_iter().find_map(find_program);
    let (Some(browser), true) = (browser, root.join("node_modules/playwright-core").exists()) else {
        return skip("it needs Chromium, and `npm ci`");
    };
    let dir = tempfile::tempdir().unwrap();
    let (mut dev, env) = crate::dev::start(dir.path(), free_port().unwrap()).await;
    let mut node = std::process::Command::new("node");
    node.arg(root.join("tests/browser/pages.js")).envs(env).env("BROWSER", browser);
    let ran = Ran::of(node).await;
    dev.stop().await;
    assert!(ran.ok, "{}{}", ran.out, ran.err);
}
