//! A test's stores and sandbox, and the processes that it starts on them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use doorbuster::local::process::{Process, StopSignals, free_port};
use doorbuster::local::{Postgres, ServerSetup, Servers, start_postgres};
use serde_json::{Value, json};
use sqlx::{Connection, PgConnection};

use super::shared::Share;
use super::{Api, JWT_SECRET, Mock, PASSWORD, Ran, STRIPE_KEY, Settings, WEBHOOK_SECRET, program, program_path, sign};

/// A running gateway, which can be used as its own [`Api`].
pub struct Gateway {
    pub process: Process,
    pub api: Api,
    pub port: u16,
}

impl Gateway {
    pub fn megabytes(&self, field: &str) -> f64 {
        megabytes(&self.process, field)
    }
}

/// A process's memory on Linux, and 0 elsewhere: `VmRSS` for now, or `VmHWM` for the peak.
pub fn megabytes(process: &Process, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.pid().unwrap())).unwrap_or_default();
    let kilobytes = status.lines().find(|line| line.starts_with(field)).and_then(|line| line.split_whitespace().nth(1));
    kilobytes.map_or(0.0, |kilobytes| kilobytes.parse::<f64>().unwrap() / 1_024.0)
}

impl std::ops::Deref for Gateway {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

pub enum WorldServers {
    Own(Box<Servers>),
    Shared(Share),
}

pub(super) const NEEDS_OWN_SERVERS: &str = "this would disturb other tests: use World::with_own_servers";

impl std::ops::Deref for WorldServers {
    type Target = Servers;

    fn deref(&self) -> &Servers {
        let Self::Own(servers) = self else { panic!("{NEEDS_OWN_SERVERS}") };
        servers
    }
}

impl std::ops::DerefMut for WorldServers {
    fn deref_mut(&mut self) -> &mut Servers {
        let Self::Own(servers) = self else { panic!("{NEEDS_OWN_SERVERS}") };
        servers
    }
}

pub struct World {
    pub servers: WorldServers,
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
    /// For counting rows, with the URL that it was made for. A new one for each count would be much of a test's cost.
    pub(super) kept_connection: std::sync::Mutex<Option<(String, PgConnection)>>,
    pub sandbox_process: Option<Process>,
    pub dir: tempfile::TempDir,
}

impl World {
    /// On the servers that tests share, with a database that is already migrated.
    pub async fn new() -> Self {
        Self::on(WorldServers::Shared(Share::new().await), tempfile::tempdir().unwrap()).await
    }

    /// For a test that stops, reconfigures or measures a server, or needs an empty database.
    pub async fn with_own_servers() -> Self {
        let dir = tempfile::tempdir().unwrap();
        copy_empty_database(&dir.path().join("postgres")).await;
        Self::on(WorldServers::Own(Servers::start(dir.path(), PASSWORD).await.unwrap().into()), dir).await
    }

    async fn on(servers: WorldServers, dir: tempfile::TempDir) -> Self {
        let (database_url, redis_url, nats_url) = match &servers {
            WorldServers::Own(own) => (&own.postgres.url, &own.redis.url, &own.nats.url),
            WorldServers::Shared(share) => (&share.database_url, &share.redis_url, &share.nats_url),
        };
        let (sandbox_port, webhook_port) = (free_port().unwrap(), free_port().unwrap());
        let sandbox = Api::new(sandbox_port).bearer(STRIPE_KEY);
        let env = [
            ("DATABASE_URL", database_url.as_str()),
            ("REDIS_URL", redis_url),
            ("NATS_URL", nats_url),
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
            kept_connection: None.into(),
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
        Self::new().await.with_sale(stock, limit).await
    }

    pub async fn selling_on_own_servers(stock: u32, limit: u32) -> (Self, Gateway) {
        Self::with_own_servers().await.with_sale(stock, limit).await
    }

    async fn with_sale(self, stock: u32, limit: u32) -> (Self, Gateway) {
        let gateway = self.gateway(&[]).await;
        gateway.create_sale(stock, limit, json!({})).await;
        (self, gateway)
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
        Process::spawn(command, &log, StopSignals::STANDARD).unwrap()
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
}

/// `initdb` would take longer than most tests do, so it runs once for each version of Postgres.
pub(super) async fn copy_empty_database(to: &Path) {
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
