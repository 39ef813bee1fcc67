//! Two admins on one sale, and the record of who did what.

use crate::harness::*;

const SALE: &str = "/admin/sales/s";

async fn etag(gateway: &Api) -> String {
    gateway.admin().get(SALE).await.header("etag").unwrap().to_owned()
}

#[tokio::test]
async fn the_etag_changes_with_the_terms_and_the_stock_and_not_with_orders() {
    let (world, gateway) = World::selling(5, 1).await;
    let (other, mut seen) = (world.gateway(&[]).await, vec![etag(&gateway).await]);
    let order = gateway.user("ann").buy().await.expect(201);
    gateway.user("bob").buy().await.expect(201);
    gateway.cancel(&order).await.expect(200);
    assert_eq!(etag(&other).await, seen[0]);

    for (method, path, body) in [
        ("PATCH", "", json!({ "items": [{ "sku": "x", "price": "5.00" }] })),
        ("POST", "/pause", json!({})),
        ("POST", "/items/x/restock", json!({ "delta": 1 })),
        ("POST", "/items", json!({ "sku": "y", "name": "Y", "price": "1.00", "stock": 1 })),
    ] {
        let changed = gateway.admin().send(method, &format!("{SALE}{path}"), body.to_string()).await;
        let now = etag(&other).await;
        assert!(changed.header("etag") == Some(&now) && !seen.contains(&now), "{method} {path}: {now} in {seen:?}");
        seen.push(now);
    }
}

#[tokio::test]
async fn of_edits_that_were_based_on_one_version_one_is_made() {
    let (world, gateway) = World::selling(5, 1).await;
    let other = world.gateway(&[]).await;
    let (gateways, read) = ([&gateway, &other], etag(&gateway).await);
    let rename = async |at: usize| {
        gateways[at % 2].admin().with("if-match", &read).patch(SALE, json!({ "name": format!("by {at}") })).await
    };
    let answers = join_all((0..6).map(rename)).await;
    assert_eq!((count(&answers, 200), count(&answers, 412), count_codes(&answers, "changed_meanwhile")), (1, 5, 5));
    let made = answers.iter().find(|answer| answer.status == 200).unwrap();
    assert_eq!(gateway.admin().get(SALE).await.body["name"], made.body["name"]);

    let shown = world.cli(&gateway, "sales show s --json").await.json();
    let edit = format!("sales edit s --payment-tries 2 --if-match {}", text(&shown["etag"]));
    assert!(world.cli(&gateway, &edit).await.ok);
    assert!(world.cli(&gateway, &edit).await.err.contains("changed_meanwhile"));

    // As a compressing proxy passes it on, and among others.
    let weak = format!("\"other\", W/{}", etag(&gateway).await);
    for tag in [&weak, "*"] {
        gateway.admin().with("if-match", tag).patch(SALE, json!({ "hold_seconds": 9 })).await.expect(200);
    }
}

#[tokio::test]
async fn a_draft_that_was_published_meanwhile_is_not_replaced() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(2, 1, json!({ "draft": true })).await;
    let (read, draft) = (etag(&gateway).await, json!({ "id": "s", "name": "S", "currency": "EUR", "draft": true }));
    gateway.admin().patch(SALE, json!({ "draft": false })).await.expect(200);

    let replace = async |tag: &str| gateway.admin().with("if-match", tag).send("PUT", SALE, draft.to_string()).await;
    replace(&read).await.refused(412, "changed_meanwhile");
    assert_eq!(gateway.get("/sales/s").await.expect(200)["items"][0]["remaining"], 2);
    assert_eq!(replace(&etag(&gateway).await).await.expect(200)["draft"], true);
}

#[tokio::test]
async fn an_order_says_what_an_admin_did_to_it_and_which_admin() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(5, 1, json!({ "checkout": "shop" })).await;
    let (order, other) = (gateway.user("ann").buy().await.expect(201), gateway.user("bob").buy().await.expect(201));
    let call = async |order: &Value, call: &str, body| {
        gateway.admin().post(&format!("/admin/orders/{}/{call}", text(&order["id"])), body).await.expect(200)
    };
    call(&order, "confirm", json!({ "reference": "A-1" })).await;
    call(&other, "release", json!({})).await;
    call(&order, "refund", json!({ "amount": "1.00" })).await;

    let history = gateway.details(&order).await["history"].take();
    let causes: Vec<_> = history.as_array().unwrap().iter().map(|step| text(&step["cause"])).collect();
    assert_eq!(causes, ["an admin confirmed it", "an admin recorded a refund of 1.00"]);
    let actions = world.cli(&gateway, &format!("activity --json --order {}", text(&order["id"]))).await.json();
    let calls =
        actions["data"].as_array().unwrap().iter().filter_map(|action| text(&action["target"]).rsplit('/').next());
    assert_eq!(calls.collect::<Vec<_>>(), ["refund", "confirm"]);
}
