//! One world for each test: its own servers, sandbox, gateways and workers.

mod api;
mod drand;
mod history;
mod mock;
mod provider_key;
mod ran;
mod tap;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use doorbuster::local::process::{Process, StopSignals, free_port};
use doorbuster::local::{Postgres, Server, ServerSetup, Servers, start_postgres};
use fred::prelude::{Builder, ClientLike, Config};
use fred::types::{ClusterHash, CustomCommand, Value as RedisValue};
pub use futures_util::future::join_all;
pub use serde_json::{Value, json};
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};

pub use self::api::{Answer, Api, count, count_codes, sign, token};
pub use self::drand::{RECORDED_ROUNDS, backdate_to_round, round_answer};
pub use self::history::History;
pub use self::mock::{Mock, Seen};
pub use self::provider_key::ProviderKey;
pub use self::ran::Ran;
pub use self::tap::Tap;

pub const JWT_SECRET: &str = "test-secret-test-secret-test-secret";
pub const STRIPE_KEY: &str = "sk_test_harness";
pub const WEBHOOK_SECRET: &str = "whsec_harness";
pub const PASSWORD: &str = "harness-password";
pub const VISA: &str = "pm_card_visa";
pub const DECLINED: &str = "pm_card_chargeDeclined";
pub const THREE_D_SECURE: &str = "pm_card_authenticationRequired";
/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// For a test that counts leases or attempts, which a lease that lapses in a stall of the machine would change.
pub const LONG_LEASE: (&str, &str) = ("PAYMENT_LEASE_SECONDS", "9");

pub type Settings<'a> = &'a [(&'a str, &'a str)];

/// The program under test. `make chaos` points `DOORBUSTER_PROGRAM` at an optimised build.
pub fn program_path() -> PathBuf {
    std::env::var_os("DOORBUSTER_PROGRAM").unwrap_or(env!("CARGO_BIN_EXE_doorbuster").into()).into()
}

pub fn program() -> Command {
    Command::new(program_path())
}

/// Asks until the answer is `Some`.
pub async fn eventually<T>(what: &str, mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        // Asking is dear, so a long wait asks less often.
        tokio::time::sleep((started.elapsed() / 10).clamp(Duration::from_millis(25), Duration::from_millis(150))).await;
    }
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually(what, async || holds().await.then_some(())).await;
}

/// A running gateway, which can be used as its own [`Api`].
pub struct Gateway {
    pub process: Process,
    pub api: Api,
    pub port: u16,
}

impl Gateway {
    /// Its memory on Linux, and 0 elsewhere: `VmRSS` for now, or `VmHWM` for the peak.
    pub fn megabytes(&self, field: &str) -> f64 {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", self.process.pid().unwrap())).unwrap_or_default();
        let kilobytes =
            status.lines().find(|line| line.starts_with(field)).and_then(|line| line.split_whitespace().nth(1));
        kilobytes.map_or(0.0, |kilobytes| kilobytes.parse::<f64>().unwrap() / 1_024.0)
    }
}

