//! TLS and credentials to all three servers, and to the shop.

use std::process::Command;

use doorbuster::local::process::{find_program, free_port};
use doorbuster::local::{Postgres, ServerSetup, start_nats, start_redis};

use crate::harness::*;

const MAKE_CERTIFICATES: &str = "
    key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
    openssl req -x509 $key -subj /CN=authority -keyout ca.key -out ca.pem
    openssl req -x509 $key -subj /CN=stranger -keyout stranger.key -out stranger.pem
    openssl req -x509 $key -subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";

#[tokio::test]
async fn a_sale_runs_over_verified_tls_with_credentials() {
    if find_program("openssl").is_none() {
        return skip("openssl is not installed");
    }
    let world = World::with_own_servers().await;
    let mut openssl = Command::new("sh");
    openssl.args(["-ec", MAKE_CERTIFICATES]).current_dir(world.dir.path());
    assert!(Ran::of(openssl).await.ok);
    let file = |name: &str| world.dir.path().join(name).display().to_string();
    let (certificate, key, authority) = (file("server.pem"), file("server.key"), file("ca.pem"));
    let setup = |name: &str, extra_config| ServerSetup {
        extra_config,
        ..ServerSetup::new(world.dir.path().join(name), PASSWORD).unwrap()
    };

    let port = free_port().unwrap();
    let config = format!(
        "tls-port {port}\ntls-cert-file {certificate}\ntls-key-file {key}\ntls-auth-clients no\nuser shop on >p@ss ~* +@all"
    );
    let _redis = match start_redis(&setup("secure-redis", config)).await {
        Err(error) if error.to_string().contains("Failed finding TLS support") => {
            return skip("this Redis was built without TLS");
        }
        started => started.unwrap(),
    };
    let nats = start_nats(&setup(
        "secure-nats",
        format!("tls {{ cert_file: \"{certificate}\", key_file: \"{key}\", timeout: 30 }}"),
    ))
    .await
    .unwrap();
    let postgres = Postgres::at(&world.dir.path().join("postgres")).unwrap();
    for (name, path) in [("data/server.crt", &certificate), ("data/server.key", &key)] {
        postgres.write(name, &std::fs::read_to_string(path).unwrap()).unwrap();
    }
    world.execute("ALTER SYSTEM SET ssl = on").await;
    world.execute("SELECT pg_reload_conf()").await;

    let (redis_url, nats_url) =
        (format!("rediss://shop:p%40ss@127.0.0.1:{port}"), nats.url.replace("nats://", "tls://"));
    let database_url = format!("{}?sslmode=verify-full", world.servers.postgres.url);
    let secure = [
        ("REDIS_URL", &*redis_url),
        ("NATS_URL", &nats_url),
        ("DATABASE_URL", &database_url),
        ("SSL_CERT_FILE", &authority),
    ];
    let (gateway, _worker) = (world.gateway(&secure).await, world.worker(&secure));
    gateway.create_sale(1, 1, json!({})).await;
    gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
    assert_eq!(
        world
            .rows("pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'doorbuster' AND NOT ssl")
            .await,
        0
    );

    let stranger = file("stranger.pem");
    world.run(&["audit"], &[secure[0], ("SSL_CERT_FILE", &stranger)]).await.fails_saying("Redis");
    world.run(&["audit"], &[secure[2], ("SSL_CERT_FILE", &stranger)]).await.fails_saying("Postgres");
    let wrong_password =
        world.run(&["work"], &[("DATABASE_URL", &world.servers.postgres.url.replace(PASSWORD, "hunter2"))]).await;
    wrong_password.fails_saying("password authentication failed");
    assert!(!wrong_password.err.contains("hunter2"));
}

#[tokio::test]
async fn a_sale_runs_on_a_postgres_that_asks_for_scram() {
    let mut world = World::with_own_servers().await;
    let postgres = Postgres::at(&world.dir.path().join("postgres")).unwrap();
    world
        .execute(&format!("SET password_encryption = 'scram-sha-256'; ALTER ROLE doorbuster PASSWORD '{PASSWORD}'"))
        .await;
    postgres.write("data/pg_hba.conf", "host all all 127.0.0.1/32 scram-sha-256\n").unwrap();
    world.execute("ALTER SYSTEM SET log_connections = on").await;
    world.servers.postgres.process.stop().await;
    world.servers.postgres.process.start().unwrap();

    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(1, 1, json!({})).await;
    gateway.confirmed("ann").await;
    let log = world.servers.postgres.process.log();
    assert!(log.contains("method=scram-sha-256") && !log.contains("method=password"), "{log}");
    let wrong = world.servers.postgres.url.replace(PASSWORD, "hunter2");
    world.run(&["work"], &[("DATABASE_URL", &wrong)]).await.fails_saying("password authentication failed");
}
