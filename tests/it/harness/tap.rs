//! A TCP proxy in front of a dependency, which can cut connections and lose a reply after its command has run.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32, Ordering::SeqCst};

use doorbuster::local::Server;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::Notify;

#[derive(Default)]
struct Controls {
    server_port: AtomicU16,
    /// The next request that contains this loses its reply and its connection.
    lose_reply_to: Mutex<Option<&'static [u8]>>,
    lost: AtomicU32,
    /// The next request that contains this is never answered, and its connection stays open.
    swallow: Mutex<Option<&'static [u8]>>,
    /// Each text that is looked for in replies, and how many have had it.
    counted: Mutex<Vec<(&'static [u8], Arc<AtomicU32>)>>,
    deaf: AtomicBool,
    cut: Notify,
    vanish: Notify,
}

pub struct Tap {
    pub url: String,
    controls: Arc<Controls>,
    runtime: Option<Runtime>,
}

impl Drop for Tap {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

impl Tap {
    pub async fn before(server: &Server) -> Self {
        // Threads of its own, so that traffic waits neither for the test's thread nor, on a busy machine, for other taps.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let listener = runtime.spawn(TcpListener::bind("127.0.0.1:0")).await.unwrap().unwrap();
        let (port, own_port) = (server.port, listener.local_addr().unwrap().port());
        let url = server.url.replace(&format!(":{port}"), &format!(":{own_port}"));
        let controls = Arc::<Controls>::default();
        runtime.spawn(relay_all(listener, controls.clone()));
        let tap = Self { url, controls, runtime: Some(runtime) };
        tap.point_at(server);
        tap
    }

    /// Sends new connections to `server`, as an address that follows a failover would.
    pub fn point_at(&self, server: &Server) {
        self.controls.server_port.store(server.port, SeqCst);
    }

    pub fn lose_reply_to(&self, request: &'static [u8]) {
        *self.controls.lose_reply_to.lock() = Some(request);
    }

    pub fn swallow(&self, request: &'static [u8]) {
        *self.controls.swallow.lock() = Some(request);
    }

    pub fn replies_lost(&self) -> u32 {
        self.controls.lost.load(SeqCst)
    }

    /// Counts the replies that contain `text` from now on, and returns a way to read the count.
    pub fn count_replies(&self, text: &'static [u8]) -> impl Fn() -> u32 {
        let count = Arc::new(AtomicU32::new(0));
        self.controls.counted.lock().push((text, count.clone()));
        move || count.load(SeqCst)
    }

    /// From now on nothing reaches the server.
    pub fn go_deaf(&self) {
        self.controls.deaf.store(true, SeqCst);
    }

    /// The open connections carry nothing more and are never closed, as when the server's host has died.
    pub fn vanish(&self) {
        self.controls.vanish.notify_waiters();
    }

    pub fn cut(&self) {
        self.controls.cut.notify_waiters();
    }
}

fn contains(bytes: &[u8], text: &[u8]) -> bool {
    bytes.windows(text.len()).any(|part| part == text)
}

async fn relay_all(listener: TcpListener, controls: Arc<Controls>) {
    while let Ok((client, _)) = listener.accept().await {
        tokio::spawn(relay(client, controls.clone()));
    }
}

async fn relay(mut client: TcpStream, controls: Arc<Controls>) -> std::io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", controls.server_port.load(SeqCst))).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) = (client.split(), server.split());
    let doomed = AtomicBool::new(false);
    let requests = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from_client.read(&mut buffer).await? {
            let is_doomed = controls.lose_reply_to.lock().take_if(|text| contains(&buffer[..length], text)).is_some();
            doomed.fetch_or(is_doomed, SeqCst);
            let is_swallowed = controls.swallow.lock().take_if(|text| contains(&buffer[..length], text)).is_some();
            if !is_swallowed && !controls.deaf.load(SeqCst) {
                to_server.write_all(&buffer[..length]).await?;
            }
        }
        Ok(())
    };
    let replies = async {
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = from_server.read(&mut buffer).await? {
            if doomed.load(SeqCst) {
                controls.lost.fetch_add(1, SeqCst);
                break;
            }
            for (text, count) in controls.counted.lock().iter() {
                count.fetch_add(contains(&buffer[..length], text).into(), SeqCst);
            }
            to_client.write_all(&buffer[..length]).await?;
        }
        Ok(())
    };
    tokio::select! {
        ended = requests => return ended,
        ended = replies => return ended,
        () = controls.cut.notified() => return Ok(()),
        () = controls.vanish.notified() => {}
    }
    tokio::io::copy(&mut client, &mut tokio::io::sink()).await.map(drop)
}
