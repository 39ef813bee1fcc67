//! Orders for several items share their commits.

use crate::harness::*;

const ITEMS: usize = 6;

#[tokio::test]
async fn items_share_commits_and_none_waits_for_another_or_is_oversold() {
    let world = World::new().await;
    let (gateway, metrics) = world.monitored_gateway(&[]).await;
    let item = |number| match number {
        0 => json!({ "sku": "i0", "name": "I", "price": "5.00", "variants": [{ "sku": "M", "stock": 40 }] }),
        _ => json!({ "sku": format!("i{number}"), "name": "I", "price": "5.00", "stock": 40 }),
    };
    gateway.create_sale(0, 1, json!({ "items": Vec::from_iter((0..ITEMS).map(item)) })).await;
    let round = std::cell::Cell::new(0);
    let buy = async |buyer: usize, item: usize| {
        let body = json!({
            "variant": (item == 0).then_some("M"),
            "payment_method": buyer.is_multiple_of(2).then_some(VISA),
            "receipt_email": (item < 2).then(|| format!("{buyer}@example.com")),
        });
        gateway
            .retrying()
            .user(&format!("b{buyer}"))
            .key(&format!("k{}", round.get()))
            .post(&format!("/sales/s/items/i{item}/buy"), body)
            .await
    };
    let all_buy = async |buyers: std::ops::Range<usize>, items: std::ops::Range<usize>| {
        join_all(
            buyers.flat_map(|buyer| items.clone().map(move |item| (buyer, item))).map(|(buyer, item)| buy(buyer, item)),
        )
        .await
    };
    assert_eq!(count(&all_buy(0..20, 0..ITEMS).await, 201), 20 * ITEMS);
    assert!(metrics.metric(r#"batch_size_sum{batch="items in a commit"}"#).await > 0.0);

    let lock = world.hold_locks("SELECT FROM items WHERE sku = 'i0' FOR UPDATE").await;
    let others = async {
        assert_eq!(count(&all_buy(20..30, 1..ITEMS).await, 201), 10 * (ITEMS - 1));
        assert_eq!(world.rows("orders WHERE variant IS NOT NULL").await, 20);
        drop(lock);
    };
    let locked_out = tokio::join!(others, all_buy(20..30, 0..1)).1;
    assert!(locked_out.iter().all(|answer| answer.status < 300));

    // Redis forgets who has bought, and has too many units.
    let keys = async |suffix: &str| world.redis(&["KEYS", &format!("*:{suffix}")]).await.into_array();
    let mislead_redis = async || {
        for state in keys("state").await.iter().map(|key| key.as_string().unwrap()) {
            world.redis(&["DEL", &state.replace(":state", ":holders")]).await;
            world.redis(&["HSET", &state, "holders", "0", "free", "100"]).await;
        }
    };
    // Under new keys and with units left, only the check for earlier orders stops these.
    mislead_redis().await;
    round.set(1);
    assert_eq!(count(&all_buy(0..5, 0..ITEMS).await, 201), 0);
    mislead_redis().await;
    all_buy(25..60, 0..ITEMS).await;
    all_buy(60..80, 0..ITEMS).await;
    assert_eq!(world.rows("orders WHERE holds_stock").await, 40 * ITEMS as i64);
    assert_eq!(
        world.rows("(SELECT FROM orders WHERE holds_stock GROUP BY buyer, item_id HAVING count(*) > 1) twice").await,
        0
    );
    assert_eq!(world.rows("buyer_details JOIN orders ON id = order_id WHERE holds_stock AND details::text LIKE '%' || substr(buyer, 2) || '@%'").await, 80);

    let _worker = world.worker(&[]);
    world.until_rows("orders WHERE holds_stock AND (status = 'confirmed') <> (payment_method IS NOT NULL)", 0).await;
    assert_eq!(world.rows("orders WHERE status = 'pending' AND expires_at IS NULL").await, 0);
    assert_eq!(gateway.admin().get("/admin/audit").await.expect(200)["violations"], json!([]));
}
