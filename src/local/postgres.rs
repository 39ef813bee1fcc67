//! A private Postgres, also when we are root, which Postgres refuses to be.

use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use nix::fcntl::OFlag;
use nix::sys::signal::Signal;
use nix::sys::stat::Mode;
use nix::unistd::{User, geteuid};
use sqlx::Connection;

use super::files::write_private;
use super::process::{Process, StopSignals, find_program};
use super::server::{Server, ServerSetup};

/// Postgres's "fast" and "immediate" shutdowns. SIGKILL would leave its connections' processes behind.
const STOP_SIGNALS: StopSignals = StopSignals { orderly: Signal::SIGINT, abrupt: Signal::SIGQUIT };

/// The folder with the newest installed Postgres's programs. Debian keeps it off `PATH`.
pub(super) fn programs() -> Option<PathBuf> {
    let versions =
        ["/usr/lib/postgresql", "/opt/homebrew/opt", "/usr/local/opt"].into_iter().flat_map(std::fs::read_dir);
    let version = |dir: &PathBuf| dir.to_string_lossy().rsplit(['/', '@']).next().and_then(|v| v.parse::<u32>().ok());
    let newest = versions.flatten().flatten().map(|entry| entry.path()).filter(|dir| dir.join("bin/initdb").is_file());
    let on_path = find_program("initdb").and_then(|initdb| Some(initdb.canonicalize().ok()?.parent()?.to_owned()));
    on_path.or(newest.max_by_key(version).map(|dir| dir.join("bin")))
}

/// Runs Postgres's programs as a user that may run them.
pub struct Postgres {
    programs: PathBuf,
    user: Option<User>,
    /// The server's folder, by a path that this user can follow.
    dir: PathBuf,
    /// Keeps `dir` valid.
    handle: Option<OwnedFd>,
}

impl Postgres {
    pub fn at(dir: &Path) -> Result<Self> {
        let programs = programs().context("postgresql is not installed")?;
        if !geteuid().is_root() {
            return Ok(Self { programs, user: None, dir: dir.to_owned(), handle: None });
        }
        let user = ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok().flatten());
        let user = user.context("Postgres will not run as root, and there is no user `postgres` or `nobody`")?;
        std::os::unix::fs::chown(dir, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;
        if !cfg!(target_os = "linux") {
            return Ok(Self { programs, user: Some(user), dir: dir.to_owned(), handle: None });
        }
        // The folders above may be closed to that user, as /root is. An inherited descriptor leads straight past
        // them, so nobody's permissions have to be opened up.
        let handle = nix::fcntl::open(dir, OFlag::O_RDONLY | OFlag::O_DIRECTORY, Mode::empty())?;
        Ok(Self {
            programs,
            user: Some(user),
            dir: format!("/proc/self/fd/{}", handle.as_raw_fd()).into(),
            handle: Some(handle),
        })
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.current_dir("/").env("LC_ALL", "C");
        if let Some(user) = &self.user {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        command
    }

    /// Writes a file in the server's folder that only Postgres can read, and returns the path by which it can.
    pub fn write(&self, name: &str, text: &str) -> Result<PathBuf> {
        let path = self.dir.join(name);
        write_private(&path, text)?;
        if let Some(user) = &self.user {
            std::os::unix::fs::chown(&path, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?;
        }
        Ok(path)
    }

    /// Builds the data folder under another name first, so that an interrupted run leaves no half of one.
    async fn initialise(&self, password: &str) -> Result<()> {
        let draft = self.dir.join("data.draft");
        let _ = std::fs::remove_dir_all(&draft);
        let mut initdb = self.command("initdb");
        initdb.args(["--username=doorbuster", "--auth=password", "--encoding=UTF8", "--locale=C", "--no-sync"]);
        initdb.arg("--pwfile").arg(self.write("password", password)?).arg(&draft);
        let output =
            tokio::process::Command::from(initdb).kill_on_drop(true).output().await.context("cannot run initdb")?;
        ensure!(output.status.success(), "initdb failed: {}", String::from_utf8_lossy(&output.stderr));
        Ok(std::fs::rename(draft, self.dir.join("data"))?)
    }
}

pub async fn start_postgres(setup: &ServerSetup) -> Result<Server> {
    let ServerSetup { dir, port, password, extra_config } = setup;
    let mut postgres = Postgres::at(dir)?;
    if !dir.join("data").exists() {
        postgres.initialise(password).await?;
    }
    // Buffers are touched only as they are needed. A sale's indexes should fit in them, and its WAL between checkpoints.
    let config = format!(
        "listen_addresses = '127.0.0.1'\nport = {port}\nunix_socket_directories = ''\n\
         shared_buffers = 512MB\nmax_wal_size = 4GB\nmax_connections = 200\n{extra_config}\n"
    );
    postgres.write("data/postgresql.auto.conf", &config)?;
    let mut command = postgres.command("postgres");
    command.arg("-D").arg(postgres.dir.join("data"));
    let mut process = Process::spawn(command, &dir.join("log"), STOP_SIGNALS)?;
    process.keep_open(postgres.handle.take());

    let url = format!("postgres://doorbuster:{password}@127.0.0.1:{port}/postgres");
    process.wait_until(async || sqlx::PgConnection::connect(&url).await.is_ok()).await?;
    Ok(Server { process, port: *port, url })
}
