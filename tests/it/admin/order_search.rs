//! The list of orders, its filters and its search box.

use crate::harness::*;

async fn found(gateway: &Api, query: &str) -> Vec<Value> {
    let (mut ids, mut cursor) = (Vec::new(), String::new());
    loop {
        let page = gateway.admin().get(&format!("/admin/orders?limit=2&{query}{cursor}")).await.expect(200);
        ids.extend(page["data"].as_array().unwrap().iter().map(|order| order["id"].clone()));
        let Some(next) = page["next"].as_str() else { return ids };
        cursor = format!("&cursor={next}");
    }
}

#[tokio::test]
async fn an_order_is_found_by_whatever_a_customer_can_quote() {
    let (world, gateway) = World::selling(9, 1).await;
    let _worker = world.worker(&[]);
    gateway.create_sale(9, 1, json!({ "id": "own", "checkout": "shop" })).await;
    let paid = json!({ "payment_method": VISA, "receipt_email": "Ann@Example.com" });
    let paid = gateway.until_status(&gateway.user("customer-17").buy_with(paid).await.expect(201), "confirmed").await;
    let (mixed_case, held) = (gateway.confirmed("Bob").await, gateway.user("CAROL").buy().await.expect(201));
    let shops = gateway.user("dan").post("/sales/own/items/x/buy", json!({})).await.expect(201);
    gateway.settle(&shops, "confirm", json!({ "reference": "#A-1017" })).await.expect(200);

    let (id, intent) = (text(&paid["id"]), gateway.details(&paid).await["payment_intent"].take());
    for (order, texts) in [
        (&paid, vec!["customer-17", "Customer-17", "%20customer-17%20", "ann@example.com", text(&intent)]),
        (&paid, vec![id, &id.to_uppercase(), &id[..23], &id[24..]]),
        (&mixed_case, vec!["bob", "BOB"]),
        (&held, vec!["carol", &text(&held["id"])[24..]]),
        (&shops, vec!["a-1017", "%23A-1017"]),
    ] {
        for wanted in texts {
            assert_eq!(found(&gateway, &format!("q={wanted}")).await, [order["id"].clone()], "{wanted}");
        }
    }
    for nothing in ["q=%25", "q=customer-1", "q=%27%20OR%201=1", "q=bob&status=pending", "q=bob&sale=own", "buyer=bob"]
    {
        assert_eq!(found(&gateway, nothing).await.len(), 0, "{nothing}");
    }
    for bad in ["q=a&buyer=a", "status=paid", "q=%00", &format!("q={}", "x".repeat(1_000))] {
        gateway.admin().get(&format!("/admin/orders?{bad}")).await.refused(422, "invalid_request");
    }
    assert_eq!(world.cli(&gateway, "orders find Customer-17 --json").await.json()["data"][0]["id"], paid["id"]);
}

#[tokio::test]
async fn a_buyer_is_found_in_every_spelling_and_no_neighbour_with_them() {
    let (_world, gateway) = World::selling(20, 1).await;
    let longest = "aB".repeat(127) + "c";
    let mut ids = std::collections::HashMap::new();
    for buyer in ["ann-1", "Ann-1", "aNN-1", "ANN-1", "ANN-", "Ann-10", "Ann-2", "Łukasz", "łukasz", &longest] {
        let order = gateway.user(buyer).buy().await.expect(201);
        if buyer.starts_with('A') {
            gateway.cancel(&order).await.expect(200);
        }
        ids.insert(buyer, order["id"].clone());
    }
    for (wanted, buyers) in [
        ("anN-1", vec!["ann-1", "Ann-1", "aNN-1", "ANN-1"]),
        ("ann-1&status=pending", vec!["ann-1", "aNN-1"]),
        ("ann-", vec!["ANN-"]),
        ("ann", vec![]),
        ("ann-100", vec![]),
        ("%C5%81UKASZ", vec!["Łukasz"]),
        (&longest.to_uppercase(), vec![&longest]),
    ] {
        let found = found(&gateway, &format!("q={wanted}")).await;
        assert_eq!(found.len(), buyers.len(), "{wanted}");
        assert!(buyers.iter().all(|buyer| found.contains(&ids[buyer])), "{wanted}");
    }
}

#[tokio::test]
async fn orders_are_listed_newest_first_across_items_statuses_and_pages() {
    let (world, gateway) = World::selling(9, 1).await;
    let other = json!({ "sku": "y", "name": "Y", "price": "1.00", "stock": 9 });
    gateway.admin().post("/admin/sales/s/items", other).await.expect(201);
    gateway.create_sale(9, 1, json!({ "id": "t" })).await;
    let mut orders = Vec::new();
    for number in 0..12 {
        let item = ["s/items/x", "t/items/x", "s/items/y"][number % 3];
        let order =
            gateway.user(&format!("b{number}")).post(&format!("/sales/{item}/buy"), json!({})).await.expect(201);
        orders.insert(0, if number % 2 == 0 { gateway.cancel(&order).await.expect(200) } else { order });
        tokio::time::sleep(std::time::Duration::from_millis(2)).await;
    }
    let expected = |test: fn(&Value) -> bool| {
        Vec::from_iter(orders.iter().filter(|order| test(order)).map(|order| order["id"].clone()))
    };
    assert_eq!(found(&gateway, "").await, expected(|_| true));
    assert_eq!(found(&gateway, "status=pending,cancelled").await, expected(|_| true));
    assert_eq!(found(&gateway, "status=cancelled").await, expected(|order| order["status"] == "cancelled"));
    assert_eq!(found(&gateway, "sale=s").await, expected(|order| order["sale"] == "s"));
    let held_in_t = expected(|order| order["sale"] == "t" && order["status"] == "pending");
    assert_eq!(found(&gateway, "sale=t&status=pending").await, held_in_t);
    gateway.admin().get("/admin/orders?sale=nothing").await.refused(404, "not_found");

    let listed = world.cli(&gateway, "orders list --sale t --status pending --limit 1").await;
    assert!(
        listed.out.contains(text(&held_in_t[0])) && listed.err.contains("--cursor"),
        "{}{}",
        listed.out,
        listed.err
    );
}

#[tokio::test]
async fn a_buyer_lists_their_orders_of_one_sale() {
    let (_world, gateway) = World::selling(5, 1).await;
    gateway.create_sale(5, 1, json!({ "id": "other" })).await;
    let order = gateway.user("ann").buy().await.expect(201);
    gateway.user("ann").key("2").post("/sales/other/items/x/buy", json!({})).await.expect(201);
    let listed = gateway.user("ann").get("/orders?sale=s").await.expect(200)["data"].take();
    assert_eq!((listed.as_array().unwrap().len(), &listed[0]["id"]), (1, &order["id"]));
}
