//! Explaining what happened to a buyer, removing one, and letting one in.

use super::{activity, names_field};
use crate::harness::*;
use crate::line::{LINE, drawn, drawn_with, edit, join, line_sale, until_state, while_polling};

const REASON: &str = "forty accounts with one card";

async fn page(gateway: &Api, buyer: &str) -> Value {
    gateway.admin().get(&format!("/admin/sales/s/buyers/{buyer}")).await.expect(200)
}

async fn until_answer(gateway: &Api, buyer: &str, words: &str) -> Value {
    let says = |page: &Value| text(&page["answer"]).contains(words);
    eventually(&format!("{buyer} is told {words:?}"), async || Some(page(gateway, buyer).await).filter(says)).await
}

async fn remove(gateway: &Api, buyer: &str) -> Answer {
    gateway.admin().post(&format!("/admin/sales/s/buyers/{buyer}/remove"), json!({ "reason": REASON })).await
}

async fn admit(gateway: &Api, buyer: &str, variant: Option<&str>) -> Answer {
    let admission = json!({ "sku": "x", "variant": variant, "reason": REASON });
    gateway.admin().post(&format!("/admin/sales/s/buyers/{buyer}/admit"), admission).await
}

async fn result_with(gateway: &Api, turns: usize, interventions: usize) -> Value {
    let length = |list: &Value| list.as_array().map(Vec::len);
    let is_whole =
        |result: &Value| [&result["turns"], &result["interventions"]].map(length) == [turns, interventions].map(Some);
    let result = async || Some(gateway.get("/sales/s/items/x/draw/result").await.body).filter(is_whole);
    eventually("the result is published", result).await
}

#[tokio::test]
async fn the_page_says_how_it_went_for_each_kind_of_buyer() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({ "admit_per_second": 0 })).await;
    let line = drawn(&gateway, 4).await;
    gateway.user(&line[3]).delete(LINE).await.expect(200);
    until_answer(&gateway, &line[2], "drew place 3 of 4: you are still waiting, with 2 ahead of you").await;
    let script = async {
        edit(&gateway, json!({ "line": { "admit_per_second": 100 } })).await;
        until_answer(&gateway, &line[0], "it is your turn until").await;
        world.execute("UPDATE line_turns SET ends_at = now()").await;
        until_state(&gateway, &line[1], "admitted").await;
        gateway.confirmed(&line[1]).await;
    };
    while_polling(&gateway, &line[..3], script).await;

    let first = until_answer(&gateway, &line[0], "ran out unused").await;
    let entry = &first["entries"][0];
    assert_eq!(json!([entry["rank"], entry["state"], entry["turns"][0]["outcome"]]), json!([1, "lapsed", "lapsed"]));
    assert!(entry["entered_at"].is_string() && entry["ticket"] == line[0][1..].parse::<i64>().unwrap());
    assert_eq!(until_answer(&gateway, &line[1], "it is paid").await["orders"][0]["status"], "confirmed");
    until_answer(&gateway, &line[2], "it sold out to those ahead of you").await;
    until_answer(&gateway, &line[3], "you then left the line").await;
    let stranger = until_answer(&gateway, "stranger", "no entry and no order").await;
    assert_eq!([&stranger["entries"], &stranger["orders"]], [&json!([]); 2]);
    assert!(world.cli(&gateway, &format!("buyers show s {}", line[0])).await.out.contains("ran out unused"));
}

