//! Postgres is restored from a dump in the middle of a sale, with `pg_dump` and `pg_restore` as the manual has them.

use std::collections::BTreeSet;

use doorbuster::domain::ids::OrderId;
use doorbuster::local::Postgres;

use super::staff::new_token;
use crate::harness::*;

impl World {
    async fn postgres_tool(&self, program: &str, arguments: &[&str]) {
        let postgres = Postgres::at(&self.dir.path().join("postgres")).unwrap();
        let dump = postgres.write("beside-the-dump", "").unwrap().with_file_name("dump");
        let mut command = postgres.command(program);
        command.args(["--dbname", &self.env["DATABASE_URL"]]).args(arguments).arg(dump);
        let ran = Ran::of(command).await;
        assert!(ran.ok, "{ran:?}");
    }

    async fn dump(&self) {
        self.postgres_tool("pg_dump", &["--format=custom", "--file"]).await;
    }

    /// Into a new database of the same name.
    async fn restore(&mut self) {
        self.new_database().await;
        self.postgres_tool("pg_restore", &["--no-owner", "--single-transaction"]).await;
    }

    async fn new_database(&mut self) {
        let server = self.servers.postgres.url.clone();
        self.env.insert("DATABASE_URL".into(), server.clone());
        self.execute("DROP DATABASE IF EXISTS shop WITH (FORCE)").await;
        self.execute("CREATE DATABASE shop").await;
        self.env.insert("DATABASE_URL".into(), format!("{}/shop", server.rsplit_once('/').unwrap().0));
    }

    async fn after_restore(&self) -> Value {
        self.run(&["after-restore", "--json"], &[]).await.json()
    }
}

async fn restorable() -> (World, Gateway) {
    let mut world = World::with_own_servers().await;
    world.new_database().await;
    let gateway = world.gateway(&[]).await;
    (world, gateway)
}

/// Buys in the shop's checkout, and confirms.
async fn sell(gateway: &Api, buyer: &str, body: Value) -> Value {
    let order = gateway.user(buyer).buy_with(body).await.expect(201);
    gateway.settle(&order, "confirm", json!({ "reference": buyer })).await.expect(200)
}

async fn until_recorded(world: &World) {
    until("the journal is empty", async || world.redis_key(":journal").await.is_none()).await;
}

/// A stock of five, of which two were paid before the dump. Returns the three that were paid after it.
async fn sell_around_a_dump(world: &World, gateway: &Api) -> BTreeSet<String> {
    gateway.create_sale(5, 1, json!({ "checkout": "shop" })).await;
    join_all(["a", "b"].map(|buyer| sell(gateway, buyer, json!({})))).await;
    world.dump().await;
    let later = join_all(["c", "d", "e"].map(|buyer| sell(gateway, buyer, json!({})))).await;
    until_recorded(world).await;
    later.iter().map(|order| text(&order["id"]).to_owned()).collect()
}

fn of_kind(findings: &Value, kind: &str, field: &str) -> BTreeSet<String> {
    let found = findings.as_array().unwrap().iter().filter(|finding| finding["kind"] == kind);
    found.map(|finding| finding[field].to_string().replace('"', "")).collect()
}

async fn findings(gateway: &Api) -> Value {
    gateway.admin().retrying().get("/admin/restore-findings?limit=1000").await.expect(200)["data"].take()
}

fn set<const N: usize>(texts: [&str; N]) -> BTreeSet<String> {
    texts.map(str::to_owned).into()
}

async fn is_paused(gateway: &Api) {
    assert_eq!(count_codes(&gateway.crowd("late", 4).await, "paused"), 4);
}

