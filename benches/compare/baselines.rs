//! What Doorbuster is measured against: the ceiling of its HTTP library, and what a shop would build instead.

use std::convert::Infallible;
use std::process::Command;

use bytes::Bytes;
use doorbuster::local::Postgres;
use doorbuster::local::process::{Process, free_port, is_listening};
use http_body_util::Full;
use hyper_util::rt::TokioIo;

use crate::harness::*;
use crate::rig::server_threads;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/loadtest/baseline");

/// A fixed reply to everything, with the gateway's allocator, threads and socket settings.
pub fn serve_bare_hyper(port: u16, threads: usize) -> ! {
    let listener = std::net::TcpListener::bind(("127.0.0.1", port)).unwrap();
    let thread = |_| {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let handle = runtime.handle().clone();
        std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
        handle
    };
    let threads: Vec<_> = (0..threads).map(thread).collect();
    for (stream, thread) in listener.incoming().flatten().zip(threads.iter().cycle()) {
        thread.spawn(async move {
            stream.set_nodelay(true).and(stream.set_nonblocking(true)).unwrap();
            let reply = |_| async { Ok::<_, Infallible>(http::Response::new(Full::new(Bytes::from_static(b"{}")))) };
            let stream = TokioIo::new(tokio::net::TcpStream::from_std(stream).unwrap());
            hyper::server::conn::http1::Builder::new()
                .writev(false)
                .serve_connection(stream, hyper::service::service_fn(reply))
                .await
        });
    }
    std::process::exit(1)
}

async fn start(world: &World, name: &str, command: impl FnOnce(String) -> Command) -> (Process, u16) {
    let port = free_port().unwrap();
    let mut process = world.spawn_command(name, command(port.to_string()));
    process.wait_until(async || is_listening(port).await).await.unwrap();
    (process, port)
}

pub async fn bare_hyper(world: &World) -> (Process, u16) {
    start(world, "bare-hyper", |port| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["bare-hyper", &port, &server_threads().to_string()]);
        command
    })
    .await
}

/// With a worker for each core, as nginx is usually run. It must be stopped in good order, or they outlive it.
pub async fn nginx(world: &World, redis_port: u16) -> (Process, u16) {
    start(world, "nginx", |port| {
        let mut command = Command::new(format!("{FOLDER}/nginx"));
        command.args([port, std::thread::available_parallelism().unwrap().to_string()]);
        command.env("JWT_SECRET", JWT_SECRET).env("REDIS_PORT", redis_port.to_string()).env("TMPDIR", world.dir.path());
        command
    })
    .await
}

/// Orders a second for a design on Postgres alone, with no HTTP in front of it, from a fresh database.
pub async fn postgres_alone(world: &World, script: &str, clients: u32) -> f64 {
    world.execute("DROP DATABASE IF EXISTS baseline").await;
    world.execute("CREATE DATABASE baseline").await;
    let url = format!("{}baseline", world.servers.postgres.url.trim_end_matches("postgres"));
    let run = async |program: &str, arguments: &[&str], file: &str| {
        let mut command = Postgres::at(&world.dir.path().join("postgres")).unwrap().command(program);
        command.args(arguments).args(["-f", "-", &url]).stdin(std::fs::File::open(format!("{FOLDER}/{file}")).unwrap());
        let ran = Ran::of(command).await;
        assert!(ran.ok, "{ran:?}");
        ran.out
    };
    run("psql", &["-q"], "schema.sql").await;
    world.execute("CHECKPOINT").await;
    let report = run("pgbench", &["-n", "-M", "prepared", "-T", "3", "-c", &clients.to_string()], script).await;
    report.split("tps = ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap()
}
