//! An item in several sizes: each has its stock, and they share a limit and perhaps a cap.

use crate::harness::*;
use crate::outages::clusters::redis_cluster;

const TWELVE: [&str; 12] = ["36", "37", "38", "39", "40", "41", "42", "42.5", "43", "44", "45", "46"];

async fn selling(stocks: &[(&str, u32)], item: Value) -> (World, Gateway) {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(stocks, item, json!({})).await;
    (world, gateway)
}

/// One field of each variant, as an admin sees it now.
async fn of_sizes(gateway: &Api, field: &str) -> Value {
    let sale = gateway.admin().get("/admin/sales/s").await.body;
    sale["items"][0]["variants"].as_array().into_iter().flatten().map(|variant| variant[field].clone()).collect()
}

async fn until_remaining(gateway: &Api, remaining: Value) {
    until(&format!("{remaining} remain"), async || of_sizes(gateway, "remaining").await == remaining).await;
}

async fn all_sizes_at_once(world: &World) {
    let gateways = [world.gateway(&[]).await, world.gateway(&[]).await];
    gateways[0].create_sizes(&TWELVE.map(|size| (size, 30)), json!({}), json!({})).await;
    for buyer in 0..20 {
        let tries = gateways.iter().flat_map(|gateway| TWELVE.map(|size| (gateway.user(&format!("b{buyer}")), size)));
        let answers = join_all(tries.map(async |(buyer, size)| buyer.buy_size(size).await)).await;
        assert_eq!((count(&answers, 201), count_codes(&answers, "limit_reached")), (1, 23));
    }
    assert_eq!((gateways[1].counts().await, world.rows("orders").await), ([360, 20, 340], 20));
    gateways[0].audit_is_clean().await;
}

#[tokio::test]
async fn one_buyer_who_sends_all_sizes_at_once_to_two_gateways_gets_one_pair() {
    all_sizes_at_once(&World::new().await).await;
}

#[tokio::test]
async fn sizes_share_their_limit_on_a_cluster_too() {
    let mut world = World::new().await;
    let _nodes = redis_cluster(&mut world).await;
    all_sizes_at_once(&world).await;
}

