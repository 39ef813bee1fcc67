//! `doorbuster dev`, and what the commands say when they cannot start.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use doorbuster::local::process::{Process, StopSignals, free_port};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::harness::*;

fn command(dir: &Path, port: u16) -> Command {
    let mut command = program();
    command.arg("dev").current_dir(dir).env("LISTEN", format!("127.0.0.1:{port}"));
    command.envs([("RECORD_BUDGET_MS", "20000"), ("REDIS_TIMEOUT_MS", "20000")]);
    command
}

/// Starts `dev` in `dir`, and returns it with the settings that it wrote.
pub async fn start(dir: &Path, port: u16) -> (Process, BTreeMap<String, String>) {
    start_with(dir, port, &[]).await
}

pub async fn start_with(dir: &Path, port: u16, settings: Settings<'_>) -> (Process, BTreeMap<String, String>) {
    let mut command = command(dir, port);
    command.envs(settings.iter().copied());
    let log = dir.join("output");
    let _ = std::fs::remove_file(&log);
    let mut dev = Process::spawn(command, &log, StopSignals::STANDARD).unwrap();
    dev.wait_until(async || std::fs::read_to_string(&log).is_ok_and(|output| output.contains("Ctrl-C"))).await.unwrap();
    let env = std::fs::read_to_string(dir.join(".doorbuster/env")).unwrap();
    (
        dev,
        env.lines()
            .map(|line| line.split_once('=').unwrap())
            .map(|(name, value)| (name.into(), value.into()))
            .collect(),
    )
}

async fn ends_with_all_its_children(dev: &mut Process, signal: Signal) {
    let children = dev.children();
    assert_eq!(children.len(), 6, "three servers and their watchdogs");
    dev.signal(signal);
    until("dev has ended", async || !dev.is_running()).await;
    // An orphan that nobody reaps stays a zombie.
    let is_zombie = |pid| std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| stat.contains(") Z "));
    let is_gone = |&pid: &u32| kill(Pid::from_raw(pid as i32), None).is_err() || is_zombie(pid);
    until("its children have ended", async || children.iter().all(is_gone)).await;
}

#[tokio::test]
async fn dev_runs_a_whole_sale_keeps_it_and_leaves_no_process_behind() {
    // Only its owner can enter this folder, as with /root.
    let (dir, port) = (
        tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir().unwrap(),
        free_port().unwrap(),
    );
    let (mut dev, env) = start(dir.path(), port).await;
    let gateway = Api::new(port);
    assert_eq!(env["URL"], gateway.base);
    assert_eq!(std::fs::metadata(dir.path().join(".doorbuster/env")).unwrap().permissions().mode() & 0o777, 0o600);

    let output = dev.log();
    let printed_token = output.split("Bearer ").nth(1).unwrap().split('\'').next().unwrap();
    assert!(output.contains(&format!("curl {}/sales/sample/items/runner/buy", gateway.base)), "{output}");
    let shopper = gateway.bearer(printed_token);
    shopper.post("/sales/sample/items/runner/buy", json!({ "payment_method": VISA })).await.expect(201);
    let is_confirmed = async || shopper.get("/orders").await.body["data"][0]["status"] == "confirmed";
    until("it is confirmed", is_confirmed).await;
    let password = output.split("admin / ").nth(1).unwrap().lines().next().unwrap();
    let login = gateway.post("/auth/login", json!({ "username": "admin", "password": password })).await.expect(200);
    gateway.bearer(text(&login["access_token"])).get("/admin/audit").await.expect(200);

    Ran::of(command(dir.path(), free_port().unwrap())).await.fails_saying("another `doorbuster dev` is using");
    Ran::of(command(tempfile::tempdir().unwrap().path(), port)).await.fails_saying("choose another port");

    for signal in [Signal::SIGKILL, Signal::SIGINT] {
        ends_with_all_its_children(&mut dev, signal).await;
        let (again, new_env) = start(dir.path(), port).await;
        dev = again;
        assert_eq!(new_env["JWT_SECRET"], env["JWT_SECRET"]);
        until("the order is still there", is_confirmed).await;
        assert_eq!(gateway.bearer(&env["ADMIN_TOKEN"]).get("/admin/audit?provider=true").await.expect(200)["ok"], true);
    }
    ends_with_all_its_children(&mut dev, Signal::SIGTERM).await;
}

#[tokio::test]
async fn a_bad_setting_stops_the_start_by_name_and_no_secret_is_echoed() {
    let good = [
        ("DATABASE_URL", "postgres://127.0.0.1:1/x"),
        ("REDIS_URL", "redis://127.0.0.1:1"),
        ("NATS_URL", "nats://127.0.0.1:1"),
        ("JWT_SECRET", JWT_SECRET),
        ("STRIPE_SECRET_KEY", STRIPE_KEY),
    ];
    for (command, name, value) in [
        ("serve", "JWT_SECRET", "hunter2"),
        ("serve", "DATABASE_URL", "mysql://root:hunter2@db"),
        ("serve", "REDIS_URL", "hunter2"),
        ("serve", "RATE_LIMIT_REQUESTS", "0"),
        ("serve", "BLOOM_FILTER_CAPACITY", "0"),
        ("serve", "BLOOM_FILTER_ERROR_RATE", "1"),
        ("serve", "TRUSTED_PROXIES", "10.0.0.0/33"),
        ("serve", "SHADOW_MODE_ENABLED", "maybe"),
        ("serve", "JWKS_URL", "https://shop.example/keys"),
        ("serve", "LISTEN", "8080"),
        ("work", "NATS_URL", "hunter2"),
        ("work", "PAYMENT_RATE_PER_SECOND", "0"),
        ("work", "NOTIFY_URL", "https://shop.example/events"),
    ] {
        let mut start = program();
        let listen = format!("127.0.0.1:{}", free_port().unwrap());
        start.arg(command).env_clear().envs(good).env("LISTEN", listen).env(name, value);
        let ran = Ran::of(start).await;
        ran.fails_saying(name);
        assert!(!ran.err.contains("hunter2"), "{ran:?}");
    }
}
