//! `metadata`, `shipping` and `receipt_email`: where they must arrive, and where they must not.

use crate::harness::*;

const FIELDS: [&str; 3] = ["metadata", "shipping", "receipt_email"];

fn details() -> Value {
    let address = json!({ "line1": "=1 Zebrastraße \"7\"", "city": "Köln", "postal_code": "50667", "country": "DE" });
    json!({
        "metadata": { "gift": "for Zebra,\nwith love" },
        "shipping": { "name": "Łukasz Zebra", "address": address },
        "receipt_email": "zebra@example.com",
    })
}

#[track_caller]
fn assert_has_details(order: &Value) {
    assert_eq!(FIELDS.map(|field| order[field].clone()), FIELDS.map(|field| details()[field].take()));
}

#[tokio::test]
async fn they_survive_the_journal_reach_the_shop_and_stripe_and_can_be_erased() {
    let (mut world, shop) = (World::with_own_servers().await, Mock::start(204, "").await);
    let debug = ("LOG_LEVEL", "debug");
    let mut doomed = world.gateway(&[("RECORD_BUDGET_MS", "50"), debug]).await;
    doomed.create_sale(9, 3, json!({ "name": "Spring drop" })).await;
    doomed.crowd("warm", 1).await;
    world.servers.postgres.process.kill();
    let mut body = details();
    body["payment_method"] = json!(VISA);
    let order = doomed.retrying().user("ann").key("k").buy_with(body.clone()).await.body;
    assert_eq!(order["status"], "reserved");
    assert_has_details(&doomed.order(&order).await);
    doomed.process.kill();

    world.servers.postgres.process.start().unwrap();
    world.env.insert(debug.0.into(), debug.1.into());
    let (gateway, worker) = (world.gateway(&[]).await, world.notifying_worker(&shop));
    assert_has_details(&gateway.until_status(&order, "confirmed").await);
    assert_has_details(&shop.until_events("order.confirmed", 1).await[0]);
    let intent = world.intents(&order).await.remove(0);
    assert_eq!(
        (&intent["shipping"]["address"], &intent["receipt_email"]),
        (&body["shipping"]["address"], &body["receipt_email"])
    );
    assert_eq!(
        (text(&intent["description"]), &intent["metadata"]),
        ("1 × X (Spring drop)", &json!({ "order_id": order["id"] }))
    );
    let export = gateway.admin().get("/admin/sales/s/orders.csv").await.raw;
    let rows = csv::Reader::from_reader(&export[..]).into_deserialize::<std::collections::BTreeMap<String, String>>();
    let row = rows.map(Result::unwrap).find(|row| row["buyer"] == "ann").unwrap();
    assert_eq!([&row["shipping_line1"], &row["receipt_email"]], ["'=1 Zebrastraße \"7\"", "zebra@example.com"]);
    assert_eq!(row["metadata"], body["metadata"].to_string());

    // The provider quotes this address in its refusal.
    let refused =
        gateway.user("ann").buy_with(json!({ "payment_method": VISA, "receipt_email": "zebra@x.invalid" })).await;
    gateway.until_status(&refused.expect(201), "failed").await;
    let open = gateway.user("ann").buy_with(details()).await.expect(201);
    assert_has_details(&open);
    let erase = async || world.cli(&gateway, "orders erase ann --json").await.json();
    assert_eq!(erase().await, json!({ "erased": 2, "still_open": 1 }));
    gateway.cancel(&open).await.expect(200);
    assert_eq!(erase().await, json!({ "erased": 1, "still_open": 0 }));
    let erased = gateway.details(&order).await;
    assert_eq!(
        (&erased["metadata"], &erased["shipping"], text(&erased["amount"])),
        (&json!({}), &Value::Null, "19.99")
    );
    let tables = sqlx::query_scalar("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'");
    let tables: Vec<String> = tables.fetch_all(&mut world.postgres().await).await.unwrap();
    for table in tables {
        assert_eq!(world.rows(&format!("{table} t WHERE t::text ILIKE '%zebra%'")).await, 0, "{table}");
    }
    assert!(![doomed.process.log(), gateway.process.log(), worker.log()].concat().to_lowercase().contains("zebra"));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn pay_takes_them_too_and_they_work_at_their_limits_and_are_refused_by_name_beyond() {
    let (world, gateway) = World::selling(9, 1).await;
    let _worker = world.worker(&[]);
    let order = gateway
        .user("ann")
        .buy_with(json!({ "metadata": details()["metadata"], "receipt_email": "a@b.c" }))
        .await
        .expect(201);
    let body =
        json!({ "payment_method": VISA, "shipping": details()["shipping"], "receipt_email": "zebra@example.com" });
    assert_has_details(&gateway.act(&order, "pay", body).await.expect(202));
    gateway.until_status(&order, "confirmed").await;
    assert_eq!(world.intents(&order).await[0]["shipping"]["name"], "Łukasz Zebra");

    // Each pair has 102 bytes, and the first has `extra` more.
    let pairs = |count: usize, extra: usize| -> Value {
        (0..count).map(|n| (format!("{n:02}"), "v".repeat(if n == 0 { 100 + extra } else { 100 }))).collect()
    };
    let named = |name: &str| json!({ "name": name, "address": { "line1": "1" } });
    for (body, field) in [
        (json!({ "metadata": pairs(20, 9) }), "metadata"),
        (json!({ "metadata": (0..21).map(|n| (n.to_string(), "v")).collect::<Value>() }), "metadata"),
        (json!({ "metadata": { "a": "\0" } }), "metadata"),
        (json!({ "metadata": { "a": 1 } }), "metadata.a"),
        (json!({ "shipping": named(&"é".repeat(201)) }), "shipping.name"),
        (json!({ "shipping": named("a\0") }), "shipping.name"),
        (json!({ "shipping": { "name": "A" } }), "shipping.address"),
        (json!({ "shipping": { "name": "A", "address": { "country": "Germany" } } }), "shipping.address.country"),
        (json!({ "receipt_email": "ann at example.com" }), "receipt_email"),
    ] {
        assert_eq!(gateway.user("bob").buy_with(body).await.refused(422, "invalid_request")["field"], field);
    }
    let full = json!({ "metadata": pairs(20, 8), "shipping": named(&"é".repeat(200)), "payment_method": VISA });
    let order = gateway.user("bob").buy_with(full).await.expect(201);
    assert_eq!(gateway.until_status(&order, "confirmed").await["metadata"], pairs(20, 8));
}
