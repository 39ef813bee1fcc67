//! Postgres's primary is killed mid-sale, and a standby is promoted in its place.

use std::collections::BTreeSet;
use std::process::Command;

use doorbuster::local::{Server, ServerSetup, start_postgres};
use sqlx::{Connection, PgConnection};

use crate::harness::*;

struct Pair {
    standby: Server,
    /// The address that gateways and workers know.
    address: Tap,
    /// What the standby replicates through.
    link: Tap,
}

impl Pair {
    async fn around(world: &mut World, primary_config: &str) -> Self {
        let primary = &mut world.servers.postgres;
        let (address, link) = (Tap::before(primary).await, Tap::before(primary).await);
        let setup = ServerSetup::new(world.dir.path().join("standby"), PASSWORD).unwrap();
        primary.process.stop().await;
        let mut copy = Command::new("cp");
        copy.arg("-Rp").arg(world.dir.path().join("postgres/data")).arg(&setup.dir);
        assert!(Ran::of(copy).await.ok);
        std::fs::write(setup.dir.join("data/standby.signal"), "").unwrap();
        primary.process.start().unwrap();
        until("the primary is back", async || PgConnection::connect(&primary.url).await.is_ok()).await;

        let setup = ServerSetup { extra_config: format!("primary_conninfo = '{}'", link.url), ..setup };
        let standby = start_postgres(&setup).await.unwrap();
        world.execute(&format!("ALTER SYSTEM SET {primary_config}")).await;
        world.execute("SELECT pg_reload_conf()").await;
        world.env.insert("DATABASE_URL".into(), address.url.clone());
        Self { standby, address, link }
    }

    async fn until_standby_has(&self, rows: &str) {
        let mut standby = PgConnection::connect(&self.standby.url).await.unwrap();
        let ask = || sqlx::query_scalar(sqlx::AssertSqlSafe(format!("SELECT EXISTS (SELECT FROM {rows})")));
        until("the standby has it", async || ask().fetch_one(&mut standby).await.unwrap_or(false)).await;
    }

    /// From now on the standby gets nothing.
    fn part(&self) {
        self.link.go_deaf();
        self.link.cut();
    }

    async fn fail_over(&self, world: &mut World) {
        world.servers.postgres.process.kill();
        self.link.point_at(&self.standby);
        self.link.cut();
        let mut standby = PgConnection::connect(&self.standby.url).await.unwrap();
        assert!(sqlx::query_scalar::<_, bool>("SELECT pg_promote()").fetch_one(&mut standby).await.unwrap());
        self.address.point_at(&self.standby);
    }
}