#[tokio::test]
async fn a_crowd_gets_exactly_each_sizes_stock_and_no_more_than_the_cap() {
    let (world, gateway) = selling(&[("a", 3), ("b", 10), ("c", 10)], json!({ "stock": 15 })).await;
    let other = world.gateway(&[]).await;
    let crowd = async |group: &str, sizes: &[&str]| {
        let buy = async |n: usize| {
            [&gateway, &other][n % 2].user(&format!("{group}{n}")).buy_size(sizes[n % sizes.len()]).await
        };
        join_all((0..90).map(buy)).await
    };
    let first = crowd("first", &["a"]).await;
    assert_eq!((count(&first, 201), count_codes(&first, "sold_out")), (3, 87));
    assert!(first.iter().all(|answer| answer.status == 201 || answer.body["available_variants"] == json!(["b", "c"])));
    assert_eq!((gateway.counts().await, of_sizes(&gateway, "remaining").await), ([15, 3, 12], json!([0, 10, 10])));

    assert_eq!(count(&crowd("second", &["a", "b", "c"]).await, 201), 12);
    assert_eq!((gateway.counts().await, of_sizes(&gateway, "remaining").await), ([15, 15, 0], json!([0, 0, 0])));
    assert_eq!(other.user("late").buy_size("b").await.refused(409, "sold_out")["available_variants"], json!([]));

    assert_eq!(gateway.restock(100).await.expect(200)["items"][0]["cap"], 115);
    assert_eq!(count(&crowd("third", &["a", "b", "c"]).await, 201), 8);
    assert_eq!((gateway.counts().await, of_sizes(&gateway, "taken").await), ([23, 23, 0], json!([3, 10, 10])));
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_retry_gets_its_order_and_with_another_size_is_a_mismatch_even_if_that_is_sold_out() {
    let (world, gateway) = selling(&[("a", 1), ("b", 0), ("c", 500)], json!({})).await;
    let other = world.gateway(&[]).await;
    let order = gateway.user("ann").key("k").buy_size("a").await.expect(201);
    assert_eq!(order["variant"], "a");
    for round in 0..3 {
        for gateway in [&gateway, &other] {
            let ann = gateway.user("ann").key("k").retrying();
            assert_eq!(ann.buy_size("a").await.expect(200)["id"], order["id"]);
            ann.buy_size("b").await.refused(422, "idempotency_mismatch");
            ann.buy_size("c").await.refused(422, "idempotency_mismatch");
            let refusal = gateway.user("ann").buy_size("b").await.refused(409, "limit_reached");
            assert_eq!(refusal["order_id"], order["id"]);
        }
        if round == 1 {
            world.redis(&["FLUSHDB"]).await;
        }
    }
}

#[tokio::test]
async fn a_gateway_that_refuses_a_size_by_itself_misleads_nobody_who_has_just_won_another_or_comes_after_a_restock() {
    let (world, gateway) = selling(&[("gone", 0), ("left", 500)], json!({})).await;
    let busy = world.gateway(&[]).await;
    gateway.user("early").key("k").buy_size("left").await.expect(201);
    let state = world.redis_key(":state").await.unwrap();
    // They come only when the watch has ended, so that nothing keeps a winner's retry from following at once.
    let losers: Vec<_> = (0..64).map(|n| busy.user(&format!("loser{n}"))).collect();
    let is_watched = async || {
        let end = world.redis(&["HGET", &state, "watched_until"]).await.as_i64();
        end > Some(chrono::Utc::now().timestamp_millis())
    };
    let until_watched = async || {
        let draws_a_watch = async || {
            let answers = join_all(losers.iter().map(|loser| loser.buy_size("gone"))).await;
            assert_eq!(count_codes(&answers, "sold_out"), losers.len());
            is_watched().await
        };
        until("the gateway watches the item", async || is_watched().await || draws_a_watch().await).await;
    };
    for buyer in (0..40).map(|n| format!("winner{n}")) {
        until_watched().await;
        let (here, there) = (gateway.user(&buyer).key("k"), busy.user(&buyer).key("k"));
        here.buy_size("left").await.expect(201);
        there.buy_size("gone").await.refused(422, "idempotency_mismatch");
    }
    until_watched().await;
    busy.user("early").key("k").buy_size("gone").await.refused(422, "idempotency_mismatch");
    gateway.restock_size("gone", 1).await.expect(200);
    busy.user("lucky").buy_size("gone").await.expect(201);
}

#[tokio::test]
async fn a_size_keeps_its_own_units_through_release_restock_and_rebuild() {
    let (world, gateway) = selling(&[("a", 2), ("b", 2)], json!({ "limit_per_buyer": 3 })).await;
    let _worker = world.worker(&[]);
    let two_of_a = gateway.user("ann").buy_with(json!({ "variant": "a", "quantity": 2 })).await.expect(201);
    gateway.user("ann").buy_with(json!({ "variant": "b", "quantity": 2 })).await.refused(409, "limit_reached");
    gateway.user("ann").buy_size("b").await.expect(201);
    gateway.user("bob").buy_with(json!({ "variant": "b", "quantity": 2 })).await.refused(409, "insufficient_stock");
    gateway.cancel(&two_of_a).await.expect(200);
    until_remaining(&gateway, json!([2, 1])).await;

    let once = gateway.key("delivery");
    assert_eq!(count(&join_all((0..4).map(|_| once.restock_size("b", 3))).await, 200), 4);
    once.restock_size("a", 3).await.refused(422, "idempotency_mismatch");
    gateway.restock_size("a", -3).await.refused(409, "insufficient_stock");
    gateway.restock_size("a", -1).await.expect(200);
    assert_eq!(gateway.restock(1).await.refused(422, "invalid_request")["field"], "variant");
    assert_eq!((of_sizes(&gateway, "stock").await, gateway.counts().await), (json!([1, 5]), [6, 1, 5]));
    gateway.audit_is_clean().await;

    world.redis(&["FLUSHDB"]).await;
    let paid =
        gateway.retrying().user("cy").buy_with(json!({ "variant": "a", "payment_method": VISA })).await.expect(201);
    gateway.user("di").buy_size("a").await.refused(409, "sold_out");
    gateway.refund(&gateway.until_status(&paid, "confirmed").await, true).await.expect(202);
    until_remaining(&gateway, json!([1, 4])).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn a_202_keeps_its_size_and_price_and_no_removal_or_edit_undoes_it() {
    let world = World::new().await;
    let mut hasty = world.gateway(&[("RECORD_BUDGET_MS", "50")]).await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("a", 1), ("b", 1)], json!({}), json!({})).await;
    let edit = async |price| {
        gateway
            .admin()
            .patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "variant": "b", "price": price }] }))
            .await
    };
    edit("25.00").await.expect(200);
    hasty.retrying().get("/sales/s").await.expect(200);

    let stalled = world.hold_locks("LOCK orders IN EXCLUSIVE MODE").await;
    let held = hasty.user("ann").key("k").buy_size("b").await.expect(202);
    assert_eq!((&held["variant"], &held["amount"]), (&json!("b"), &json!("25.00")));
    assert_eq!(gateway.order(&held).await["variant"], "b");
    hasty.process.kill();
    drop(stalled);
    gateway.restock_size("b", -1).await.refused(409, "insufficient_stock");
    edit("30.00").await.expect(200);
    let order = gateway.until_status(&held, "pending").await;
    assert_eq!((&order["variant"], &order["amount"]), (&json!("b"), &json!("25.00")));
    assert_eq!(of_sizes(&gateway, "taken").await, json!([0, 1]));
}

