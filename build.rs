//! Finds the commit for `--version`, and tells Cargo of the folders that are compiled in.

use std::path::Path;
use std::process::Command;

const COMMIT_VARIABLE: &str = "DOORBUSTER_COMMIT";
const COMMIT_DIGITS: usize = 12;

fn main() {
    // Cargo does not see a new file in a folder unless told to look.
    println!("cargo:rerun-if-changed=migrations");
    println!("cargo:rerun-if-changed=web");
    println!("cargo:rerun-if-env-changed={COMMIT_VARIABLE}");
    let given = std::env::var(COMMIT_VARIABLE).ok().filter(|commit| !commit.is_empty());
    let commit = given.or_else(commit_of_packaged_crate).or_else(commit_of_checkout);
    println!("cargo:rustc-env={COMMIT_VARIABLE}={:.COMMIT_DIGITS$}", commit.as_deref().unwrap_or("unknown"));
}

/// `cargo package` writes it into the crate, as `"sha1": "…"`.
fn commit_of_packaged_crate() -> Option<String> {
    let info = std::fs::read_to_string(".cargo_vcs_info.json").ok()?;
    Some(info.split_once("\"sha1\"")?.1.split('"').nth(1)?.to_owned())
}

fn commit_of_checkout() -> Option<String> {
    // Without this check, a copy inside another project's checkout would take that project's commit.
    Path::new(".git").exists().then_some(())?;
    // The log of HEAD grows with each commit and checkout.
    if let Some(log) = git(&["rev-parse", "--git-path", "logs/HEAD"]).filter(|log| Path::new(log).exists()) {
        println!("cargo:rerun-if-changed={log}");
    }
    git(&["rev-parse", "HEAD"])
}

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8(output.stdout).ok()?.trim().to_owned())
}
