//! A sale behind PgBouncer, set up as the deployment page says.

use std::process::Command;

use doorbuster::local::process::{Process, find_program, free_port, is_listening};

use crate::harness::*;

/// Transaction pooling needs prepared statements, which came with this version.
const PREPARES_SINCE: [u32; 2] = [1, 21];
const ROLE_SETTINGS: [&str; 5] = [
    "idle_in_transaction_session_timeout = '5s'",
    "statement_timeout = '30s'",
    "enable_seqscan = off",
    "jit = off",
    "plan_cache_mode = force_generic_plan",
];

async fn version() -> Option<Vec<u32>> {
    let mut ask = Command::new(find_program("pgbouncer")?);
    ask.arg("--version");
    let out = Ran::of(ask).await.out;
    Some(out.split_whitespace().nth(1)?.split('.').filter_map(|part| part.parse().ok()).collect())
}

/// Starts PgBouncer, which asks for SCRAM, and points `DATABASE_URL` at it.
async fn pool(world: &mut World, settings: &str) -> Process {
    let (port, server_port) = (free_port().unwrap(), world.servers.postgres.port);
    let (config, users) = (world.dir.path().join("pgbouncer.ini"), world.dir.path().join("users"));
    std::fs::write(&users, format!("\"doorbuster\" \"{PASSWORD}\"\n")).unwrap();
    let text = format!(
        "[databases]\npostgres = host=127.0.0.1 port={server_port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = {}\n{settings}\n",
        users.display()
    );
    std::fs::write(&config, text).unwrap();
    let mut command = Command::new(find_program("pgbouncer").unwrap());
    if nix::unistd::geteuid().is_root() {
        // It reads its files first, and refuses to stay root.
        command.args(["--user", "nobody"]);
    }
    command.arg(config);
    let mut process = world.spawn_command("pgbouncer", command);
    process.wait_until(async || is_listening(port).await).await.unwrap();
    let url = world.servers.postgres.url.replace(&format!(":{server_port}"), &format!(":{port}"));
    world.env.insert("DATABASE_URL".into(), url);
    process
}

async fn sell_across_a_restart(world: &World, pooler: &mut Process) {
    let (gateways, _workers) =
        ([world.gateway(&[]).await, world.gateway(&[]).await], [world.worker(&[]), world.worker(&[])]);
    gateways[0].create_sale(40, 1, json!({})).await;
    until("the other gateway knows the sale", async || gateways[1].is_up("/sales/s").await).await;
    tokio::join!(gateways[0].all_pay("a", 10, json!({})), gateways[1].all_pay("b", 10, json!({})));
    let declined = gateways[0].pays("declined", DECLINED).await;
    pooler.kill();
    pooler.start().unwrap();

    gateways[1].until_status(&declined, "failed").await;
    gateways[0].until_counts([40, 20, 20]).await;
    let late = tokio::join!(gateways[0].crowd("c", 15), gateways[1].crowd("d", 15));
    assert_eq!(count_codes(&[late.0, late.1].concat(), "sold_out"), 10);
    world.until_rows("orders WHERE status = 'pending'", 20).await;
    world.until_rows("orders WHERE status = 'confirmed'", 20).await;
    gateways[0].audit_is_clean().await;
}

/// With the strictest pooling that the installed version can give us.
#[tokio::test]
async fn a_sale_runs_behind_pgbouncer() {
    let Some(version) = version().await else { return skip("pgbouncer is not installed") };
    let mut world = World::with_own_servers().await;
    let mut pooler = if version[..] >= PREPARES_SINCE[..] {
        assert!(world.run(&["users", "list"], &[]).await.ok);
        for setting in ROLE_SETTINGS {
            world.execute(&format!("ALTER ROLE doorbuster SET {setting}")).await;
        }
        // In turns, so that whatever counts on keeping its session is sure to lose it.
        let few_in_turns = "default_pool_size = 4\nmin_pool_size = 4\nserver_round_robin = 1";
        pool(&mut world, &format!("pool_mode = transaction\nmax_prepared_statements = 200\n{few_in_turns}")).await
    } else {
        pool(&mut world, "pool_mode = session\ndefault_pool_size = 68").await
    };
    sell_across_a_restart(&world, &mut pooler).await;
}

#[tokio::test]
async fn a_start_does_not_wait_for_a_migration_lock_that_a_pooler_has_left_held() {
    let (world, _first) = World::selling(1, 1).await;
    let mut pooled = world.postgres().await;
    sqlx::migrate::Migrate::lock(&mut pooled).await.unwrap();
    world.gateway(&[]).await.user("ann").buy().await.expect(201);
}