/// Gives every variant `free` units in Redis, whatever Postgres has.
async fn mislead_redis(world: &World, free: &str) {
    let script =
        "local packed = redis.call('HGET', KEYS[1], 'variants'):gsub('........(................)', function(rest)
        return struct.pack('>i8', ARGV[1]) .. rest end)
        return redis.call('HSET', KEYS[1], 'variants', packed)";
    world.redis(&["EVAL", script, "1", &world.redis_key(":state").await.unwrap(), free]).await;
}

#[tokio::test]
async fn postgres_refuses_a_size_that_a_wrong_redis_grants_and_the_audit_checks_each_size() {
    let (world, gateway) = selling(&[("a", 1), ("b", 5)], json!({})).await;
    gateway.user("ann").buy_size("a").await.expect(201);
    mislead_redis(&world, "5").await;
    gateway.user("bob").buy_size("a").await.refused(409, "sold_out");
    assert_eq!(world.rows("orders WHERE status = 'pending'").await, 1);
    until_remaining(&gateway, json!([0, 5])).await;
    let _worker = world.worker(&[]);
    world.until_rows("outbox WHERE done_at IS NULL", 0).await;

    mislead_redis(&world, "2").await;
    gateway.admin().get("/admin/audit").await.expect(200);
    until_remaining(&gateway, json!([0, 5])).await;

    // Nothing may change the item's units without its variants'.
    let mut postgres = world.postgres().await;
    for (change, refusal) in [
        ("UPDATE items SET taken = 0", "not those of its variants"),
        ("UPDATE variants SET taken = 2", "variant_never_oversold"),
    ] {
        assert!(sqlx::query(change).execute(&mut postgres).await.unwrap_err().to_string().contains(refusal));
    }
    world.execute("UPDATE variants SET taken = 1 - taken").await;
    let audit = gateway.admin().get("/admin/audit").await.expect(200);
    let mut subjects: Vec<_> =
        audit["violations"].as_array().unwrap().iter().map(|each| text(&each["subject"])).collect();
    subjects.sort_unstable();
    assert_eq!(subjects, ["s/x/a", "s/x/b"]);
}

