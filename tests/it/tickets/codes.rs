//! Presale codes.

use super::{LITTLE_WORK, new_guest, with_token};
use crate::harness::*;

const CODES: &str = "/admin/sales/s/codes";

async fn presale(settings: Settings<'_>) -> (World, Gateway) {
    let mut world = World::new().await;
    world.env.insert("TRUSTED_PROXIES".into(), "127.0.0.1".into());
    let gateway = world.gateway(settings).await;
    gateway.create_sale(50, 1, json!({ "access": "fans", "guests": true })).await;
    (world, gateway)
}

async fn add(gateway: &Api, body: Value) -> Vec<String> {
    serde_json::from_value(gateway.admin().post(CODES, body).await.expect(201)["codes"].take()).unwrap()
}

async fn redeem(caller: &Api, code: &str) -> Answer {
    caller.post("/sales/s/redeem", json!({ "code": code })).await
}

#[tokio::test]
async fn a_code_lets_its_holder_in_and_back_in_on_another_device() {
    let (world, gateway) = presale(&[LITTLE_WORK]).await;
    let codes = add(&gateway.key("k"), json!({ "count": 3 })).await;
    assert_eq!(add(&gateway.key("k"), json!({ "count": 3 })).await.len(), 3);
    gateway.user("ann").buy().await.refused(404, "not_found");

    let order =
        with_token(&gateway, redeem(&gateway, &format!(" {} ", codes[0].to_lowercase())).await).buy().await.expect(201);
    let elsewhere = with_token(&gateway, redeem(&gateway.from("198.51.100.7"), &codes[0]).await);
    assert_eq!(elsewhere.get("/orders").await.expect(200)["data"][0]["id"], order["id"]);
    elsewhere.buy().await.refused(409, "limit_reached");
    assert!(text(&order["buyer"]).starts_with("code:") && !order.to_string().contains(&codes[0]));
    redeem(&gateway.user("ann"), &codes[0]).await.refused(403, "invalid_code");

    for _ in 0..2 {
        with_token(&gateway, redeem(&gateway.user("ann"), &codes[1]).await).get("/sales/s").await.expect(200);
    }
    assert_eq!(
        with_token(&gateway, redeem(&gateway.user("ann"), &codes[1]).await).buy().await.expect(201)["buyer"],
        "ann"
    );
    let used = world.cli(&gateway, &format!("codes list s {} --json", codes[1])).await.out;
    assert!(used.contains("\"ann\""), "{used}");

    let guest = with_token(&gateway, redeem(&new_guest(&gateway).await, &codes[2]).await);
    assert!(text(&guest.buy().await.expect(201)["buyer"]).starts_with("guest:"));
    assert_eq!(
        gateway.admin().get("/admin/sales/s/code-counts").await.expect(200),
        json!({ "codes": 3, "used": 3, "revoked": 0 })
    );

    // The code's token is for its sale alone, even where another has the same access word.
    gateway.create_sale(1, 1, json!({ "id": "t", "access": "fans", "guests": true })).await;
    for holder in [&elsewhere, &guest] {
        holder.send("POST", "/sales/t/items/x/buy", "").await.refused(404, "not_found");
    }
    assert!(!gateway.admin().get("/admin/actions").await.body.to_string().contains(&codes[0]));
}

#[tokio::test]
async fn a_crowd_on_two_gateways_uses_a_code_no_more_than_its_uses() {
    let (world, gateway) = presale(&[]).await;
    let gateways = [gateway, world.gateway(&[]).await];
    add(&gateways[0], json!({ "codes": ["FAN-CLUB"], "uses": 7 })).await;
    let caller = |number: usize| {
        gateways[number % 2].retrying().user(&format!("b{number}")).from(&format!("198.51.100.{number}"))
    };
    let answers = join_all((0..60).map(async |number| redeem(&caller(number), "fan-club").await)).await;
    assert_eq!([count(&answers, 200), count_codes(&answers, "invalid_code")], [7, 53]);
    assert_eq!([world.rows("code_uses").await, world.rows("codes WHERE used = 7").await], [7, 1]);
}

