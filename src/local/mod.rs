//! Everything that a sale needs around it, on this machine: private servers and a payment provider.
//! `doorbuster dev`, the tests and the benchmarks all start them through this code.

mod nats;
mod postgres;
pub mod process;
mod redis;
pub mod sandbox;

use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub use self::nats::start_nats;
pub use self::postgres::{Postgres, start_postgres};
use self::process::{Process, free_port};
pub use self::redis::start_redis;

/// A running server and the URL that reaches it.
pub struct Server {
    pub process: Process,
    pub port: u16,
    pub url: String,
}

/// Where and how to start a server.
#[derive(Clone)]
pub struct ServerSetup {
    pub dir: PathBuf,
    pub port: u16,
    /// Other users of the machine can reach a loopback port too.
    pub password: String,
    /// Lines to add to the server's configuration.
    pub extra_config: String,
}

impl ServerSetup {
    pub fn new(dir: PathBuf, password: &str) -> Result<Self> {
        private_dir(&dir)?;
        Ok(Self {
            dir: dir.canonicalize()?,
            port: free_port()?,
            password: password.to_owned(),
            extra_config: String::new(),
        })
    }
}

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

pub fn private_dir(dir: &Path) -> Result<()> {
    std::fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(dir)
        .with_context(|| format!("cannot create {}", dir.display()))
}

/// Replaces a file at once with one that only its owner can read.
pub fn write_private(path: &Path, text: &str) -> Result<()> {
    let write = || {
        let draft = path.with_extension("draft");
        let mut file = std::fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(&draft)?;
        std::io::Write::write_all(&mut file, text.as_bytes())?;
        std::fs::rename(draft, path)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