#[tokio::test]
async fn search_finds_a_recipient_at_once_and_an_account_that_never_ordered() {
    let (world, gateway) = World::selling(5, 1).await;
    let found = async |list: &str, words: &str| {
        let page = gateway.admin().get(&format!("/admin/{list}?q={words}")).await.expect(200);
        Value::from_iter(page["data"].as_array().unwrap().iter().map(|row| row["buyer"].clone()))
    };
    let address = json!({ "line1": "1 Main St", "city": "Köln", "country": "DE" });
    let order = json!({ "shipping": { "name": "Zoë Müller-Lang", "address": address } });
    let order = gateway.user("zoe").buy_with(order).await.expect(201);
    let finds_her = async || {
        for words in ["zoe", "M%C3%9CLLER", "lang,%20zoe"] {
            assert_eq!(found("orders", words).await, json!(["zoe"]), "{words}");
        }
        assert_eq!(found("orders", "zoe%20smith").await, json!([]));
    };
    assert_eq!(world.rows("buyer_details WHERE recipient IS NOT NULL").await, 0, "a new order writes no index entry");
    finds_her().await;
    let _worker = world.worker(&[]);
    world.until_rows("buyer_details WHERE recipient IS NOT NULL", 1).await;
    finds_her().await;
    let correction = json!({ "shipping": { "name": "Ida Berg", "address": address } });
    gateway.admin().patch(&format!("/admin/orders/{}", text(&order["id"])), correction).await.expect(200);
    assert_eq!([found("orders", "berg").await, found("orders", "lang").await], [json!(["zoe"]), json!([])]);

    gateway.create_sale(1, 1, json!({ "id": "raffle", "starts_at": from_now(600.0), "line": {} })).await;
    let gateway = world.gateway(&[("REGISTRATION_ENABLED", "true")]).await;
    let account = json!({ "username": "kim", "password": "a long password" });
    gateway.post("/auth/register", account.clone()).await.expect(201);
    let kim = gateway.bearer(text(&gateway.post("/auth/login", account).await.expect(200)["access_token"]));
    kim.post("/sales/raffle/items/x/line", json!({})).await.expect(200);
    assert!(text(&found("entries", "Kim").await[0]).starts_with("local:"));
}