#[tokio::test]
async fn a_wrong_code_says_nothing_and_guessing_is_limited_by_address() {
    let (world, gateway) = presale(&[]).await;
    add(&gateway, json!({ "codes": ["GOOD-ONE", "REVOKED"] })).await;
    assert!(world.cli(&gateway, "codes revoke s revoked").await.ok);
    let guesser = gateway.from("198.51.100.1");
    let said = async |sale: &str, code: &str| {
        let answer = guesser.post(&format!("/sales/{sale}/redeem"), json!({ "code": code })).await;
        answer.refused(403, "invalid_code")["detail"].clone()
    };
    let unknown = said("s", "UNKNOWN").await;
    for (sale, code) in [("s", "REVOKED"), ("s", "\0"), ("nowhere", "GOOD-ONE")] {
        assert_eq!(said(sale, code).await, unknown);
    }
    let guesses = join_all((0..80).map(async |number| redeem(&guesser, &format!("GUESS-{number}")).await)).await;
    assert!(count(&guesses, 429) > 0 && count(&guesses, 403) < 40, "{} were tried", count(&guesses, 403));
    assert_eq!(redeem(&guesser, "GOOD-ONE").await.status, 429);
    redeem(&gateway.from("198.51.100.2"), "GOOD-ONE").await.expect(200);
}

#[tokio::test]
async fn a_file_is_added_whole_or_not_at_all_and_exported_with_links() {
    let (world, gateway) = presale(&[]).await;
    let import = async |file: &'static str| gateway.admin().send("POST", CODES, file).await;
    let faults = import("code\nFAN-0001\n\nabc\nfan-0001\n").await.refused(422, "invalid_request").to_string();
    assert!(["row 4", "too short", "row 5", "repeats row 2"].iter().all(|words| faults.contains(words)), "{faults}");
    import("Name;Code;Uses\r\nAnn;FAN-0001;2\r\nBo;FAN-0002;\r\nCy;FAN-0003;\r\n").await.expect(201);
    assert_eq!(import("NEW-0001\nfan-0002").await.refused(422, "invalid_request")["field"], "row 2");
    gateway.admin().delete(&format!("{CODES}/fan-0003")).await.expect(200);
    redeem(&gateway, "FAN-0002").await.expect(200);

    let export = world.cli(&gateway, "codes export s --link https://shop.example/drop?a=b").await.out;
    let rows = [
        "\"FAN-0001\",2,0,\"https://shop.example/drop?a=b&code=FAN-0001\"",
        "\"FAN-0002\",1,1,\"https://shop.example/drop?a=b&code=FAN-0002\"",
    ];
    assert_eq!(Vec::from_iter(export.lines().skip(1)), rows);
    gateway.create_sale(1, 1, json!({ "id": "t" })).await;
    let again = gateway.admin().send("POST", "/admin/sales/t/codes", export).await.expect(201);
    assert!(again["codes"] == json!(["FAN-0001", "FAN-0002"]) && again["warnings"].is_array());
}

#[tokio::test]
async fn at_full_size_a_million_codes_are_made_exported_and_imported() {
    let (world, gateway) = presale(&[]).await;
    let admin = gateway.admin().impatient(PATIENCE * 10);
    let codes = add(&admin, json!({ "count": 1_000_000 })).await;
    assert_eq!(admin.post(CODES, json!({ "count": 1 })).await.refused(422, "invalid_request")["field"], "codes");
    redeem(&gateway, &codes[999_999]).await.expect(200);
    assert_eq!(admin.get(&format!("{CODES}?used=true")).await.expect(200)["data"][0]["code"], codes[999_999]);
    let export = admin.get(&format!("{CODES}.csv?link=https://shop.example/drop")).await.raw;
    gateway.create_sale(1, 1, json!({ "id": "t" })).await;
    admin.send("POST", "/admin/sales/t/codes", export).await.expect(201);
    assert_eq!(world.rows("codes").await, 2_000_000);
}
