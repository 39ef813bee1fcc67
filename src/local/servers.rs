//! All three servers together.

use std::path::Path;

use anyhow::Result;

use super::nats;
use super::nats::start_nats;
use super::postgres;
use super::postgres::start_postgres;
use super::redis;
use super::redis::start_redis;
use super::server::{Server, ServerSetup};

/// Redis, Postgres and NATS on free loopback ports, with their data under one folder.
pub struct Servers {
    pub redis: Server,
    pub postgres: Server,
    pub nats: Server,
}

impl Servers {
    /// Fails with one message that names every server that is not installed.
    pub fn check_installed() -> Result<()> {
        let found = [
            ("redis-server", redis::program()),
            ("postgresql", postgres::programs()),
            ("nats-server", nats::program()),
        ];
        let missing: Vec<_> = found.iter().filter(|(_, path)| path.is_none()).map(|(package, _)| *package).collect();
        anyhow::ensure!(
            missing.is_empty(),
            "not installed: {0}. On Debian or Ubuntu run `sudo apt-get install {0}`; on macOS, `brew install {1}`",
            missing.join(" "),
            missing.join(" ").replace("redis-server", "redis"),
        );
        Ok(())
    }

    pub async fn start(dir: &Path, password: &str) -> Result<Self> {
        Self::check_installed()?;
        let setup = |name| ServerSetup::new(dir.join(name), password);
        let (redis, postgres, nats) = (setup("redis")?, setup("postgres")?, setup("nats")?);
        let (postgres, redis, nats) =
            tokio::try_join!(start_postgres(&postgres), start_redis(&redis), start_nats(&nats))?;
        Ok(Self { redis, postgres, nats })
    }

    /// Lets each server save its data and end.
    pub async fn stop(&mut self) {
        tokio::join!(self.redis.process.stop(), self.postgres.process.stop(), self.nats.process.stop());
    }
}
