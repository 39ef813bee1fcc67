//! What a test sees and does in a world's Postgres, Redis and NATS, behind the program's back.

use doorbuster::local::{Postgres, Server, ServerSetup, start_postgres};
use fred::prelude::{Builder, ClientLike, Config};
use fred::types::{ClusterHash, CustomCommand, Value as RedisValue};
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};

use super::world::{NEEDS_OWN_SERVERS, WorldServers};
use super::{Answer, Api, PASSWORD, Ran, World, join_all, until};

/// What reaches beyond one test's database.
const WHOLE_SERVER_SQL: [&str; 5] = ["pg_stat_activity", "pg_locks", "ALTER SYSTEM", " ROLE ", " DATABASE "];
const WHOLE_SERVER_COMMANDS: [&str; 9] =
    ["ACL", "CLIENT", "CONFIG", "DEBUG", "FLUSHALL", "INFO", "REPLICAOF", "SAVE", "SCRIPT"];

impl World {
    #[track_caller]
    fn check_sql(&self, sql: &str) {
        let is_shared = matches!(self.servers, WorldServers::Shared(_));
        assert!(!(is_shared && WHOLE_SERVER_SQL.iter().any(|word| sql.contains(word))), "{NEEDS_OWN_SERVERS}");
    }

    pub async fn postgres(&self) -> PgConnection {
        // PgBouncer refuses the parameter.
        let options = self.env["DATABASE_URL"].parse::<PgConnectOptions>().unwrap().extra_float_digits(None);
        PgConnection::connect_with(&options).await.unwrap()
    }

    pub async fn execute(&self, statements: &str) {
        self.check_sql(statements);
        sqlx::raw_sql(sqlx::AssertSqlSafe(statements)).execute(&mut self.postgres().await).await.unwrap();
    }

    /// Counts rows, given what follows `FROM`.
    pub async fn rows(&self, from: &str) -> i64 {
        self.check_sql(from);
        let count = sqlx::query_scalar(sqlx::AssertSqlSafe(format!("SELECT count(*) FROM {from}")));
        let kept = self.kept_connection.lock().unwrap().take().filter(|(url, _)| *url == self.env["DATABASE_URL"]);
        let mut connection = match kept {
            Some((_, connection)) => connection,
            None => self.postgres().await,
        };
        let count = count.persistent(false).fetch_one(&mut connection).await.unwrap();
        // A test with servers of its own may break or count connections.
        if matches!(self.servers, WorldServers::Shared(_)) {
            *self.kept_connection.lock().unwrap() = Some((self.env["DATABASE_URL"].clone(), connection));
        }
        count
    }

    /// Says how many there are of each kind of rows that should not exist, given what follows `FROM` and what they are.
    pub async fn violations(&self, wrong: Vec<(String, &str)>) -> Vec<String> {
        let mut violations = Vec::new();
        for (rows, what) in wrong {
            let count = self.rows(&rows).await;
            violations.extend((count > 0).then(|| format!("{count} {what}")));
        }
        violations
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
        let url = match &self.servers {
            WorldServers::Shared(share) if !WHOLE_SERVER_COMMANDS.contains(&command[0]) => &share.redis_url,
            own => &own.redis.url,
        };
        redis_at(url, command).await.unwrap()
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

    pub async fn nats(&self) -> async_nats::jetstream::Context {
        let options = async_nats::ConnectOptions::with_user_and_password("doorbuster".into(), PASSWORD.into());
        async_nats::jetstream::new(options.connect(&self.servers.nats.url).await.unwrap())
    }

    pub async fn installation(&self) -> String {
        sqlx::query_scalar("SELECT id FROM installation").fetch_one(&mut self.postgres().await).await.unwrap()
    }

    /// Has NATS wake every worker.
    pub async fn wake_workers(&self) {
        self.execute("INSERT INTO outbox (topic, kind) VALUES ('payment', 'queued')").await;
    }

    /// Makes every order due, and returns once a worker has had its chance to claim them. What it takes is then finished.
    pub async fn offer_all_orders_to_workers(&self) {
        self.execute("UPDATE orders SET due_at = now() WHERE due_at IS NOT NULL").await;
        let store = doorbuster::store::Store::new(&self.env["DATABASE_URL"].clone().into(), 1).unwrap();
        self.wake_workers().await;
        until("no order can be claimed", async || store.due_orders(1).await.unwrap().counts == [0; 4]).await;
        self.until_no_order_is_leased().await;
    }

    pub async fn until_no_order_is_leased(&self) {
        self.until_rows("orders WHERE busy_until > now()", 0).await;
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

/// Has all `requests` reach `gateway` before `redis` answers any, as at a real start. They must share its HTTP/2 connection.
pub async fn all_at_once(
    redis: &[&Server],
    gateway: &Api,
    requests: impl Iterator<Item: Future<Output = Answer>>,
) -> Vec<Answer> {
    gateway.get("/health").await.expect(200);
    redis.iter().for_each(|node| node.process.freeze());
    let thaw = async {
        // Once these are answered, the gateway has taken the others. Twice, since a header can overtake bodies.
        for _ in 0..2 {
            gateway.get("/health").await.expect(200);
        }
        redis.iter().for_each(|node| node.process.thaw());
    };
    tokio::join!(biased; join_all(requests), thaw).0
}