#[tokio::test]
async fn after_restore_pauses_and_names_the_forgotten_orders_and_the_sale_then_goes_on() {
    let (mut world, gateway) = restorable().await;
    let staff = new_token(&gateway, "leaver", "admin").await;
    let forgotten = sell_around_a_dump(&world, &gateway).await;
    let newcomer = new_token(&gateway, "newcomer", "admin").await;
    // Sessions are dated to the second.
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    drop(gateway);
    world.restore().await;

    let report = world.after_restore().await;
    assert_eq!(report["paused"], json!(["s"]));
    assert_eq!(of_kind(&report["findings"], "forgotten_order", "order"), forgotten);
    assert_eq!(of_kind(&report["findings"], "forgotten_order", "buyer"), set(["c", "d", "e"]));
    assert_eq!(of_kind(&report["findings"], "surplus_stock", "quantity"), set(["3"]));
    assert_eq!(world.after_restore().await, report);
    assert!(world.run(&["after-restore", "--list"], &[]).await.out.contains("restock it by -3"));

    let gateway = world.gateway(&[]).await;
    for token in [staff, newcomer] {
        gateway.bearer(&token).get("/admin/actions").await.expect(401);
    }
    is_paused(&gateway).await;
    gateway.audit_is_clean().await;
    // The shop has refunded one of the three.
    gateway.restock(-2).await.expect(200);
    gateway.admin().post("/admin/sales/s/resume", json!({})).await.expect(200);
    assert_eq!(count(&gateway.crowd("later", 4).await, 201), 1);
    assert_eq!(world.run(&["after-restore", "--list", "--json"], &[]).await.json()["findings"], json!([]));
}

#[tokio::test]
async fn someone_who_forgets_after_restore_never_oversells() {
    for mishap in ["none", "the processes keep running", "Redis restarts", "Redis has no watermark"] {
        let (mut world, mut gateway) = restorable().await;
        let forgotten = sell_around_a_dump(&world, &gateway).await;
        if mishap != "the processes keep running" {
            gateway.process.kill();
        }
        world.restore().await;
        if mishap.starts_with("Redis") {
            if mishap == "Redis has no watermark" {
                world.redis(&["DEL", &world.redis_key("{watermark}:").await.unwrap()]).await;
            }
            world.servers.redis.process.stop().await;
            world.servers.redis.process.start().unwrap();
        }
        let other = world.gateway(&[]).await;
        let gateway = if mishap == "the processes keep running" { gateway } else { other };
        assert_eq!(count(&gateway.crowd("first", 4).await, 201), 0, "{mishap}");

        let audit = gateway.admin().retrying().get("/admin/audit").await.expect(200);
        let named = audit["violations"].as_array().unwrap().iter().map(|found| text(&found["subject"]).to_owned());
        assert_eq!(BTreeSet::from_iter(named), &forgotten | &set(["s x"]), "{mishap}: {audit}");
        is_paused(&gateway).await;
        assert_eq!(world.rows("orders").await, 2, "{mishap}");
    }
}

#[tokio::test]
async fn a_hold_that_was_paid_after_the_dump_does_not_expire_back_onto_the_shelf() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(1, 1, json!({ "checkout": "shop" })).await;
    let order = gateway.user("ann").buy().await.expect(201);
    world.dump().await;
    gateway.settle(&order, "confirm", json!({ "reference": "A-1" })).await.expect(200);
    until_recorded(&world).await;
    world.restore().await;
    // It is the next morning.
    world.execute("UPDATE orders SET expires_at = now() - interval '8 hours'").await;

    let _worker = world.worker(&[]);
    world.until_rows("restore_findings", 1).await;
    assert_eq!(of_kind(&findings(&gateway).await, "open_order", "order"), set([text(&order["id"])]));
    until("the sale is paused", async || gateway.user("bob").buy().await.code() == "paused").await;
    gateway.settle(&order, "confirm", json!({ "reference": "A-1" })).await.expect(200);
    gateway.until_counts([1, 1, 0]).await;
}

#[tokio::test]
async fn a_hold_that_expires_while_redis_cannot_be_asked_is_not_sold_either() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(1, 1, json!({ "checkout": "shop" })).await;
    let order = gateway.user("ann").buy().await.expect(201);
    world.dump().await;
    gateway.settle(&order, "confirm", json!({ "reference": "A-1" })).await.expect(200);
    until_recorded(&world).await;
    world.restore().await;
    // What a reaper does when Redis does not answer it, and then what the relay does once Redis is back.
    world.execute("UPDATE orders SET expires_at = now()").await;
    let store = doorbuster::store::Store::new(&world.env["DATABASE_URL"].clone().into(), 4).unwrap();
    assert_eq!(store.expire_unpaid(1).await.unwrap(), 1);
    let (url, installation) = (world.env["REDIS_URL"].clone().into(), world.installation().await);
    let redis = doorbuster::redis::Redis::connect(&url, &installation, PATIENCE).await.unwrap();
    let (inventory, id) =
        (doorbuster::inventory::Inventory::new(store, redis), text(&order["id"]).parse::<OrderId>().unwrap());
    assert!(inventory.release(id.item(), 1, &[id]).await.is_err());
    inventory.check_for_restore().await.unwrap();
    assert_eq!(of_kind(&findings(&gateway).await, "surplus_stock", "quantity"), set(["1"]));
    assert_eq!(count(&gateway.crowd("late", 2).await, 201), 0);
}

