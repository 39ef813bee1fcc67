//! A child process that cannot outlive us.

use std::collections::{BTreeSet, VecDeque};
use std::io::Write;
use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use parking_lot::Mutex;

const START_TIMEOUT: Duration = Duration::from_secs(60);
const STOP_TIMEOUT: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(10);

/// If we are killed, nothing of ours runs, but our end of this shell's input closes, and it ends the child for us.
/// A line on its input means that we have done so ourselves. The last signal wakes whatever was frozen.
const WATCHDOG: &str = r#"read -r _ || { kill -s "$1" "$2"; kill -s CONT "$2" $(pgrep -P "$2"); }"#;

/// The signals that end a program: in good order, and at once.
#[derive(Clone, Copy)]
pub struct StopSignals {
    pub orderly: Signal,
    pub abrupt: Signal,
}

impl StopSignals {
    pub const STANDARD: Self = Self { orderly: Signal::SIGTERM, abrupt: Signal::SIGKILL };
}

pub struct Process {
    command: Command,
    log: PathBuf,
    signals: StopSignals,
    /// The child and its watchdog.
    running: Option<(Child, Child)>,
    inherited: Option<std::os::fd::OwnedFd>,
}

impl Process {
    /// Starts `command` with its output appended to `log`.
    pub fn spawn(mut command: Command, log: &Path, signals: StopSignals) -> Result<Self> {
        let file = std::fs::File::options().create(true).append(true).open(log);
        let file = file.with_context(|| format!("cannot write {}", log.display()))?;
        // In a group of its own, Ctrl-C does not reach it before we have finished with it.
        command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file).process_group(0);
        let mut process = Self { command, log: log.to_owned(), signals, running: None, inherited: None };
        process.start()?;
        Ok(process)
    }

    /// Starts the program again, if it is not running.
    pub fn start(&mut self) -> Result<()> {
        if self.is_running() {
            return Ok(());
        }
        let mut child = self.command.spawn().with_context(|| format!("cannot start {}", self.name()))?;
        let signal = self.signals.orderly.as_str().trim_start_matches("SIG");
        let mut watchdog = Command::new("/bin/sh");
        watchdog.args(["-c", WATCHDOG, "watchdog", signal, &child.id().to_string()]).process_group(0);
        match watchdog.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn() {
            Ok(watchdog) => self.running = Some((child, watchdog)),
            Err(error) => {
                let _ = child.kill().and_then(|()| child.wait());
                return Err(error).context("cannot start /bin/sh");
            }
        }
        Ok(())
    }

    /// Keeps open a descriptor that the program inherits each time it starts.
    pub(super) fn keep_open(&mut self, descriptor: Option<std::os::fd::OwnedFd>) {
        self.inherited = descriptor;
    }

    fn name(&self) -> String {
        Path::new(self.command.get_program()).file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn pid(&self) -> Option<u32> {
        self.running.as_ref().map(|(child, _)| child.id())
    }

    pub fn is_running(&mut self) -> bool {
        let running = self.running.as_mut().is_some_and(|(child, _)| matches!(child.try_wait(), Ok(None)));
        if !running {
            self.reap();
        }
        running
    }

    /// The program's children, which for Postgres are its connections.
    pub fn children(&self) -> Vec<u32> {
        let listed = self.pid().and_then(|pid| Command::new("pgrep").args(["-P", &pid.to_string()]).output().ok());
        let listed = listed.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default();
        listed.lines().filter_map(|pid| pid.parse().ok()).collect()
    }

    pub fn signal(&self, signal: Signal) {
        self.pid().into_iter().for_each(|pid| send(pid, signal));
    }

    /// Signals the program and then its children.
    fn signal_family(&self, signal: Signal) {
        self.signal(signal);
        self.children().into_iter().for_each(|pid| send(pid, signal));
    }

    pub fn freeze(&self) {
        self.signal_family(Signal::SIGSTOP);
    }

    pub fn thaw(&self) {
        self.signal_family(Signal::SIGCONT);
    }

    /// Ends the program without letting it tidy up, as a crash would.
    pub fn kill(&mut self) {
        self.signal(self.signals.abrupt);
        if self.signals.abrupt != Signal::SIGKILL {
            self.thaw();
        }
        self.reap();
    }

    /// Asks the program to end, and kills it if it has not within 20 seconds.
    pub async fn stop(&mut self) {
        self.signal(self.signals.orderly);
        self.thaw();
        let asked = Instant::now();
        while self.is_running() && asked.elapsed() < STOP_TIMEOUT {
            tokio::time::sleep(POLL).await;
        }
        self.kill();
    }

    fn reap(&mut self) {
        if let Some((mut child, mut watchdog)) = self.running.take() {
            let _ = watchdog.stdin.take().map(|mut input| input.write_all(b"\n"));
            let _ = (child.wait(), watchdog.wait());
        }
    }

    /// Waits until `ready` says yes. If the program ends first, the error quotes its log.
    pub async fn wait_until(&mut self, mut ready: impl AsyncFnMut() -> bool) -> Result<()> {
        let started = Instant::now();
        while !ready().await {
            if !self.is_running() || started.elapsed() > START_TIMEOUT {
                bail!("{} did not start. The end of {}:\n{}", self.name(), self.log.display(), self.log_tail());
            }
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    pub fn log_tail(&self) -> String {
        let log = self.log();
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(8)..].join("\n")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

fn send(pid: u32, signal: Signal) {
    // It may have ended by itself.
    let _ = kill(Pid::from_raw(pid as i32), signal);
}

pub async fn is_listening(port: u16) -> bool {
    tokio::net::TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await.is_ok()
}

/// A free loopback port. It lies below the range that the system hands to outgoing connections, so it stays free
/// until its server binds it, and again while that server restarts.
///
/// The UDP port of the same number is held for a while, as a sign to other processes that choose ports this way.
pub fn free_port() -> Result<u16> {
    const MAX_SIGNS: usize = 64;
    static GIVEN: Mutex<(BTreeSet<u16>, VecDeque<UdpSocket>)> = Mutex::new((BTreeSet::new(), VecDeque::new()));
    let (given, signs) = &mut *GIVEN.lock();
    let take = |port: u16| {
        let address = (Ipv4Addr::LOCALHOST, port);
        let sign = given.insert(port).then(|| UdpSocket::bind(address).ok())??;
        TcpListener::bind(address).ok().map(|_| (port, sign))
    };
    let (port, sign) =
        (0..1_000).map(|_| rand::random_range(10_000..32_000)).find_map(take).context("no free port on 127.0.0.1")?;
    signs.push_front(sign);
    signs.truncate(MAX_SIGNS);
    Ok(port)
}

/// Looks for a program on `PATH`, then where packages put servers.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let well_known = ["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/bin"].map(PathBuf::from);
    std::env::split_paths(&path).chain(well_known).map(|dir| dir.join(name)).find(|program| program.is_file())
}
