//! A locked line, a hung delivery or a silent Postgres costs only those who need it.

use std::time::Duration;

use crate::harness::*;
use crate::line::{LINE, drawn, line_sale, until_state};

#[tokio::test]
async fn locked_lines_hold_up_no_other_lines_turns() {
    let world = World::with_own_servers().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let skus = ["x", "a", "b", "c", "d", "e", "f", "g", "h", "i", "j"];
    let items = skus.map(|sku| json!({ "sku": sku, "name": sku, "price": "1.00", "stock": 9 }));
    gateway.create_sale(0, 1, json!({ "items": items, "line": {} })).await;
    for sku in &skus[1..] {
        gateway.user("ann").post(&format!("/sales/s/items/{sku}/line"), json!({})).await.expect(200);
    }
    world.until_rows("line_turns", 10).await;

    let _locks = world.hold_locks("SELECT FROM lines WHERE entrants > 0 FOR UPDATE").await;
    let waiting = "pg_stat_activity WHERE wait_event_type = 'Lock'";
    until("a worker waits for a line", async || world.rows(waiting).await > 0).await;
    let oldest = format!("SELECT min(xact_start)::text FROM {waiting}");
    let oldest: String =
        sqlx::query_scalar(sqlx::AssertSqlSafe(oldest)).fetch_one(&mut world.postgres().await).await.unwrap();
    gateway.user("bob").post(LINE, json!({})).await.expect(200);
    until_state(&gateway, "bob", "admitted").await;
    let gave_up =
        world.rows(&format!("{waiting} AND xact_start = '{oldest}' AND xact_start > now() - interval '10 s'")).await
            == 0;
    assert!(!gave_up, "the turn came only after the worker had given up on a locked line");
}

#[tokio::test]
async fn a_hung_notification_holds_up_no_other() {
    let ((world, gateway), shop) = (World::selling(9, 1).await, Mock::start(200, "").await);
    let _worker = world.notifying_worker(&shop);
    shop.hang();
    gateway.user("ann").buy().await.expect(201);
    shop.until_events("order.created", 1).await;
    shop.answer(200, "");
    gateway.user("bob").buy().await.expect(201);
    world.until_rows("notifications WHERE done_at IS NOT NULL", 1).await;
    assert_eq!(
        world.rows("notifications WHERE attempt_errors <> '[]'").await,
        0,
        "it waited for the first to time out"
    );
}

#[tokio::test]
async fn strangers_who_poll_or_join_while_postgres_is_frozen_do_not_fill_the_gateway() {
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[]).await;
    line_sale(&gateway, 1, json!({})).await;
    drawn(&gateway, 1).await;
    world.servers.postgres.process.freeze();
    for method in ["GET", "POST", "DELETE"] {
        // Less than any of them would wait for Postgres.
        let hasty = gateway.impatient(Duration::from_millis(1_500));
        let ask = async |number| hasty.user(&format!("{method}{number}")).send(method, LINE, "").await;
        let crowd = async || join_all((0..40).map(ask)).await;
        until(&format!("few {method}s wait"), async || count(&crowd().await, 503) >= 24).await;
    }
    world.servers.postgres.process.thaw();
}

#[tokio::test]
async fn a_locked_order_holds_up_no_other_orders_confirm() {
    let world = World::with_own_servers().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(9, 1, json!({ "checkout": "shop" })).await;
    let (locked, free) = (gateway.user("ann").buy().await.expect(201), gateway.user("bob").buy().await.expect(201));
    let _lock = world.hold_locks("SELECT FROM orders WHERE buyer = 'ann' FOR UPDATE").await;
    let confirm = async |order: &Value| gateway.settle(order, "confirm", json!({ "reference": order["id"] })).await;
    let overtake = async {
        world.until_rows("pg_stat_activity WHERE wait_event_type = 'Lock'", 1).await;
        confirm(&free).await.expect(200);
    };
    tokio::select! {
        answer = confirm(&locked) => panic!("the other waited until this one was given up: {}", answer.body),
        () = overtake => {}
    }
}

#[tokio::test]
async fn a_locked_order_holds_up_no_other_orders_payment_or_webhook() {
    let (world, gateway) = World::selling(9, 1).await;
    let mut worker = world.worker(&[]);
    let disputed = [gateway.confirmed("ann").await, gateway.confirmed("bob").await];
    worker.stop().await;
    world.until_rows("inbox", 2).await;
    for order in &disputed {
        world.bank(order, "inquire").await;
    }
    world.until_rows("inbox", 4).await;
    let (_, unlocked) = (gateway.pays("cy", VISA).await, gateway.pays("dee", VISA).await);
    let _locks = world.hold_locks("SELECT FROM orders WHERE buyer IN ('ann', 'cy') FOR UPDATE").await;
    let _worker = world.worker(&[]);
    gateway.until_status(&unlocked, "confirmed").await;
    gateway.until_order(&disputed[1], "dispute_status", "open").await;
}