#[tokio::test]
async fn a_failover_to_a_synchronous_standby_takes_back_no_order() {
    let mut world = World::with_own_servers().await;
    let pair = Pair::around(&mut world, "synchronous_standby_names = '*'").await;
    world.until_rows("pg_stat_replication WHERE sync_state = 'sync'", 1).await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let hasty = world.gateway(&[("RECORD_BUDGET_MS", "200")]).await;
    gateway.create_sale(12, 1, json!({})).await;
    hasty.until_counts([12, 0, 12]).await;
    let paid = gateway.until_status(&gateway.pays("paid", VISA).await, "confirmed").await;
    world.provider(json!({ "hold": ["after", "confirm"] })).await;
    let charged = gateway.pays("charged", VISA).await;
    world.until_provider_holds(1).await;
    let committed = gateway.crowd("committed", 4).await;

    // What only the primary has is not answered 201.
    pair.part();
    let held = hasty.crowd("held", 4).await;
    assert_eq!((count(&committed, 201), count(&held, 202)), (4, 4));
    pair.address.vanish();
    pair.fail_over(&mut world).await;
    world.provider(json!({ "hold": null })).await;

    for order in committed.iter().chain(&held) {
        gateway.until_status(&order.body, "pending").await;
    }
    for order in [&paid, &charged] {
        gateway.until_status(order, "confirmed").await;
        assert_eq!(world.charges(order).await, 1);
    }
    gateway.until_status(&gateway.pays("after", DECLINED).await, "failed").await;
    gateway.until_counts([12, 10, 2]).await;
    assert_eq!(count_codes(&gateway.crowd("late", 5).await, "sold_out"), 3);
    gateway.until_counts([12, 12, 0]).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn after_a_failover_to_a_standby_that_was_behind_the_sale_pauses_and_the_audit_names_the_lost_payments() {
    let mut world = World::with_own_servers().await;
    let pair = Pair::around(&mut world, "synchronous_standby_names = ''").await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(5, 1, json!({})).await;
    gateway.until_status(&gateway.pays("kept", VISA).await, "confirmed").await;
    let unpaid = gateway.user("unpaid").buy().await.expect(201);
    pair.until_standby_has("orders WHERE buyer = 'unpaid'").await;

    pair.part();
    let lost = gateway.until_status(&gateway.pays("lost", VISA).await, "confirmed").await;
    gateway.act(&unpaid, "pay", json!({ "payment_method": VISA })).await.expect(202);
    gateway.until_status(&unpaid, "confirmed").await;
    until("the journal is empty", async || world.redis_key(":journal").await.is_none()).await;
    pair.fail_over(&mut world).await;

    let ran = world.run(&["audit", "--provider", "--json"], &[]).await;
    let report: Value = serde_json::from_str(&ran.out).unwrap();
    let subjects = |list: &str, check: &str| {
        let of_check = report[list].as_array().unwrap().iter().filter(|found| found["check"] == check);
        BTreeSet::from_iter(of_check.map(|found| text(&found["subject"])))
    };
    let (lost_id, unpaid_id) = (text(&lost["id"]), text(&unpaid["id"]));
    assert_eq!(
        [subjects("unmatched", "provider"), subjects("violations", "provider")],
        [[lost_id].into(), [unpaid_id].into()]
    );
    assert!(subjects("violations", "restore").is_superset(&[lost_id, "s x"].into()), "{report}");
    assert_eq!(count_codes(&gateway.crowd("early", 6).await, "paused"), 6);

    world.refund_in_dashboard(&lost).await;
    world.refund_in_dashboard(&unpaid).await;
    gateway.admin().retrying().post("/admin/sales/s/resume", json!({})).await.expect(200);
    assert_eq!(count_codes(&gateway.crowd("late", 6).await, "sold_out"), 3);
    gateway.until_counts([5, 5, 0]).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn edits_that_a_failover_has_lost_are_undone_and_hide_no_later_ones() {
    let mut world = World::with_own_servers().await;
    let pair = Pair::around(&mut world, "synchronous_standby_names = ''").await;
    let gateway = world.gateway(&[]).await;
    let (admin, items) = (gateway.admin(), json!([{ "sku": "x", "name": "X", "price": "1.00", "stock": 1 }]));
    let sale = |id| json!({ "id": id, "name": id, "currency": "USD", "items": items });
    for id in ["s", "other"] {
        admin.post("/admin/sales", sale(id)).await.expect(201);
    }
    pair.until_standby_has("items WHERE sale_id = 'other' AND epoch > 0").await;

    pair.part();
    admin.patch("/admin/sales/s", json!({ "name": "Lost" })).await.expect(200);
    admin.post("/admin/sales/other/pause", json!({})).await.expect(200);
    pair.fail_over(&mut world).await;

    until("it is paused", async || admin.post("/admin/sales/s/pause", json!({})).await.status == 200).await;
    gateway.crowd("ann", 1).await.remove(0).refused(409, "paused");
    assert_eq!(world.run(&["audit", "--json"], &[]).await.json()["repaired"].as_array().unwrap().len(), 1);
    let bob = gateway.user("bob").key("k");
    until("the lost pause is undone", async || bob.post("/sales/other/items/x/buy", json!({})).await.status < 300)
        .await;
}
