//! The audit, the ledger's guards, and the lease that it runs under.

use crate::harness::*;

#[tokio::test]
async fn the_audit_raises_no_false_alarm_under_load() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[("RECORD_BUDGET_MS", "2")]).await, world.worker(&[]));
    gateway.create_sale(100_000, 1, json!({ "hold_seconds": 1 })).await;
    let done = std::cell::Cell::new(false);
    let shop = async |lane: usize| {
        for round in (0..).take_while(|_| !done.get()) {
            let method = [Some(VISA), Some(DECLINED), None][round % 3];
            gateway.user(&format!("{lane}-{round}")).buy_with(json!({ "payment_method": method })).await;
            if lane == 0 {
                gateway.restock([2, -1][round % 2]).await.expect(200);
            }
        }
    };
    let audits = async {
        for _ in 0..25 {
            let report = gateway.admin().get("/admin/audit").await.expect(200);
            assert_eq!((&report["violations"], &report["repaired"]), (&json!([]), &json!([])));
        }
        gateway.audit_is_clean().await;
        done.set(true);
    };
    tokio::join!(join_all((0..4).map(shop)), audits);
    assert!(world.rows("orders").await > 25);
}

#[tokio::test]
async fn the_audit_brings_old_terms_up_to_date_without_a_rebuild() {
    let (world, gateway) = World::selling(10, 1).await;
    let (state, _worker) = (world.redis_key(":state").await.unwrap(), world.worker(&[]));
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    world.until_rows("leases WHERE result IS NOT NULL", 1).await;
    let item = json!({ "sku": "y", "name": "Y", "price": "5.00", "stock": 1 });
    gateway.admin().post("/admin/sales/s/items", item).await.expect(201);
    gateway.audit_is_clean().await;

    world.redis(&["HSET", &state, "revision", "1", "price", "1"]).await;
    gateway.audit_is_clean().await;
    assert_eq!(world.redis(&["HGET", &state, "price"]).await.as_i64(), Some(1999));
    assert_eq!(world.rows("items WHERE epoch > 1").await, 0);
}

#[tokio::test]
async fn the_audit_repairs_redis_and_only_reports_money() {
    let (world, gateway) = World::selling(10, 1).await;
    let mut worker = world.worker(&[]);
    world.provider(json!({ "webhook_loss_percent": 100 })).await;
    gateway.until_status(&gateway.pays("ann", VISA).await, "confirmed").await;
    let declined = gateway.until_status(&gateway.pays("bob", DECLINED).await, "failed").await;
    gateway.user("cat").buy().await.expect(201);
    gateway.until_counts([10, 2, 8]).await;
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;
    worker.stop().await;

    world.redis(&["HSET", &world.redis_key(":state").await.unwrap(), "free", "3"]).await;
    let report = world.run(&["audit", "--json"], &[]).await.json();
    assert_eq!((&report["ok"], text(&report["repaired"][0]["check"])), (&json!(true), "redis"));
    assert_eq!(gateway.counts().await, [10, 2, 8]);

    for change in [
        "UPDATE ledger SET amount = 0",
        "DELETE FROM ledger",
        "TRUNCATE ledger",
        "INSERT INTO ledger SELECT * FROM ledger",
    ] {
        assert!(sqlx::raw_sql(change).execute(&mut world.postgres().await).await.is_err(), "{change}");
    }
    world.bank(&declined, "succeed").await;
    let damage = "UPDATE items SET taken = 3; UPDATE orders SET expires_at = '2020-01-01' WHERE buyer = 'cat';
                  INSERT INTO ledger SELECT id, 'refund', 'provider', -5, 'USD' FROM orders WHERE buyer = 'ann'";
    world.execute(damage).await;
    for _ in 0..2 {
        let ran = world.run(&["audit", "--provider"], &[]).await;
        ran.fails_saying("5 violations");
        assert!(
            ["stock", "ledger_balance", "ledger_orders", "stuck", "provider"]
                .iter()
                .all(|check| ran.out.contains(check)),
            "{ran:?}"
        );
    }

    world.refund_in_dashboard(&declined).await;
    world.run(&["audit", "--provider"], &[]).await.fails_saying("4 violations");
}

