//! What makes a crowd's reads cheap.

use std::io::Read;

use crate::harness::*;

#[tokio::test]
async fn a_large_page_is_compressed_for_those_who_take_gzip() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let item = |number| json!({ "sku": format!("i{number}"), "name": "Item", "price": "5.00", "stock": 1 });
    gateway.create_sale(0, 1, json!({ "items": Vec::from_iter((0..101).map(item)) })).await;
    let (plain, phone) = (gateway.get("/sales/s").await, gateway.with("accept-encoding", "br, GZIP;q=0.5"));
    let (compressed, mut unpacked) = (phone.get("/sales/s").await, Vec::new());
    flate2::read::GzDecoder::new(&compressed.raw[..]).read_to_end(&mut unpacked).unwrap();
    assert!(unpacked == plain.raw && compressed.raw.len() < plain.raw.len() / 5);
    assert_eq!([compressed.header("content-encoding"), plain.header("content-encoding")], [Some("gzip"), None]);
    assert_eq!([compressed.header("vary"), plain.header("vary")], [Some("accept-encoding"); 2]);
    assert_ne!(compressed.header("etag"), plain.header("etag"));
    assert_eq!(phone.with("if-none-match", compressed.header("etag").unwrap()).get("/sales/s").await.status, 304);
    assert_eq!(gateway.with("accept-encoding", "gzip;q=0").get("/sales/s").await.raw, plain.raw);
}

#[tokio::test]
async fn a_crowd_of_readers_is_counted_in_the_gateway_and_still_limited() {
    let world = World::new().await;
    let gateway = world.gateway(&[("RATE_LIMIT_REQUESTS", "5"), ("RATE_LIMIT_WINDOW_SECONDS", "3600")]).await;
    gateway.create_sale(1, 1, json!({})).await;
    assert!(gateway.user("ann").get("/sales/s").await.header("ratelimit").is_some());
    let (crowd, mut rounds) = (gateway.over_http2(), 0..);
    until("a read is not counted in Redis", async || {
        let round = rounds.next();
        let answers =
            join_all((0..250).map(async |number| crowd.user(&format!("{round:?}{number}")).get("/sales/s").await))
                .await;
        assert_eq!(count(&answers, 200), 250);
        answers.iter().any(|answer| answer.header("ratelimit").is_none())
    })
    .await;
    let greedy = crowd.user("greedy");
    let passed = count(&join_all((0..50).map(|_| greedy.get("/sales/s"))).await, 200);
    assert!((1..10).contains(&passed), "{passed}");
}

#[tokio::test]
async fn each_in_a_crowd_gets_their_own_list_of_orders() {
    let (_world, gateway) = World::selling(100, 1).await;
    gateway.crowd("buyer", 20).await;
    let list = async |number| gateway.user(&format!("buyer{}", number * 7 % 40)).get("/orders").await.expect(200);
    for (number, page) in join_all((0..40).map(list)).await.into_iter().enumerate() {
        assert_eq!(page["data"].as_array().unwrap().len(), usize::from(number * 7 % 40 < 20), "{page}");
    }
}