#[tokio::test]
async fn a_hold_whose_unit_was_sold_to_another_after_the_dump_ends_and_leaves_a_surplus() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(1, 1, json!({ "checkout": "shop" })).await;
    let (hold, worker) = (gateway.user("ann").buy().await.expect(201), world.worker(&[]));
    world.dump().await;
    gateway.cancel(&hold).await.expect(200);
    gateway.until_counts([1, 0, 1]).await;
    sell(&gateway, "bob", json!({})).await;
    until_recorded(&world).await;
    drop((gateway, worker));
    world.restore().await;

    let found = world.after_restore().await["findings"].take();
    assert_eq!(
        [of_kind(&found, "surplus_stock", "quantity"), of_kind(&found, "open_order", "buyer")],
        [set(["1"]), set([])]
    );
    let gateway = world.gateway(&[]).await;
    gateway.restock(-1).await.expect(200);
    gateway.until_counts([0, 0, 0]).await;
}

#[tokio::test]
async fn a_sale_that_was_replaced_after_the_dump_is_not_sold_again_in_its_old_form() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(1, 1, json!({})).await;
    world.dump().await;
    gateway.admin().patch("/admin/sales/s", json!({ "draft": true })).await.expect(200);
    gateway.admin().patch("/admin/sales/s", json!({ "draft": false, "checkout": "shop" })).await.expect(200);
    sell(&gateway, "ann", json!({})).await;
    until_recorded(&world).await;
    world.restore().await;

    let is_paused = async || {
        let answer = gateway.user("bob").buy().await;
        assert!(answer.status >= 400, "{answer:?}");
        answer.code() == "paused"
    };
    until("the sale is paused", is_paused).await;
    world.until_rows("restore_findings", 2).await;
    assert_eq!(of_kind(&findings(&gateway).await, "deleted_item", "sale"), set(["s"]));
}

#[tokio::test]
async fn units_that_were_sold_or_removed_are_named_by_variant() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sizes(&[("41", 3), ("42", 3), ("43", 3)], json!({}), json!({ "checkout": "shop" })).await;
    world.dump().await;
    gateway.restock_size("41", -2).await.expect(200);
    sell(&gateway, "ann", json!({ "variant": "42" })).await;
    let released = gateway.user("bob").buy_size("43").await.expect(201);
    gateway.cancel(&released).await.expect(200);
    let worker = world.worker(&[]);
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    until_recorded(&world).await;
    drop((gateway, worker));
    world.restore().await;

    let gateway = world.gateway(&[]).await;
    let found =
        eventually("it is compared", async || Some(findings(&gateway).await).filter(|found| found[2].is_object()))
            .await;
    let rows = found.as_array().unwrap().iter().map(|row| json!([row["kind"], row["variant"], row["quantity"]]));
    let expected = json!([["surplus_stock", "42", 1], ["surplus_stock", "41", 2], ["forgotten_order", null, 1]]);
    assert_eq!(Value::from_iter(rows), expected);
    gateway.user("late").buy_size("41").await.refused(409, "paused");
}

#[tokio::test]
async fn a_new_item_does_not_get_the_number_of_a_lost_one() {
    for restarts in [true, false] {
        let (mut world, mut gateway) = restorable().await;
        world.dump().await;
        gateway.create_sale(1, 1, json!({})).await;
        let lost = gateway.user("stranger").buy().await.expect(201);
        until_recorded(&world).await;
        world.restore().await;
        if restarts {
            gateway = world.gateway(&[]).await;
        }
        until("Postgres answers", async || gateway.admin().get("/admin/sales/s").await.status == 404).await;

        gateway.create_sale(1, 1, json!({})).await;
        assert_ne!(text(&gateway.user("stranger").buy().await.expect(201)["id"])[..6], text(&lost["id"])[..6]);
        let found = findings(&gateway).await;
        assert_eq!((&found[0]["order"], &found[0]["sale"], &found[1]), (&lost["id"], &Value::Null, &Value::Null));
    }
}

