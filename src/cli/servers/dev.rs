//! `doorbuster dev`: a whole sale on this machine.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::serve::{GatewayOptions, Serve};
use super::work::{NatsOptions, WorkerOptions};
use super::worker_thread::{WorkerThread, on_own_thread};
use crate::cli::output::say;
use crate::cli::settings::{Database, Monitoring, Provider, Stores, millis};
use crate::cli::startup::stop_signal;
use crate::domain::identity::Role;
use crate::domain::room::RoomFields;
use crate::domain::sale::NewSale;
use crate::guard::Claims;
use crate::guard::accounts::{AccountError, Accounts};
use crate::guard::tokens::Signer;
use crate::http::sandbox_bank::SandboxBank;
use crate::http::transport::listener::listen;
use crate::import::env_file;
use crate::import::env_file::Settings;
use crate::inventory::Inventory;
use crate::local::sandbox::{Sandbox, SandboxSettings};
use crate::local::{Servers, private_dir, write_private};
use crate::payments::price_rules;
use crate::store::rooms::RoomError;
use crate::store::sales::SaleError;
use crate::support::random_hex;
use crate::support::secret::Secret;

/// The sandbox has no rate limits here, so this only has to be out of the way.
const PAYMENTS_PER_SECOND: u32 = 5_000;
/// Longer than in production, since Redis shares the machine with a browser and a compiler.
const REDIS_TIMEOUT: Duration = Duration::from_secs(1);
const TOKEN_LIFE: Duration = Duration::from_secs(30 * 86_400);
/// After a kill, the last run's servers take a moment to end.
const WAIT_FOR_LAST_RUN: Duration = Duration::from_secs(3);
const SAMPLE_SALES: [&str; 2] = [include_str!("sample_sale.json"), include_str!("sample_festival.json")];
const SAMPLE_ROOM: &str = include_str!("sample_room.json");

#[derive(Args)]
pub struct Dev {
    /// Where data and generated secrets are kept between runs
    #[arg(long, default_value = ".doorbuster")]
    dir: PathBuf,
    /// Leave payments and background jobs to a `doorbuster work` of your own
    #[arg(long)]
    no_worker: bool,
    /// How long a call to Redis may take
    #[arg(long, env, value_parser = millis(60_000))]
    redis_timeout_ms: Option<Duration>,
    #[command(flatten)]
    gateway: GatewayOptions,
    #[command(flatten)]
    worker: WorkerOptions,
    #[command(flatten)]
    monitoring: Monitoring,
}

impl Dev {
    pub async fn run(mut self) -> Result<()> {
        ensure!(
            self.gateway.listen.ip().is_loopback(),
            "LISTEN must be a loopback address in dev; use `doorbuster serve` for others"
        );
        Servers::check_installed()?;
        private_dir(&self.dir)?;
        let _lock = lock(&self.dir).await?;
        let listener = listen(self.gateway.listen, "LISTEN")?;
        let mut secrets = secrets(&self.dir.join("secrets"))?;
        let jwt_secret = self.gateway.tokens.jwt_secret.get_or_insert_with(|| secrets["JWT_SECRET"].clone().into());
        secrets.insert("JWT_SECRET".into(), jwt_secret.expose().into());
        self.gateway.tokens.registration_enabled.get_or_insert(true);
        self.worker.payment_rate_per_second.get_or_insert(PAYMENTS_PER_SECOND);

        let stop = stop_signal()?;
        let Some(servers) = stop.run_until_cancelled(Servers::start(&self.dir, &secrets["SERVER_PASSWORD"])).await
        else {
            return Ok(());
        };
        let mut servers = servers?;
        let result = self.sell(&servers, secrets, listener, stop).await;
        servers.stop().await;
        result
    }