impl std::ops::Deref for Gateway {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

pub struct World {
    pub servers: Servers,
    pub sandbox: Api,
    /// The build that processes are started from.
    pub program: PathBuf,
    /// What every process gets. Timeouts are long and retries quick, so that a busy machine changes no result.
    pub env: BTreeMap<String, String>,
    /// The first gateway's, which the sandbox sends its webhooks to.
    webhook_port: u16,
    sandbox_port: u16,
    gateways: AtomicU32,
    logs: AtomicU32,
    pub sandbox_process: Option<Process>,
    pub dir: tempfile::TempDir,
}

impl World {
    pub async fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        copy_empty_database(&dir.path().join("postgres")).await;
        let servers = Servers::start(dir.path(), PASSWORD).await.unwrap();
        let (sandbox_port, webhook_port) = (free_port().unwrap(), free_port().unwrap());
        let sandbox = Api::new(sandbox_port).bearer(STRIPE_KEY);
        let env = [
            ("DATABASE_URL", &*servers.postgres.url),
            ("REDIS_URL", &servers.redis.url),
            ("NATS_URL", &servers.nats.url),
            ("JWT_SECRET", JWT_SECRET),
            ("STRIPE_API_BASE", &sandbox.base),
            ("STRIPE_SECRET_KEY", STRIPE_KEY),
            ("STRIPE_WEBHOOK_SECRET", WEBHOOK_SECRET),
            // No test may reach the real network.
            ("DRAND_URL", &sandbox.base),
            ("RECORD_BUDGET_MS", "20000"),
            ("REDIS_TIMEOUT_MS", "20000"),
            ("RATE_LIMIT_REQUESTS", "100000"),
            ("REAPER_INTERVAL_SECONDS", "1"),
            ("PAYMENT_RATE_PER_SECOND", "1000"),
            ("PAYMENT_RETRY_BASE_MS", "50"),
            ("PAYMENT_LEASE_SECONDS", "2"),
            ("PAYMENT_AUTHENTICATION_SECONDS", "1"),
            ("BREAKER_OPEN_MS", "300"),
            ("AUDIT_INTERVAL_SECONDS", "3600"),
            // Or a worker would go round a broken queue, and no test would notice it.
            ("QUEUE_SILENCE_SECONDS", "3600"),
        ];
        let env = env.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        let mut world = Self {
            servers,
            sandbox,
            program: program_path(),
            env,
            webhook_port,
            sandbox_port,
            gateways: 0.into(),
            logs: 0.into(),
            sandbox_process: None,
            dir,
        };
        world.restart_sandbox(&[]).await;
        world
    }

    /// Starts a new sandbox on the same port, with these settings added.
    pub async fn restart_sandbox(&mut self, settings: Settings<'_>) {
        self.sandbox_process = None;
        let listen = format!("127.0.0.1:{}", self.sandbox_port);
        let webhooks = format!("http://127.0.0.1:{}/webhooks/stripe", self.webhook_port);
        let usual =
            [("SANDBOX_LISTEN", &*listen), ("SANDBOX_WEBHOOK_URL", &webhooks), ("SANDBOX_RATE_LIMITS", "false")];
        let mut process = self.spawn("sandbox", &[&usual, settings].concat());
        process.wait_until(async || self.sandbox.is_up("/health").await).await.unwrap();
        self.sandbox_process = Some(process);
    }

    /// A world with one gateway and a sale `s` whose item `x` has this stock and limit.
    pub async fn selling(stock: u32, limit: u32) -> (Self, Gateway) {
        let world = Self::new().await;
        let gateway = world.gateway(&[]).await;
        gateway.create_sale(stock, limit, json!({})).await;
        (world, gateway)
    }

    pub fn command(&self, arguments: &[&str], settings: Settings) -> Command {
        let mut command = Command::new(&self.program);
        command.args(arguments).env_clear().envs(&self.env).envs(settings.iter().copied());
        command
    }

    /// Runs a command to its end.
    pub async fn run(&self, arguments: &[&str], settings: Settings<'_>) -> Ran {
        Ran::of(self.command(arguments, settings)).await
    }

    pub fn spawn(&self, name: &str, settings: Settings) -> Process {
        self.spawn_command(name, self.command(&[name], settings))
    }

    pub fn spawn_command(&self, name: &str, command: Command) -> Process {
        let log = self.dir.path().join(format!("{}-{name}.log", self.logs.fetch_add(1, Ordering::Relaxed)));
        Process::spawn(command, &log, StopSignals::USUAL).unwrap()
    }

    /// Starts a gateway and does not wait for it.
    pub fn spawn_gateway(&self, settings: Settings) -> Gateway {
        let first = self.gateways.fetch_add(1, Ordering::Relaxed) == 0;
        let port = if first { self.webhook_port } else { free_port().unwrap() };
        self.spawn_gateway_on(port, settings)
    }

    pub fn spawn_gateway_on(&self, port: u16, settings: Settings) -> Gateway {
        let listen = format!("127.0.0.1:{port}");
        Gateway {
            process: self.spawn("serve", &[settings, &[("LISTEN", &listen)]].concat()),
            api: Api::new(port),
            port,
        }
    }