#[tokio::test]
async fn a_removed_buyer_loses_their_holds_and_cannot_buy_until_it_is_taken_back() {
    let (world, gateway) = World::selling(5, 4).await;
    let (other, worker) = (world.gateway(&[]).await, world.worker(&[]));
    let (paid, held) = (gateway.confirmed("sly").await, gateway.user("sly").key("k").buy().await.expect(201));
    drop(worker);
    let queued = gateway.pays("sly", VISA).await;

    for _ in 0..2 {
        assert_eq!(remove(&gateway, "sly").await.expect(200)["removal"]["reason"], REASON);
    }
    let _worker = world.worker(&[]);
    for (order, status) in [(&paid, "confirmed"), (&held, "cancelled"), (&queued, "cancelled")] {
        assert_eq!(gateway.order(order).await["status"], status);
    }
    gateway.until_counts([5, 1, 4]).await;
    until("the other gateway knows", async || {
        other.user("sly").post("/sales/s/items/x/buy", json!({ "quantity": 4 })).await.code() == "removed"
    })
    .await;
    assert!(!gateway.user("sly").buy().await.refused(403, "removed").to_string().contains(REASON));
    assert_eq!(other.user("sly").key("k").buy().await.expect(200)["status"], "cancelled", "a retry is told the truth");
    assert!(!text(&page(&gateway, "sly").await["answer"]).contains(REASON));
    assert_eq!(world.charges(&queued).await, 0);

    names_field(remove(&gateway, "slyy").await, "buyer");
    names_field(gateway.admin().post("/admin/sales/s/buyers/sly/remove", json!({ "reason": " " })).await, "reason");
    admit(&gateway, "sly", None).await.refused(409, "invalid_state");
    assert_eq!(world.cli(&gateway, "buyers allow s sly --json").await.json()["removal"], Value::Null);
    gateway.user("sly").buy().await.expect(201);
    let done = activity(&gateway, "sale=s").await;
    assert!(
        ["POST", "DELETE"].iter().all(|method| done.contains(&format!("{method} /admin/sales/s/buyers/sly/remove")))
    );
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn removals_and_admissions_are_published_without_their_reasons_and_cannot_be_hidden() {
    let world = World::new().await;
    let (gateway, _worker) = (world.gateway(&[]).await, world.worker(&[]));
    line_sale(&gateway, 1, json!({ "admit_per_second": 0 })).await;
    let line = drawn(&gateway, 5).await;
    let ticket = |rank: usize| line[rank][1..].parse::<u32>().unwrap();
    let script = async {
        assert_eq!(remove(&gateway, &line[0]).await.expect(200)["entries"][0]["state"], "removed");
        edit(&gateway, json!({ "line": { "admit_per_second": 100 } })).await;
        until_state(&gateway, &line[1], "admitted").await;
        // The only unit is in that turn, so these two wait for it.
        for buyer in [&line[4], &line[4], "friend"] {
            admit(&gateway, buyer, None).await.expect(200);
        }
        gateway.user(&line[4]).buy().await.refused(403, "not_admitted");
        assert!(world.cli(&gateway, &format!("buyers remove s {} --reason bot", line[1])).await.ok);
        until_state(&gateway, &line[4], "admitted").await;
        let order = gateway.user(&line[4]).buy().await.expect(201);
        until_state(&gateway, &line[4], "ordered").await;
        gateway.cancel(&order).await.expect(200);
        // The friend has never polled.
        until_answer(&gateway, "friend", "it is your turn").await;
        gateway.confirmed("friend").await;
    };
    while_polling(&gateway, &line, script).await;
    for refused in
        [join(&gateway, &line[0]).await, gateway.user(&line[1]).get(LINE).await, gateway.user(&line[1]).buy().await]
    {
        refused.refused(403, "removed");
    }
    admit(&gateway, &line[0], None).await.refused(409, "invalid_state");

    let result = result_with(&gateway, 3, 4).await;
    let done = result["interventions"].as_array().unwrap().iter().map(|done| json!([done["kind"], done["ticket"]]));
    assert_eq!(
        Value::from_iter(done),
        json!([["removed", ticket(0)], ["admitted", ticket(4)], ["admitted", 5], ["removed", ticket(1)]])
    );
    assert!(!result.to_string().contains(REASON) && !result.to_string().contains("friend"));
    let verified = world.verify_draw(&result, &[]).await;
    assert_eq!([&verified.json()["removed"], &verified.json()["admitted"]], [&json!(2); 2]);
    assert!(verified.err.contains("the shop has stepped in"));
    for hidden in 0..4 {
        let mut forged = result.clone();
        forged["interventions"].as_array_mut().unwrap().remove(hidden);
        assert!(!world.verify_draw(&forged, &[]).await.ok, "{forged}");
    }
    gateway.until_counts([1, 1, 0]).await;
    gateway.audit_is_clean().await;
}

#[tokio::test]
async fn admitting_more_than_are_left_never_oversells_and_charges_nobody_unasked() {
    let world = World::new().await;
    let (gateway, _workers) = (world.gateway(&[]).await, [world.worker(&[]), world.worker(&[])]);
    let terms = json!({ "starts_at": from_now(3_600.0), "line": { "auto_order": true, "admit_per_second": 0 } });
    gateway.create_sizes(&[("S", 2), ("M", 1)], json!({}), terms).await;
    drawn_with(&gateway, 3, |_| json!({ "variant": "S", "payment_method": VISA })).await;
    names_field(admit(&gateway, "friend", None).await, "variant");
    names_field(admit(&gateway, "friend", Some("XXL")).await, "variant");
    names_field(admit(&gateway, "local:nobody", Some("S")).await, "buyer");
    let friends =
        join_all((0..6).map(async |number| admit(&gateway, &format!("friend{number}"), Some("S")).await)).await;
    assert_eq!(count(&friends, 200), 6);

    edit(&gateway, json!({ "line": { "admit_per_second": 100 } })).await;
    gateway.until_counts([3, 2, 1]).await;
    assert_eq!(world.rows("orders WHERE buyer LIKE 'friend%' AND payment_method IS NULL").await, 2);
    assert_eq!(world.verify_draw(&result_with(&gateway, 2, 6).await, &[]).await.json()["admitted"], 6);
    gateway.audit_is_clean().await;
}