#[tokio::test]
async fn with_redis_lost_too_after_restore_pauses_and_names_the_payments_and_nobody_is_charged_again() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(5, 1, json!({})).await;
    let (queued, unpaid) = (gateway.pays("queued", VISA).await, gateway.user("unpaid").buy().await.expect(201));
    world.dump().await;
    let worker = world.worker(&[]);
    gateway.act(&unpaid, "pay", json!({ "payment_method": VISA })).await.expect(202);
    let lost = gateway.confirmed("lost").await;
    world.until_rows("orders WHERE status = 'confirmed'", 3).await;
    drop((gateway, worker));
    world.restore().await;
    world.redis(&["FLUSHALL"]).await;
    // The backup is two days old, so Stripe has forgotten the key under which the queued order was charged.
    world.execute("UPDATE orders SET due_at = due_at - interval '2 days', generation = 1").await;
    world.execute("UPDATE outbox SET done_at = now() WHERE topic = 'payment'").await;

    let report = world.after_restore().await;
    let ids = |orders: &[&Value]| BTreeSet::from_iter(orders.iter().map(|order| text(&order["id"]).to_owned()));
    let at_provider = report["provider"].as_array().unwrap().iter().map(|found| text(&found["subject"]).to_owned());
    assert_eq!(BTreeSet::from_iter(at_provider), ids(&[&queued, &unpaid, &lost]));
    assert_eq!(of_kind(&report["findings"], "open_order", "order"), ids(&[&queued, &unpaid]));

    let store = doorbuster::store::Store::new(&world.env["DATABASE_URL"].clone().into(), 1).unwrap();
    let hour = std::time::Duration::from_secs(3_600);
    assert!(store.claim_orders([9; 4], hour, hour * 6).await.unwrap().is_empty());
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    is_paused(&gateway).await;
    gateway.until_status(&queued, "expired").await;
    assert_eq!(world.charges(&queued).await, 1);
}

#[tokio::test]
async fn thousands_of_forgotten_orders_are_all_named() {
    const ORDERS: usize = 1_500;
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(ORDERS as u32, 1, json!({ "checkout": "shop" })).await;
    world.dump().await;
    assert_eq!(count(&gateway.over_http2().crowd("buyer", ORDERS).await, 201), ORDERS);
    until_recorded(&world).await;
    drop(gateway);
    world.restore().await;
    assert_eq!(of_kind(&world.after_restore().await["findings"], "forgotten_order", "buyer").len(), ORDERS);
}

#[tokio::test]
async fn a_dump_from_a_newer_version_or_no_dump_is_named_and_nothing_changes() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(1, 1, json!({})).await;
    world.execute("INSERT INTO _sqlx_migrations VALUES (9001, 'later', now(), true, '', 0)").await;
    world.run(&["after-restore"], &[]).await.fails_saying("from a newer version: it has migration 9001");
    assert!(world.run(&["doctor"], &[]).await.out.contains("migration 9001"));
    gateway.user("ann").buy().await.expect(201);

    world.new_database().await;
    world.run(&["after-restore"], &[]).await.fails_saying("cannot read a restored database");
    assert_eq!(world.rows("pg_tables WHERE schemaname = 'public'").await, 0);
}

#[tokio::test]
async fn a_second_wave_and_an_edit_after_the_dump_are_named_and_the_wave_is_not_sold_again() {
    let (mut world, gateway) = restorable().await;
    gateway.create_sale(1, 1, json!({ "checkout": "shop" })).await;
    sell(&gateway, "a", json!({})).await;
    let wave = json!({ "delta": 2, "at": from_now(600.0) });
    gateway.admin().post("/admin/sales/s/items/x/restock", wave).await.expect(200);
    world.execute("UPDATE scheduled_restocks SET at = now()").await;
    world.dump().await;
    gateway.admin().patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "price": "25.00" }] })).await.expect(200);
    drop(gateway);
    world.restore().await;

    let report = world.after_restore().await;
    assert_eq!(of_kind(&report["findings"], "due_restock", "quantity"), set(["2"]));
    assert_eq!(of_kind(&report["findings"], "lost_edit", "sale"), set(["s"]));
    assert_eq!(world.rows("scheduled_restocks").await, 0);
}