    pub async fn gateway(&self, settings: Settings<'_>) -> Gateway {
        let mut gateway = self.spawn_gateway(settings);
        gateway.process.wait_until(async || gateway.api.is_up("/ready").await).await.unwrap();
        gateway
    }

    /// A gateway, and its metrics.
    pub async fn monitored_gateway(&self, settings: Settings<'_>) -> (Gateway, Api) {
        let port = free_port().unwrap();
        (self.gateway(&[settings, &[("METRICS_LISTEN", &format!("127.0.0.1:{port}"))]].concat()).await, Api::new(port))
    }

    pub fn worker(&self, settings: Settings) -> Process {
        self.spawn("work", settings)
    }

    /// A worker that sends its notifications to `shop`.
    pub fn notifying_worker(&self, shop: &Mock) -> Process {
        self.worker(&[("NOTIFY_URL", &shop.url), ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")])
    }

    /// Runs a command line against `gateway`, in the world's folder.
    pub async fn cli(&self, gateway: &Api, line: &str) -> Ran {
        let token = sign(json!({ "sub": "boss", "role": "admin" }));
        let mut command =
            self.command(&line.split(' ').collect::<Vec<_>>(), &[("URL", &gateway.base), ("ADMIN_TOKEN", &token)]);
        command.current_dir(self.dir.path());
        Ran::of(command).await
    }

    /// Runs `verify-draw --json` on a published draw, with no settings at all.
    pub async fn verify_draw(&self, published: &Value, flags: &[&str]) -> Ran {
        let file = self.dir.path().join("draw.json");
        std::fs::write(&file, published.to_string()).unwrap();
        let mut command = program();
        command.env_clear().args(["verify-draw", "--json"]).arg(file).args(flags);
        Ran::of(command).await
    }

    pub async fn postgres(&self) -> PgConnection {
        // PgBouncer refuses the parameter.
        let options = self.env["DATABASE_URL"].parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
        PgConnection::connect_with(&options).await.unwrap()
    }

    pub async fn execute(&self, statements: &str) {
        sqlx::raw_sql(sqlx::AssertSqlSafe(statements)).execute(&mut self.postgres().await).await.unwrap();
    }

    /// Counts rows, given what follows `FROM`.
    pub async fn rows(&self, from: &str) -> i64 {
        let count = sqlx::query_scalar(sqlx::AssertSqlSafe(format!("SELECT count(*) FROM {from}")));
        count.fetch_one(&mut self.postgres().await).await.unwrap()
    }

    pub async fn until_rows(&self, from: &str, count: i64) {
        until(&format!("there are {count} rows in {from}"), async || self.rows(from).await == count).await;
    }

    /// Holds the locks that `statement` takes until the connection is dropped.
    pub async fn hold_locks(&self, statement: &str) -> PgConnection {
        let mut connection = self.postgres().await;
        sqlx::raw_sql(sqlx::AssertSqlSafe(format!("BEGIN; {statement}"))).execute(&mut connection).await.unwrap();
        connection
    }

    /// A read-only copy of Postgres as it is now, as a standby is.
    pub async fn start_standby(&self) -> Server {
        let setup = ServerSetup::new(self.dir.path().join("standby-copy"), PASSWORD).unwrap();
        let postgres = Postgres::at(&setup.dir).unwrap();
        let data = postgres.write("copying", "").unwrap().with_file_name("data");
        let mut copy = postgres.command("pg_basebackup");
        copy.args(["--checkpoint=fast", "--no-sync", "--dbname", &self.servers.postgres.url, "--pgdata"]).arg(data);
        let copied = Ran::of(copy).await;
        assert!(copied.ok, "{copied:?}");
        postgres.write("data/standby.signal", "").unwrap();
        start_postgres(&setup).await.unwrap()
    }

    /// With `'*'`, every commit waits for a standby, of which there is none.
    pub async fn set_synchronous_standbys(&self, names: &str) {
        self.execute(&format!("ALTER SYSTEM SET synchronous_standby_names = '{names}'")).await;
        self.execute("SELECT pg_reload_conf()").await;
    }

    /// How often Redis has run `command`, also from scripts.
    pub async fn redis_calls(&self, command: &str) -> u64 {
        let stats = self.redis(&["INFO", "commandstats"]).await.into_string().unwrap();
        let calls = stats.lines().find_map(|line| line.strip_prefix(&format!("cmdstat_{command}:calls=")));
        calls.map_or(0, |calls| calls.split(',').next().unwrap().parse().unwrap())
    }

    pub async fn redis(&self, command: &[&str]) -> RedisValue {
        redis_at(&self.servers.redis.url, command).await.unwrap()
    }

    /// Kills Redis, and leaves it only what its last `SAVE` had.
    pub fn kill_redis_back_to_snapshot(&mut self) {
        self.servers.redis.process.kill();
        let dir = self.dir.path().join("redis/appendonlydir");
        std::fs::remove_dir_all(&dir).and_then(|()| std::fs::create_dir(&dir)).unwrap();
        std::fs::copy(dir.join("../dump.rdb"), dir.join("old.rdb")).unwrap();
        std::fs::write(dir.join("appendonly.aof.manifest"), "file old.rdb seq 1 type b\n").unwrap();
    }

    /// The one key that ends in `suffix`.
    pub async fn redis_key(&self, suffix: &str) -> Option<String> {
        self.redis(&["KEYS", &format!("*{suffix}")]).await.into_array().pop()?.into_string()
    }

    /// Changes how the sandbox behaves.
    pub async fn provider(&self, behaviour: Value) {
        self.sandbox.post("/_sandbox/behaviour", behaviour).await.expect(200);
    }

    pub async fn provider_state(&self) -> Value {
        self.sandbox.get("/_sandbox/state").await.expect(200)
    }

    /// The provider's intents for an order.
    pub async fn intents(&self, order: &Value) -> Vec<Value> {
        let all = self.provider_state().await["payment_intents"].as_array().unwrap().clone();
        all.into_iter().filter(|intent| intent["metadata"]["order_id"] == order["id"]).collect()
    }

    pub async fn charges(&self, order: &Value) -> usize {
        self.intents(order).await.iter().filter(|intent| intent["status"] == "succeeded").count()
    }

    /// Plays the shopper's bank: `succeed` or `fail` for 3-D Secure, and later `dispute` or `inquire`.
    pub async fn bank(&self, order: &Value, outcome: &str) {
        let intent = self.intents(order).await.remove(0);
        self.sandbox
            .post(&format!("/_sandbox/payment_intents/{}/{outcome}", text(&intent["id"])), json!({}))
            .await
            .expect(200);
    }

    /// The provider's refunds, oldest first.
    pub async fn refunds(&self) -> Vec<Value> {
        self.provider_state().await["refunds"].as_array().unwrap().clone()
    }

    /// Makes an order's latest refund `succeed` or `fail` at the provider.
    pub async fn settle_refund(&self, order: &Value, outcome: &str) {
        let intent = self.intents(order).await.remove(0);
        let refund = self.refunds().await.into_iter().rfind(|refund| refund["payment_intent"] == intent["id"]).unwrap();
        self.sandbox.post(&format!("/_sandbox/refunds/{}/{outcome}", text(&refund["id"])), json!({})).await.expect(200);
    }

    /// Refunds an order's payment at the provider, as an operator would without Doorbuster.
    pub async fn refund_in_dashboard(&self, order: &Value) {
        let refund = format!("payment_intent={}", text(&self.intents(order).await[0]["id"]));
        self.sandbox.send("POST", "/v1/refunds", refund).await.expect(200);
    }

    pub async fn until_provider_holds(&self, calls: u64) {
        until("the provider holds a call", async || self.provider_state().await["counts"]["held"] == calls).await;
    }

    pub async fn nats(&self) -> async_nats::jetstream::Context {
        let options = async_nats::ConnectOptions::with_user_and_password("doorbuster".into(), PASSWORD.into());
        async_nats::jetstream::new(options.connect(&self.servers.nats.url).await.unwrap())
    }

    pub async fn installation(&self) -> String {
        sqlx::query_scalar("SELECT id FROM installation").fetch_one(&mut self.postgres().await).await.unwrap()
    }

    pub async fn stream_name(&self) -> String {
        format!("DOORBUSTER_{}", self.installation().await)
    }

    /// Takes the payment stream's files from under a running NATS, and says whether there were any.
    pub async fn remove_stream_files(&self) -> bool {
        let streams = self.dir.path().join("nats/data/jetstream/$G/streams");
        std::fs::remove_dir_all(streams.join(self.stream_name().await).join("msgs")).is_ok()
    }

    /// Wakes a worker for every order, and waits until the messages have been handled.
    pub async fn send_stray_messages(&self) {
        self.execute("INSERT INTO outbox (topic, kind, order_ids) SELECT 'payment', 'queued', ARRAY[id] FROM orders")
            .await;
        self.until_rows("outbox WHERE done_at IS NULL", 0).await;
        until("the stray messages are handled", async || self.queued().await == Some(0)).await;
    }

    /// How many messages the payment stream holds, once it exists.
    pub async fn queued(&self) -> Option<u64> {
        let stream = self.nats().await.get_stream(self.stream_name().await).await;
        Some(stream.ok()?.cached_info().state.messages)
    }
}

/// `initdb` would take longer than most tests do, so it runs once for each version of Postgres.
async fn copy_empty_database(to: &Path) {
    static MAKING: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let setup = ServerSetup::new(to.to_owned(), PASSWORD).unwrap();
    let version = Ran::of({
        let mut ask = Postgres::at(&setup.dir).unwrap().command("postgres");
        ask.arg("--version");
        ask
    });
    let template =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(version.await.out.replace(|c: char| !c.is_alphanumeric(), "-"));
    let copy =
        |from: &Path, to: &Path| assert!(Command::new("cp").arg("-Rp").args([from, to]).status().unwrap().success());
    let making = MAKING.lock().await;
    if template.exists() {
        drop(making);
        return copy(&template, &to.join("data"));
    }
    let mut server = start_postgres(&setup).await.unwrap();
    // Checking a password against SCRAM's hash would be a large part of every connection's cost.
    let cheaper = format!("SET password_encryption = md5; ALTER ROLE doorbuster PASSWORD '{PASSWORD}'");
    let mut connection = PgConnection::connect(&server.url).await.unwrap();
    sqlx::raw_sql(sqlx::AssertSqlSafe(cheaper)).execute(&mut connection).await.unwrap();
    server.process.stop().await;
    let draft = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    copy(&to.join("data"), &draft.path().join("data"));
    // Another test process may have been quicker.
    let _ = std::fs::rename(draft.path().join("data"), template);
}

impl Drop for World {
    /// Shows a failed test's logs, and ends the servers before their folder goes.
    fn drop(&mut self) {
        let logs = std::fs::read_dir(self.dir.path()).unwrap().flatten().map(|entry| entry.path());
        for log in logs.filter(|path| std::thread::panicking() && path.extension().is_some_and(|end| end == "log")) {
            let text = std::fs::read_to_string(&log).unwrap_or_default();
            let lines: Vec<_> = text.lines().collect();
            eprintln!("--- {}\n{}", log.display(), lines[lines.len().saturating_sub(15)..].join("\n"));
        }
    }
}

pub async fn redis_at(url: &str, command: &[&str]) -> Result<RedisValue, fred::error::Error> {
    let client = Builder::from_config(Config::from_url(url)?).build()?;
    client.init().await?;
    let reply = client
        .custom(CustomCommand::new(command[0].to_owned(), ClusterHash::Random, false), command[1..].to_vec())
        .await;
    let _ = client.quit().await;
    reply
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string"))
}

/// A time this many seconds from now.
pub fn from_now(seconds: f64) -> chrono::DateTime<chrono::Utc> {
    chrono::Utc::now() + chrono::TimeDelta::milliseconds((seconds * 1_000.0) as i64)
}

/// Says that a test did not run, past the test runner's capture of output.
pub fn skip(why: &str) {
    use std::io::Write;
    assert!(std::env::var_os("DOORBUSTER_SKIP_NOTHING").is_none(), "cannot run: {why}");
    let _ = writeln!(std::io::stderr(), "SKIPPED {}: {why}", std::thread::current().name().unwrap_or_default());
}