    async fn sell(
        self,
        servers: &Servers,
        mut env: Settings,
        listener: TcpListener,
        stop: CancellationToken,
    ) -> Result<()> {
        let url = format!("http://{}", listener.local_addr()?);
        let secret = |name: &str| Secret::from(env[name].clone());
        let sandbox_listener = listen(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)), "the sandbox")?;
        let sandbox_url = format!("http://{}", sandbox_listener.local_addr()?);
        let sandbox = Sandbox::new(SandboxSettings {
            secret_key: secret("STRIPE_SECRET_KEY"),
            webhook: Some((format!("{url}/webhooks/stripe").parse()?, secret("STRIPE_WEBHOOK_SECRET"))),
            rate_limits: false,
            state_file: Some(self.dir.join("sandbox.jsonl")),
        })?;

        let sandbox_listener = sandbox_listener.into_std()?;
        on_own_thread(async move {
            sandbox.serve(TcpListener::from_std(sandbox_listener)?).await;
            Ok(())
        })?;

        let stores = Stores {
            database: Database { database_url: servers.postgres.url.clone().into(), database_connections: 16 },
            redis_url: servers.redis.url.clone().into(),
            redis_timeout_ms: self.redis_timeout_ms.unwrap_or(REDIS_TIMEOUT),
            audit_stuck_after_seconds: Duration::from_secs(3_600),
        };
        let provider = Provider {
            stripe_api_base: sandbox_url.parse()?,
            stripe_secret_key: Some(secret("STRIPE_SECRET_KEY")),
            stripe_timeout_ms: Duration::from_secs(10),
        };
        let payment_rate = self.worker.payment_rate_per_second.unwrap_or(PAYMENTS_PER_SECOND);
        let serve = Serve {
            gateway: self.gateway,
            stores,
            provider,
            stripe_webhook_secret: vec![secret("STRIPE_WEBHOOK_SECRET")],
            monitoring: self.monitoring,
            stripe_publishable_key: None,
            with_worker: !self.no_worker,
            sandbox: Some(SandboxBank::new(sandbox_url.clone(), secret("STRIPE_SECRET_KEY"))?),
        };
        serve.settings()?;
        let nats = NatsOptions { nats_url: Some(servers.nats.url.clone().into()), nats_replicas: 1 };
        let work = Some(serve.work(nats, self.worker)?).filter(|_| serve.with_worker);

        let start = async {
            let inventory = serve.stores.wait().await?;
            set_up_shop(&inventory, &env["ADMIN_PASSWORD"]).await?;
            anyhow::Ok((serve.load(&inventory).await?, WorkerThread::start_if_any(work, &stop).await?))
        };
        let Some((router, worker)) = stop.run_until_cancelled(start).await.transpose()? else { return Ok(()) };
        let signer = Signer::new(&secret("JWT_SECRET")).map_err(anyhow::Error::msg)?;
        let token = |sub, role| signer.sign(&Claims::new(sub, role, TOKEN_LIFE));
        env.remove("SERVER_PASSWORD");
        let joining = [
            ("URL", url.clone()),
            ("ADMIN_TOKEN", token("admin".into(), Role::Admin)),
            ("DATABASE_URL", servers.postgres.url.clone()),
            ("REDIS_URL", servers.redis.url.clone()),
            ("NATS_URL", servers.nats.url.clone()),
            ("STRIPE_API_BASE", sandbox_url),
            ("PAYMENT_RATE_PER_SECOND", payment_rate.to_string()),
        ];
        env.extend(joining.map(|(name, value)| (name.to_owned(), value)));
        write_private(&self.dir.join("env"), &env_file::render(&env))?;

        greet(&url, &self.dir, &env["ADMIN_PASSWORD"], &token(format!("shopper-{}", random_hex::<3>()), Role::User));
        serve.serve(router, listener, worker, stop).await
    }
}

/// Two runs must not share a folder. The servers inherit the lock, so it also lasts until a killed run's have ended.
async fn lock(dir: &Path) -> Result<File> {
    let file = File::create(dir.join("lock")).with_context(|| format!("cannot write in {}", dir.display()))?;
    let asked = Instant::now();
    while file.try_lock().is_err() {
        if asked.elapsed() > WAIT_FOR_LAST_RUN {
            bail!("another `doorbuster dev` is using {}. Stop it, or choose another folder with --dir", dir.display());
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    nix::fcntl::fcntl(&file, nix::fcntl::FcntlArg::F_SETFD(nix::fcntl::FdFlag::empty()))?;
    Ok(file)
}

/// Reads the kept secrets, and generates those that are missing.
fn secrets(path: &Path) -> Result<Settings> {
    let mut secrets = if path.exists() { env_file::read(path)? } else { Settings::new() };
    for (name, value) in [
        ("SERVER_PASSWORD", random_hex::<16>()),
        ("ADMIN_PASSWORD", random_hex::<8>()),
        ("JWT_SECRET", random_hex::<32>()),
        ("STRIPE_SECRET_KEY", format!("sk_test_{}", random_hex::<16>())),
        ("STRIPE_WEBHOOK_SECRET", format!("whsec_{}", random_hex::<16>())),
    ] {
        secrets.entry(name.to_owned()).or_insert(value);
    }
    write_private(path, &env_file::render(&secrets))?;
    Ok(secrets)
}

/// Makes the admin, the sample sales and the sample room, unless an earlier run has.
async fn set_up_shop(inventory: &Inventory, admin_password: &str) -> Result<()> {
    match Accounts::new(inventory.store.clone()).create("admin", None, admin_password.to_owned(), Role::Admin).await {
        Ok(_) | Err(AccountError::Taken) => {}
        Err(error) => return Err(error.into()),
    }
    let now = chrono::SubsecRound::trunc_subsecs(chrono::Utc::now(), 0);
    for sample in SAMPLE_SALES {
        let (sale, items) = serde_json::from_str::<NewSale>(sample)?.check(now, price_rules)?;
        match inventory.store.create_sale(&sale, &items).await {
            Ok(items) => inventory.sync(&items).await?,
            Err(SaleError::Exists(_)) => {}
            Err(error) => return Err(error.into()),
        }
    }
    let (id, terms) = serde_json::from_str::<RoomFields>(SAMPLE_ROOM)?.into_new()?;
    match inventory.store.create_room(&id, &terms).await {
        Err(RoomError::Fault(fault)) => Err(fault.into()),
        // It is there already, or a room of the user's guards the shop.
        _ => Ok(()),
    }
}

fn greet(url: &str, dir: &Path, admin_password: &str, shopper_token: &str) {
    say(format_args!(
        "Doorbuster is ready at {url}\n\n  \
         Sample shop   {url}/shop\n  \
         Festival      {url}/shop?sale=festival\n  \
         Waiting room  {url}/console#/rooms  (hold it, then open the shop in a private window)\n  \
         API           {url}/docs\n  \
         Console       {url}/console\n  \
         Admin login   admin / {admin_password}\n  \
         Settings      {}\n\n\
         Buy from the sample sale:\n\n  \
         curl {url}/sales/sample/items/runner/buy -H 'Authorization: Bearer {shopper_token}' \
         -H 'Content-Type: application/json' -d '{{\"payment_method\": \"pm_card_visa\"}}'\n\n\
         Press Ctrl-C to stop.",
        dir.join("env").display()
    ));
}
