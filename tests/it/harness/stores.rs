//! What a test sees and does in a world's Postgres, Redis and NATS, behind the program's back.

use doorbuster::local::{Postgres, Server, ServerSetup, start_postgres};
use fred::prelude::{Builder, ClientLike, Config};
use fred::types::{ClusterHash, CustomCommand, Value as RedisValue};
use sqlx::postgres::PgConnectOptions;
use sqlx::{Connection, PgConnection};

use super::{Answer, Api, PASSWORD, Ran, World, join_all, until};

impl World {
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
