//! A sale's readiness, its summary, and the export that it is shipped from.

use std::collections::BTreeMap;

use crate::harness::*;

async fn readiness(gateway: &Api) -> (Value, BTreeMap<String, String>) {
    let readiness = gateway.admin().get("/admin/sales/s/readiness").await.expect(200);
    let result = |check: &Value| (text(&check["check"]).to_owned(), text(&check["result"]).to_owned());
    let results = readiness["checks"].as_array().unwrap().iter().map(result).collect();
    (readiness, results)
}

#[tokio::test]
async fn readiness_names_what_is_missing_and_how_long_the_last_winner_waits() {
    let (world, gateway) = World::selling(10_000, 1).await;
    let (_, results) = readiness(&gateway).await;
    assert_eq!([&results["sale"], &results["workers"], &results["provider"]], ["ok", "failed", "failed"]);
    world.cli(&gateway, "sales readiness s").await.fails_saying("the sale is not ready");

    let shop = Mock::start(200, "").await;
    let settings = [
        ("NOTIFY_URL", &*shop.url),
        ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"),
        ("PAYMENT_RATE_PER_SECOND", "20"),
    ];
    let mut worker = world.worker(&settings);
    until("the sale is ready", async || readiness(&gateway).await.0["ready"] == true).await;
    gateway.admin().post("/admin/shadow-mode?enabled=true", json!({})).await.expect(200);
    let (report, results) = readiness(&gateway).await;
    assert_eq!([&results["notifications"], &results["shadow_mode"], &results["wait"]], ["ok", "warning", "warning"]);
    assert_eq!(report["last_winner_waits_seconds"], 500);
    assert!(world.cli(&gateway, "sales readiness s").await.out.contains("about 9 minutes"));

    let mut silent = world.worker(&[]);
    until("a worker is seen to discard events", async || readiness(&gateway).await.1["notifications"] == "failed")
        .await;
    tokio::join!(worker.stop(), silent.stop());
    until("the workers are missed", async || readiness(&gateway).await.1["workers"] == "failed").await;
}

#[tokio::test]
async fn the_summary_and_the_export_tell_what_was_sold_by_size() {
    let world = World::new().await;
    let (gateway, other, _worker) = (world.gateway(&[]).await, world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sizes(&[("42", 2), ("43", 5)], json!({ "name": "=Runner", "limit_per_buyer": 2 }), json!({})).await;
    let buy = async |buyer, size, quantity, method: Option<&str>, status| {
        let shipping = json!({ "name": buyer, "address": { "city": "Köln" } });
        let body = json!({ "variant": size, "quantity": quantity, "payment_method": method, "shipping": shipping });
        gateway.until_status(&gateway.user(buyer).buy_with(body).await.expect(201), status).await
    };
    let shipped = buy("ann", "42", 2, Some(VISA), "confirmed").await;
    let returned = buy("bob", "43", 1, Some(VISA), "confirmed").await;
    buy("cat", "43", 1, Some(DECLINED), "failed").await;
    buy("dan", "43", 1, None, "pending").await;
    gateway.refund(&returned, true).await.expect(202);
    gateway.until_status(&returned, "refunded").await;
    gateway.admin().post("/admin/block-agent?user_agent=bot", json!({})).await.expect(200);
    gateway.user("eve").with("user-agent", "bot").buy_size("43").await.refused(403, "blocked");

    let ask = async || Some(other.admin().get("/admin/sales/s/summary").await.expect(200));
    let summary =
        eventually("the refusal is counted", async || ask().await.filter(|summary| summary["refused"]["blocked"] == 1))
            .await;
    assert_eq!(summary["totals"], json!({ "paid_units": 2, "held_units": 1, "revenue": "59.97", "refunded": "19.99" }));
    let row = |row: &Value| {
        json!(["variant", "paid_units", "held_units", "remaining", "revenue", "sold_out_at"].map(|field| &row[field]))
    };
    assert_eq!(row(&summary["items"][0]), json!(["42", 2, 0, 0, "39.98", shipped["created_at"]]));
    assert_eq!(row(&summary["items"][1]), json!(["43", 0, 1, 4, "19.99", null]));
    assert_eq!([&summary["funnel"]["orders"], &summary["funnel"]["paid_orders"], &summary["remaining"]], [4, 2, 4]);
    let over_time =
        |field| summary["timeline"].as_array().unwrap().iter().map(|step| step[field].as_i64().unwrap()).sum::<i64>();
    assert_eq!(["paid_units", "held_units", "ended_units"].map(over_time), [2, 1, 2]);
    assert!(world.cli(&gateway, "sales summary s").await.out.contains("Refused by the guard"));

    let export = async |line| {
        let file = world.cli(&gateway, line).await.out;
        csv::Reader::from_reader(file.as_bytes())
            .deserialize()
            .map(Result::unwrap)
            .collect::<Vec<BTreeMap<String, String>>>()
    };
    assert_eq!(
        [export("sales export s").await.len(), export("sales export s --status confirmed,refunded").await.len()],
        [4, 2]
    );
    let to_ship = export("sales export s --status confirmed").await;
    let cells = ["item_name", "variant_name", "unit_price", "shipping_city", "payment_intent"]
        .map(|column| &to_ship[0][column]);
    assert_eq!(cells, ["'=Runner", "EU 42", "19.99", "Köln", text(&gateway.details(&shipped).await["payment_intent"])]);
    assert!(to_ship.len() == 1 && to_ship[0]["paid_at"] >= to_ship[0]["created_at"]);
}

#[tokio::test]
async fn a_lines_funnel_goes_from_entrants_to_paid() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    gateway.create_sale(2, 1, json!({ "line": { "auto_order": true } })).await;
    for (number, method) in [DECLINED, VISA, VISA, VISA, VISA].into_iter().enumerate() {
        let entry = json!({ "payment_method": method });
        assert!(gateway.user(&format!("b{number}")).post("/sales/s/items/x/line", entry).await.status < 300);
    }
    let expected = json!({ "entrants": 5, "turns": 3, "orders": 3, "paid_orders": 2, "orders_by_status": { "confirmed": 2, "failed": 1 } });
    until("the funnel is complete", async || {
        gateway.admin().get("/admin/sales/s/summary").await.body["funnel"] == expected
    })
    .await;
}
