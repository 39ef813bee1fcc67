//! Sales whose money the shop takes itself.

use crate::harness::*;
use crate::line::{LINE, until_state, while_polling};

/// A world in which no process has a setting of Stripe's, or of NATS.
async fn without_stripe() -> World {
    let mut world = World::with_own_servers().await;
    world.env.retain(|name, _| !name.starts_with("STRIPE_") && name != "NATS_URL");
    world
}

async fn selling(stock: u32, mut sale: Value) -> (World, Gateway) {
    let world = without_stripe().await;
    let gateway = world.gateway(&[]).await;
    sale["checkout"] = json!("shop");
    gateway.create_sale(stock, 1, sale).await;
    (world, gateway)
}

async fn extend(gateway: &Api, order: &Value, seconds: i64) -> Answer {
    gateway.settle(order, "extend", json!({ "seconds": seconds })).await
}

async fn confirm(gateway: &Api, order: &Value, reference: &str) -> Answer {
    gateway.settle(order, "confirm", json!({ "reference": reference })).await
}

async fn release(gateway: &Api, order: &Value) -> Answer {
    gateway.settle(order, "release", json!({})).await
}

fn time(value: &Value) -> chrono::DateTime<chrono::Utc> {
    text(value).parse().unwrap()
}

async fn end_hold(world: &World, order: &Value) {
    world
        .execute(&format!(
            "UPDATE orders SET expires_at = now() WHERE id = '{}' AND status = 'pending'",
            text(&order["id"])
        ))
        .await;
}

async fn audit_finds(gateway: &Api) -> Vec<String> {
    let report = gateway.admin().get("/admin/audit").await.expect(200);
    report["violations"].as_array().unwrap().iter().map(|found| text(&found["check"]).to_owned()).collect()
}

#[tokio::test]
async fn a_hold_is_extended_confirmed_and_refunded_with_no_stripe_and_no_ledger() {
    let (world, gateway) = selling(3, json!({ "checkout_url": "https://shop.example/cart?from=drop" })).await;
    let shop = Mock::start(200, "").await;
    let _worker = world.notifying_worker(&shop);
    let sale = gateway.get("/sales/s").await.expect(200);
    assert_eq!(
        (&sale["checkout"], &sale["max_hold_seconds"], sale.get("totals")),
        (&json!("shop"), &json!(3_600), None)
    );
    let order = gateway.user("ann").buy().await.expect(201);
    gateway.user("bob").buy().await.expect(201);

    let asked = from_now(900.0);
    let extended = extend(&gateway, &order, 900).await.expect(200);
    assert!(time(&extended["expires_at"]) >= asked);
    assert_eq!(extend(&gateway, &order, 5).await.expect(200)["expires_at"], extended["expires_at"]);
    let limit = extend(&gateway, &order, 3_600).await.refused(409, "hold_limit");
    assert_eq!((time(&limit["max_expires_at"]) - time(&order["created_at"])).num_seconds(), 3_600);
    gateway.cancel(&order).await.refused(409, "invalid_state");

    let confirmed = confirm(&gateway, &order, "=№ 17").await.expect(200);
    assert_eq!((&confirmed["status"], &confirmed["reference"]), (&json!("confirmed"), &json!("=№ 17")));
    assert_eq!(
        (confirm(&gateway, &order, "=№ 17").await.expect(200), gateway.order(&order).await),
        (confirmed.clone(), confirmed)
    );
    for late in
        [confirm(&gateway, &order, "18").await, extend(&gateway, &order, 1).await, release(&gateway, &order).await]
    {
        assert_eq!(late.refused(409, "invalid_state")["order_status"], "confirmed");
    }
    assert_eq!(shop.until_events("order.confirmed", 1).await[0]["reference"], "=№ 17");
    assert!(world.cli(&gateway, "sales export s").await.out.contains("'=№ 17"));

    for _ in 0..2 {
        let part = gateway.key("r").settle(&order, "refund", json!({ "amount": "5.00" })).await.expect(200);
        assert_eq!((&part["status"], &part["amount_refunded"]), (&json!("confirmed"), &json!("5.00")));
    }
    let totals = async || gateway.admin().get("/admin/sales/s").await.expect(200)["totals"].take();
    assert_eq!(totals().await, json!({ "paid_units": 1, "held_units": 1, "revenue": "19.99", "refunded": "5.00" }));
    shop.until_events("order.partially_refunded", 1).await;
    gateway.settle(&order, "refund", json!({ "amount": "15.00" })).await.refused(409, "invalid_state");
    for _ in 0..2 {
        assert_eq!(
            gateway.settle(&order, "refund", json!({ "restock": true })).await.expect(200)["status"],
            "refunded"
        );
    }
    gateway.until_counts([3, 1, 2]).await;
    assert_eq!(totals().await, json!({ "paid_units": 0, "held_units": 1, "revenue": "19.99", "refunded": "19.99" }));
    shop.until_events("order.refunded", 1).await;

    let details = gateway.shop().get(&format!("/admin/orders/{}", text(&order["id"]))).await.expect(200);
    let causes: Vec<_> = details["history"].as_array().unwrap().iter().map(|step| text(&step["cause"])).collect();
    let expected = ["900 s", "5 s", "the shop confirmed it", "the shop refunded 5.00", "the shop refunded 14.99"];
    assert!(
        causes.len() == expected.len() && causes.iter().zip(expected).all(|(cause, words)| cause.contains(words)),
        "{causes:?}"
    );
    assert_eq!((world.rows("ledger").await, audit_finds(&gateway).await), (0, vec![]));
    world.execute("UPDATE orders SET status = 'confirmed', received = true WHERE buyer = 'bob'").await;
    assert!(audit_finds(&gateway).await.contains(&"shop_checkout".to_owned()));
}

