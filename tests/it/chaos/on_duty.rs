//! The person on duty in a line: they remove buyers, admit others, take units back, and at last call the sale off.

use std::cell::Cell;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

use super::back_office::BackOffice;
use super::checker::settle;
use super::clients::{Clients, LIMIT};
use crate::harness::*;

const ITEM: &str = "/sales/duty/items/x";
const ORDERS: &str = "orders o JOIN items i ON i.id = item_id AND sale_id = 'duty'";
/// Usually in the middle of the faults.
const CANCELS_AFTER: Duration = Duration::from_secs(12);

/// What the admin was told had been done.
pub struct OnDuty {
    removed: Vec<(String, DateTime<Utc>)>,
    admitted: usize,
    cancelled_at: DateTime<Utc>,
}

impl OnDuty {
    pub async fn work(clients: &Clients, back_office: &BackOffice, healed: &Cell<bool>) -> Self {
        let item = json!({ "sku": "x", "name": "X", "price": "19.99", "stock": 8 * LIMIT, "limit_per_buyer": LIMIT });
        let sale = json!({ "id": "duty", "name": "D", "currency": "USD", "hold_seconds": 1, "line": { "turn_seconds": 3 }, "items": [item] });
        clients.change_catalog("POST", "/admin/sales", sale).await;
        let as_admin = async |lane, path: String, body: Value| {
            clients.insist(lane, async |gateway| gateway.admin().key(&path).post(&path, body.clone()).await).await
        };
        let (began, mut removed, mut admitted, mut orders) = (Instant::now(), Vec::new(), 0, Vec::new());
        for round in (0..).take_while(|_| !healed.get() && began.elapsed() < CANCELS_AFTER) {
            let buyer = format!("duty{round}");
            let about_buyer = |action| format!("/admin/sales/duty/buyers/{buyer}/{action}");
            let as_buyer = async |action: &str, body: Value| {
                let key = format!("{buyer}-{action}");
                let send = async |gateway: &Api| {
                    gateway
                        .user(&buyer)
                        .key("k")
                        .with("x-request-id", &key)
                        .post(&format!("{ITEM}/{action}"), body.clone())
                        .await
                };
                clients.insist(round, send).await
            };
            if round % 3 == 0 {
                admitted += usize::from(
                    as_admin(round, about_buyer("admit"), json!({ "sku": "x", "reason": "r" })).await.status == 200,
                );
            }
            for _ in 0..4 {
                if as_buyer("line", json!({})).await.body["state"] == "waiting" {
                    tokio::time::sleep(Duration::from_millis(300)).await;
                }
            }
            let remove = async {
                if round % 3 == 1
                    && as_admin(round + 1, about_buyer("remove"), json!({ "reason": "r" })).await.status == 200
                {
                    removed.push((buyer.clone(), Utc::now()));
                }
            };
            let (bought, ()) =
                tokio::join!(as_buyer("buy", json!({ "quantity": LIMIT, "payment_method": VISA })), remove);
            orders.extend(bought.body["id"].as_str().map(str::to_owned));
            if let Some(id) = orders.iter().nth_back(2) {
                // Each order may get this refund, and the cancellation's.
                let units = json!({ "quantity": 1 + round % 2, "restock": round % 4 > 0 });
                back_office.asked.borrow_mut().insert(id.clone(), 2);
                as_admin(round, format!("/admin/orders/{id}/refund"), units).await;
            }
            tokio::time::sleep(Duration::from_millis(300)).await;
        }
        clients.change_catalog("POST", "/admin/sales/duty/cancel", json!({ "refund": true })).await.expect(202);
        Self { removed, admitted, cancelled_at: Utc::now() }
    }

    /// Also tells `back_office` of the cancellation's refunds.
    pub async fn violations(&self, world: &World, clients: &Clients, back_office: &BackOffice) -> Vec<String> {
        let not_refunded = format!(
            "{ORDERS} WHERE status IN ('pending', 'payment_in_progress')
                OR status = 'confirmed' AND NOT EXISTS (SELECT FROM refunds WHERE order_id = o.id AND takes_rest)"
        );
        let began = Instant::now();
        while world.rows(&not_refunded).await > 0 && began.elapsed() < settle() {
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
        let ids = sqlx::query_scalar(sqlx::AssertSqlSafe(format!("SELECT o.id::text FROM {ORDERS}")));
        for id in ids.fetch_all(&mut world.postgres().await).await.unwrap() {
            back_office.asked.borrow_mut().entry(id).or_insert(1);
        }

        let confirmed_after = |time| {
            let first = "SELECT min(at) FROM order_history WHERE order_id = o.id AND status = 'confirmed'";
            format!("{ORDERS} WHERE ({first}) > '{time}'")
        };
        let mut wrong = vec![
            (not_refunded, "orders of a cancelled sale are open or have no refund"),
            (confirmed_after(self.cancelled_at), "orders were confirmed after their sale was cancelled"),
            (
                format!("{ORDERS} JOIN refunds r ON order_id = o.id WHERE r.amount <> 1999 * r.quantity"),
                "returns have the wrong amount",
            ),
        ];
        let of_removed =
            self.removed.iter().map(|(buyer, at)| format!("{} AND buyer = '{buyer}'", confirmed_after(*at)));
        wrong.extend(of_removed.map(|rows| (rows, "orders were confirmed after their buyer was removed")));
        let mut violations = world.violations(wrong).await;

        let read = async |gateway: &Api| gateway.get(&format!("{ITEM}/draw/result")).await;
        let result = clients.insist(0, read).await.body;
        let verdict = world.verify_draw(&result, &[]).await;
        let is_published = verdict.ok
            && verdict.json()["admitted"].as_u64() >= Some(self.admitted as u64)
            && verdict.json()["removed"].as_u64() >= Some(self.removed.len() as u64);
        violations.extend((!is_published).then(|| format!("removals or admissions are not published: {verdict:?}")));
        violations
    }
}