#[tokio::test]
async fn the_audit_does_not_ask_the_provider_about_each_order_that_is_paid_meanwhile() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[("STRIPE_TIMEOUT_MS", "60000")]).await, world.worker(&[]));
    gateway.create_sale(10, 1, json!({})).await;
    world.provider(json!({ "hold": ["after", "list_refunds"] })).await;
    let sell = async {
        world.until_provider_holds(1).await;
        gateway.all_pay("a", 5, json!({})).await;
        world.until_rows("orders WHERE status = 'confirmed'", 5).await;
        world.provider(json!({ "hold": null })).await;
    };
    tokio::join!(gateway.audit_is_clean(), sell);
    assert_eq!(world.provider_state().await["counts"]["list_refunds"], 1);
}

#[tokio::test]
async fn a_slow_audit_keeps_its_lease() {
    let (world, _gateway) = World::selling(10, 1).await;
    let _lock = world.hold_locks("LOCK ledger").await;
    let _worker = world.worker(&[("AUDIT_INTERVAL_SECONDS", "1")]);
    world.until_rows("leases", 1).await;
    world.execute("CREATE TABLE first_term AS SELECT held_until AS ends FROM leases").await;
    world.until_rows("leases, first_term WHERE token = 1 AND held_until > ends + '1s'", 1).await;
}

#[tokio::test]
async fn an_audit_whose_connection_has_vanished_gives_way_to_the_next() {
    let (world, gateway) = World::selling_on_own_servers(10, 1).await;
    let (tap, lock) = (Tap::before(&world.servers.postgres).await, world.hold_locks("LOCK ledger").await);
    let _worker = world.worker(&[("DATABASE_URL", &tap.url), ("AUDIT_INTERVAL_SECONDS", "1")]);
    world.until_rows("pg_locks WHERE NOT granted", 1).await;
    tap.vanish();
    drop(lock);
    world.redis(&["HSET", &world.redis_key(":state").await.unwrap(), "free", "3"]).await;
    gateway.until_counts([10, 0, 10]).await;
}

#[tokio::test]
async fn a_lease_holder_that_was_frozen_past_its_term_has_its_late_write_refused() {
    let (world, _gateway) = World::selling_on_own_servers(10, 1).await;
    let lock = world.hold_locks("LOCK ledger").await;
    let sleeper = world.worker(&[("AUDIT_INTERVAL_SECONDS", "1")]);
    world.until_rows("pg_locks WHERE NOT granted", 1).await;
    sleeper.freeze();

    world.until_rows("leases WHERE held_until < now()", 1).await;
    let heir = world.worker(&[]);
    world.until_rows("leases WHERE token = 2", 1).await;
    sleeper.thaw();
    drop(lock);
    until("the late write is refused", async || sleeper.log().contains("result was refused")).await;
    world.until_rows("leases WHERE token = 2 AND result IS NOT NULL", 1).await;
    assert!(!heir.log().contains("result was refused"));
}

#[tokio::test]
async fn the_last_audit_of_each_kind_is_kept_for_every_admin() {
    let (world, gateway) = World::selling(1, 1).await;
    let get = async |path: &str| gateway.admin().get(&format!("/admin/audit{path}")).await.expect(200);
    assert_eq!(get("/last").await, json!({ "periodic": null, "full": null, "provider": null }));
    let (provider, _, full) = (get("?provider=true").await, get("").await, get("").await);
    assert_eq!(get("/last").await, json!({ "periodic": null, "full": full, "provider": provider }));
    assert_eq!(world.run(&["audit", "--last", "--provider", "--json"], &[]).await.json(), provider);
}