#[tokio::test]
async fn a_hold_resolves_once_whoever_races_and_every_loser_is_told_how() {
    const ORDERS: usize = 60;
    let (world, gateway) = selling(ORDERS as u32, json!({})).await;
    let (other, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    let (gateway, other) = (gateway.retrying(), other.retrying());
    let race = async |(number, order): (usize, &Answer)| {
        let (order, other) = (&order.body, &other);
        let after =
            async |step| tokio::time::sleep(std::time::Duration::from_millis((number * step % 7 * 15) as u64)).await;
        let (first, second, released, cancelled, ()) = tokio::join!(
            async { (after(1).await, confirm(&gateway, order, "first").await).1 },
            async { (after(2).await, confirm(other, order, "second").await).1 },
            async { (after(3).await, release(other, order).await).1 },
            async { (after(4).await, gateway.cancel(order).await).1 },
            async {
                if number % 4 == 0 {
                    end_hold(&world, order).await
                }
            },
        );
        let details = gateway.details(order).await;
        let (status, history) = (text(&details["status"]), details["history"].as_array().unwrap());
        assert_eq!(history.iter().filter(|step| !text(&step["cause"]).contains("too late")).count(), 1, "{details}");
        if status == "confirmed" {
            let (winner, loser) = if details["reference"] == "first" { (first, second) } else { (second, first) };
            assert_eq!(winner.expect(200)["reference"], details["reference"]);
            assert!(
                [loser, released].iter().all(|told| told.body["order_status"] == "confirmed")
                    && cancelled.status == 409
            );
        } else {
            assert!(
                [first, second].iter().all(|told| told.code() == "hold_ended" && told.body["order_status"] == status)
            );
            assert_eq!(released.expect(200)["status"], status);
        }
        status == "confirmed"
    };
    let mut confirmed = 0;
    for (round, orders) in gateway.crowd("b", ORDERS).await.chunks(10).enumerate() {
        let races = orders.iter().zip(round * 10..).map(|(order, number)| race((number, order)));
        confirmed += join_all(races).await.into_iter().filter(|&confirmed| confirmed).count() as i64;
    }
    gateway.until_counts([ORDERS as i64, confirmed, ORDERS as i64 - confirmed]).await;
    assert_eq!(audit_finds(&gateway).await, [""; 0]);
}

#[tokio::test]
async fn a_hold_whose_time_is_up_never_comes_back_and_its_unit_goes_to_the_next_in_line() {
    let (world, gateway) = selling(1, json!({ "line": {} })).await;
    let mut worker = world.worker(&[]);
    let buyers = ["ann", "bob"].map(String::from);
    for buyer in &buyers {
        gateway.user(buyer).send("POST", LINE, "").await.expect(200);
    }
    while_polling(&gateway, &buyers, async {
        until_state(&gateway, "ann", "admitted").await;
        let order = gateway.user("ann").buy().await.expect(201);
        until_state(&gateway, "ann", "ordered").await;
        worker.kill();
        end_hold(&world, &order).await;
        // No reaper has come by, and the shop must not charge all the same.
        for late in [extend(&gateway, &order, 60).await, confirm(&gateway, &order, "17").await] {
            assert_eq!(late.refused(409, "hold_ended")["order_status"], "expired");
        }
        assert!(
            text(&gateway.details(&order).await["history"][0]["cause"]).contains(r#"too late to confirm it as "17""#)
        );
        let _worker = world.worker(&[]);
        until_state(&gateway, "bob", "admitted").await;
        assert_eq!(release(&gateway, &order).await.expect(200)["status"], "expired");
        let next = gateway.user("bob").buy().await.expect(201);
        for _ in 0..2 {
            assert_eq!(release(&gateway, &next).await.expect(200)["status"], "cancelled");
        }
        gateway.until_counts([1, 0, 1]).await;
    })
    .await;
}

#[tokio::test]
async fn a_202_is_recorded_before_it_is_extended_or_the_answer_is_503() {
    let (world, gateway) = selling(1, json!({})).await;
    let mut hasty = world.gateway(&[("RECORD_BUDGET_MS", "50")]).await;
    let stalled = world.hold_locks("LOCK orders IN EXCLUSIVE MODE").await;
    let held = hasty.user("ann").buy().await.expect(202);
    hasty.process.kill();
    extend(&gateway, &held, 60).await.refused(503, "unavailable");
    drop(stalled);
    assert_eq!(extend(&gateway.retrying(), &held, 60).await.expect(200)["status"], "pending");
    confirm(&gateway, &held, "17").await.expect(200);
}

#[tokio::test]
async fn the_shop_role_may_settle_its_own_holds_and_nothing_else() {
    let (world, gateway) = World::selling(2, 1).await;
    let _worker = world.worker(&[]);
    let own = json!({ "id": "own", "name": "O", "currency": "UGX", "checkout": "shop", "items": [{ "sku": "x", "name": "X", "price": "0", "stock": 3 }] });
    gateway.admin().post("/admin/sales", own).await.expect(201);
    let buy = async |buyer, body| gateway.user(buyer).post("/sales/own/items/x/buy", body).await;
    let (held, paid) = (buy("ann", json!({})).await.expect(201), gateway.confirmed("ann").await);
    assert_eq!((&held["status"], &gateway.order(&held).await["status"]), (&json!("pending"), &json!("pending")));

    let document = gateway.get("/openapi.json").await.expect(200);
    let mut allowed = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.starts_with("/admin"))
    {
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let answer = gateway.shop().send(&method, &path.replace(['{', '}'], ""), "{}").await;
            allowed.extend((answer.status != 403).then(|| path.replace("/admin/orders/{id}", &method)));
        }
    }
    allowed.sort();
    assert_eq!(allowed, ["GET", "POST/confirm", "POST/extend", "POST/refund", "POST/release"]);

    gateway.settle(&paid, "refund", json!({})).await.refused(403, "forbidden");
    let unpaid = gateway.user("bob").buy().await.expect(201);
    for refusal in
        [confirm(&gateway, &unpaid, "17").await, extend(&gateway, &unpaid, 9).await, release(&gateway, &unpaid).await]
    {
        refusal.refused(409, "invalid_state");
    }
    let edit = async |changes| gateway.admin().patch("/admin/sales/own", changes).await;
    for (answer, field) in [
        (buy("bob", json!({ "payment_method": VISA })).await, "payment_method"),
        (gateway.act(&held, "pay", json!({ "payment_method": VISA })).await, "payment_method"),
        (confirm(&gateway, &held, "").await, "reference"),
        (confirm(&gateway, &held, &"r".repeat(256)).await, "reference"),
        (extend(&gateway, &held, 0).await, "seconds"),
        (edit(json!({ "checkout_url": "javascript:alert(1)" })).await, "checkout_url"),
        (edit(json!({ "max_hold_seconds": 60 * 86_400 + 1 })).await, "max_hold_seconds"),
    ] {
        assert_eq!(answer.refused(422, "invalid_request")["field"], field);
    }
    extend(&gateway, &held, i64::MAX).await.refused(409, "hold_limit");
    gateway.settle(&held, "refund", json!({})).await.refused(409, "invalid_state");

    // An admin may too, and is on record for it.
    edit(json!({ "max_hold_seconds": 604_800 })).await.expect(200);
    let (id, other) = (text(&held["id"]), buy("cy", json!({})).await.expect(201));
    world.cli(&gateway, &format!("orders extend {id} 600000 --json")).await.json();
    assert_eq!(world.cli(&gateway, &format!("orders confirm {id} A-17 --json")).await.json()["reference"], "A-17");
    assert_eq!(
        world.cli(&gateway, &format!("orders release {} --json", text(&other["id"]))).await.json()["status"],
        "cancelled"
    );
    assert_eq!(world.rows("admin_actions WHERE target LIKE '/admin/orders/%'").await, 3);
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn without_stripe_everything_starts_and_a_stripe_sale_is_refused_by_name() {
    let mut world = without_stripe().await;
    // As the compose file gives them when they are not set.
    let empty = ["STRIPE_SECRET_KEY", "STRIPE_WEBHOOK_SECRET", "STRIPE_PUBLISHABLE_KEY", "CORS_ORIGINS"];
    assert!(world.run(&["doctor"], &[]).await.ok);
    world.env.extend(empty.map(|name| (name.to_owned(), String::new())));
    let (gateway, mut worker) = (world.gateway(&[]).await, world.worker(&[]));
    until("the worker runs", async || worker.log().contains("working")).await;
    assert!(world.run(&["doctor"], &[]).await.ok);
    let sale = json!({ "id": "s", "name": "S", "currency": "USD" });
    let refusal = gateway.admin().post("/admin/sales", sale.clone()).await.refused(422, "invalid_request");
    assert!(refusal["field"] == "checkout" && text(&refusal["detail"]).contains("STRIPE_SECRET_KEY"));
    assert!(world.cli(&gateway, "loadtest --attempts 50 --connections 4 --max-p99-ms 60000").await.ok);
    gateway.user("ann").post("/orders/1/sandbox-authentication", json!({ "passed": true })).await.expect(404);
    worker.kill();

    // The key need only be the workers'.
    let nats = world.servers.nats.url.clone();
    let key = [("STRIPE_SECRET_KEY", STRIPE_KEY), ("STRIPE_API_BASE", &*world.sandbox.base)];
    world.run(&["work"], &key).await.fails_saying("NATS_URL is required");
    let _worker = world.worker(&[key[0], key[1], ("NATS_URL", &nats)]);
    until("a Stripe sale can be made", async || gateway.admin().post("/admin/sales", sale.clone()).await.status == 201)
        .await;
    assert!(world.run(&["doctor"], &[]).await.out.contains("STRIPE_SECRET_KEY"));
    world.run(&["work"], &[]).await.fails_saying("STRIPE_SECRET_KEY is required: the sale s");
    world.run(&["serve"], &[("STRIPE_PUBLISHABLE_KEY", "sk_live_hunter2")]).await.fails_saying("must begin with pk_");
}
