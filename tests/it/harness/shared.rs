//! One Redis, Postgres and NATS for all the tests that break no server.
//!
//! Each test gets a Postgres database and a Redis database of its own. Its installation id, which prefixes its Redis keys
//! and its NATS subject, is its own too.

use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use doorbuster::local::{ServerSetup, Servers, start_nats, start_postgres, start_redis};
use doorbuster::store::Store;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tokio::sync::OnceCell;

use super::world::copy_empty_database;
use super::{PASSWORD, redis_at};

/// The most that a URL can name. They are used in rotation.
const REDIS_DATABASES: u32 = 256;

/// Nothing here has to survive a crash.
const POSTGRES_CONFIG: &str = "max_connections = 1000\nshared_buffers = 128MB\nautovacuum = off\n\
                               fsync = off\nfull_page_writes = off\nwal_level = minimal\nmax_wal_senders = 0";

/// Databases whose tests have ended. The next test to begin drops them, since `Drop` cannot wait for Postgres.
static FINISHED: Mutex<Vec<u32>> = Mutex::new(Vec::new());

/// One test's share of the servers.
pub struct Share {
    number: u32,
    pub database_url: String,
    pub redis_url: String,
    pub nats_url: String,
}

impl Share {
    pub async fn new() -> Self {
        static SERVERS: OnceCell<Servers> = OnceCell::const_new();
        static TAKEN: AtomicU32 = AtomicU32::new(0);
        let (servers, number) = (SERVERS.get_or_init(start).await, TAKEN.fetch_add(1, Ordering::Relaxed));
        let finished = std::mem::take(&mut *FINISHED.lock().unwrap());
        let drops = finished.iter().map(|number| format!("DROP DATABASE test{number} WITH (FORCE)"));
        execute(&servers.postgres.url, drops.chain([format!("CREATE DATABASE test{number} TEMPLATE migrated")])).await;
        let database_url = url_of(servers, &format!("test{number}"));
        execute(&database_url, [format!("UPDATE installation SET id = '{number:08}'")]).await;
        let redis_url = format!("{}/{}", servers.redis.url, number % REDIS_DATABASES);
        redis_at(&redis_url, &["FLUSHDB"]).await.unwrap();
        Self { number, database_url, redis_url, nats_url: servers.nats.url.clone() }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        FINISHED.lock().unwrap().push(self.number);
    }
}

/// The servers end when this process does, and their folder is removed a moment later.
async fn start() -> Servers {
    Servers::check_installed().unwrap();
    let dir = tempfile::tempdir().unwrap().keep();
    let mut remover = Command::new("/bin/sh");
    remover.args(["-c", r#"read -r _; sleep 3; rm -rf "$0""#]).arg(&dir);
    std::mem::forget(remover.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());

    let setup =
        |name, extra_config| ServerSetup { extra_config, ..ServerSetup::new(dir.join(name), PASSWORD).unwrap() };
    copy_empty_database(&dir.join("postgres")).await;
    let servers = Servers {
        postgres: start_postgres(&setup("postgres", POSTGRES_CONFIG.into())).await.unwrap(),
        redis: start_redis(&setup("redis", format!("databases {REDIS_DATABASES}"))).await.unwrap(),
        nats: start_nats(&setup("nats", String::new())).await.unwrap(),
    };
    execute(&servers.postgres.url, ["CREATE DATABASE migrated".to_owned()]).await;
    Store::new(&url_of(&servers, "migrated").into(), 1).unwrap().migrate().await.unwrap();
    // A template must have no connection.
    let disconnect = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'migrated'";
    execute(&servers.postgres.url, [disconnect.to_owned()]).await;
    servers
}

fn url_of(servers: &Servers, database: &str) -> String {
    format!("{}{database}", servers.postgres.url.strip_suffix("postgres").unwrap())
}

async fn execute(url: &str, statements: impl IntoIterator<Item = String>) {
    let mut connection = PgConnection::connect(url).await.unwrap();
    for statement in statements {
        sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
    }
}