#[tokio::test]
async fn a_size_has_its_own_price_or_follows_the_items() {
    let (_world, gateway) = selling(&[("a", 9), ("b", 9)], json!({})).await;
    let edit = async |edits: Value| gateway.admin().patch("/admin/sales/s", json!({ "items": edits })).await;
    edit(json!([{ "sku": "x", "price": "10.00" }, { "sku": "x", "variant": "b", "price": "12.00", "name": "Big" }]))
        .await
        .expect(200);
    assert_eq!(
        (of_sizes(&gateway, "price").await, of_sizes(&gateway, "name").await),
        (json!(["10.00", "12.00"]), json!(["EU a", "Big"]))
    );
    let buy = async |buyer, size, price| {
        gateway.user(buyer).buy_with(json!({ "variant": size, "expected_price": price })).await
    };
    assert_eq!(buy("ann", "b", "10.00").await.refused(409, "price_changed")["price"], "12.00");
    let (ann, bob) = tokio::join!(buy("ann", "b", "12.00"), buy("bob", "a", "10.00"));
    assert_eq!((&ann.expect(201)["amount"], &bob.expect(201)["amount"]), (&json!("12.00"), &json!("10.00")));

    edit(json!([{ "sku": "x", "variant": "b", "price": null }, { "sku": "x", "variant": "a", "price": "0" }]))
        .await
        .expect(200);
    assert_eq!(buy("cy", "b", "10.00").await.expect(201)["status"], "pending");
    assert_eq!(buy("di", "a", "0").await.expect(201)["status"], "confirmed");
    for (change, field) in [
        (json!({ "sku": "x", "variant": "z", "name": "Z" }), "items[0].variant"),
        (json!({ "sku": "x", "variant": "a", "limit_per_buyer": 2 }), "items[0].limit_per_buyer"),
    ] {
        assert_eq!(edit(json!([change])).await.refused(422, "invalid_request")["field"], field);
    }
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn sizes_are_added_up_to_their_limit_and_mistakes_are_named() {
    let (world, gateway) = selling(&[("0", 1)], json!({})).await;
    let other = world.gateway(&[]).await;
    let add = async |sku: &str, numbers: std::ops::Range<u32>| {
        let variants: Vec<_> = numbers.map(|n| json!({ "sku": n.to_string(), "stock": 1 })).collect();
        gateway.admin().post(&format!("/admin/sales/s/items/{sku}/variants"), json!({ "variants": variants })).await
    };
    add("x", 0..2).await.refused(409, "already_exists");
    add("x", 1..250).await.expect(201);
    assert_eq!(add("x", 250..251).await.refused(422, "invalid_request")["field"], "variants");
    let buy = async |n: u32| other.user(&format!("b{n}")).buy_size(&n.to_string()).await;
    assert_eq!(count(&join_all((0..250).rev().filter(|&n| n != 200).map(buy)).await, 201), 249);
    assert_eq!(other.user("late").buy_size("249").await.refused(409, "sold_out")["available_variants"], json!(["200"]));
    gateway.audit_is_clean().await;

    let add_item = async |item: Value| gateway.admin().post("/admin/sales/s/items", item).await;
    add_item(json!({ "sku": "plain", "name": "P", "price": "1.00", "stock": 1 })).await.expect(201);
    add("plain", 0..1).await.refused(409, "invalid_state");
    let twice = json!([{ "sku": "a", "stock": 1 }, { "sku": "a", "stock": 1 }]);
    let ann = gateway.user("ann");
    for (answer, field) in [
        (ann.buy().await, "variant"),
        (ann.buy_size("none").await, "variant"),
        (ann.post("/sales/s/items/plain/buy", json!({ "variant": "0" })).await, "variant"),
        (gateway.restock_size("none", 1).await, "variant"),
        (add_item(json!({ "sku": "y", "name": "Y", "price": "1.00" })).await, "items[0].stock"),
        (
            add_item(json!({ "sku": "y", "name": "Y", "price": "1.00", "variants": twice })).await,
            "items[0].variants[1].sku",
        ),
    ] {
        assert_eq!(answer.refused(422, "invalid_request")["field"], field);
    }
    let plain = ann.post("/sales/s/items/plain/buy", json!({})).await.expect(201);
    assert_eq!(plain.get("variant"), Some(&Value::Null));
}

#[tokio::test]
async fn a_size_shows_in_the_payment_the_notification_the_export_the_metrics_and_the_command_line() {
    let (world, gateway) = selling(&[("42", 2)], json!({})).await;
    let (shop, port) = (Mock::start(200, "").await, doorbuster::local::process::free_port().unwrap());
    let notify = [("NOTIFY_URL", &*shop.url), ("NOTIFY_SECRET", "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")];
    let _worker = world.worker(&[notify[0], notify[1], ("METRICS_LISTEN", &format!("127.0.0.1:{port}"))]);
    let order = gateway.user("ann").buy_with(json!({ "variant": "42", "payment_method": VISA })).await.expect(201);
    assert_eq!(shop.until_events("order.confirmed", 1).await[0]["variant"], "42");
    assert_eq!(world.intents(&order).await[0]["description"], "1 × X, EU 42 (S)");
    let export = world.cli(&gateway, "sales export s").await.out;
    assert!(
        export.lines().zip([",variant,", ",42,"]).filter(|(line, cell)| line.contains(cell)).count() == 2,
        "{export}"
    );
    let metrics = String::from_utf8(Api::new(port).get("/metrics").await.raw.to_vec()).unwrap();
    assert!(metrics.contains(r#"doorbuster_variant_stock_remaining{sale="s",sku="x",variant="42"} 1"#), "{metrics}");
    assert!(metrics.contains(r#"doorbuster_stock_remaining{sale="s",sku="x"} 1"#));

    std::fs::write(world.dir.path().join("more.json"), r#"{"variants": [{"sku": "43", "stock": 4}]}"#).unwrap();
    std::fs::write(
        world.dir.path().join("tee.csv"),
        "SKU;Variant;Name;Price;Stock\ntee;S;Tee;20,00;5\ntee;XL;Tee;22,00;3",
    )
    .unwrap();
    world.cli(&gateway, "sales add-variants s x more.json --json").await.json();
    world.cli(&gateway, "sales restock s x 3 --variant 43 --json").await.json();
    let tee = world.cli(&gateway, "sales add-items s tee.csv --json").await.json()["items"][1].take();
    assert_eq!((&tee["remaining"], &tee["variants"][1]["price"]), (&json!(8), &json!("22.00")));
    assert_eq!(of_sizes(&gateway, "remaining").await, json!([1, 7]));
    assert!(world.cli(&gateway, "sales show s").await.out.contains("EU 42"));

    let rehearse = "loadtest --variants 12 --stock 100 --attempts 600 --connections 8 --retry-percent 10 --seconds 100 --max-p99-ms 60000";
    let rehearsal = world.cli(&gateway, rehearse).await;
    assert!(rehearsal.ok && rehearsal.out.contains("12 of 12 variants sold out"), "{rehearsal:?}");
}

#[tokio::test]
async fn variants_are_shown_in_a_new_order_and_keep_their_stock_and_orders() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sizes(&[("41", 1), ("43", 3), ("42", 2)], json!({}), json!({})).await;
    let order = gateway.user("ann").buy_size("42").await.expect(201);
    for wrong in [json!(["41", "42"]), json!(["41", "42", "42"]), json!(["41", "42", "43", "44"])] {
        let edit =
            gateway.admin().patch("/admin/sales/s", json!({ "items": [{ "sku": "x", "variant_order": wrong }] })).await;
        assert_eq!(edit.expect(422)["field"], "items[0].variant_order");
    }
    assert!(world.cli(&gateway, "sales edit-item s x --variant-order 41 42 43").await.ok);
    gateway
        .admin()
        .post("/admin/sales/s/items/x/variants", json!({ "variants": [{ "sku": "40", "stock": 4 }] }))
        .await
        .expect(201);

    let left = |sale: Value| -> Value {
        sale["items"][0]["variants"]
            .as_array()
            .unwrap()
            .iter()
            .map(|size| json!([size["sku"], size["remaining"]]))
            .collect()
    };
    assert_eq!(
        left(gateway.admin().get("/admin/sales/s").await.expect(200)),
        json!([["41", 1], ["42", 1], ["43", 3], ["40", 4]])
    );
    let copy = gateway.admin().post("/admin/sales/s/copy", json!({ "id": "copy" })).await.expect(201);
    assert_eq!(left(copy), json!([["41", 1], ["42", 2], ["43", 3], ["40", 4]]));
    assert_eq!(gateway.order(&order).await["variant"], "42");
}
