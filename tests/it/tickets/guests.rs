//! Buyers without an account.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{LITTLE_WORK, new_guest, solution, with_token};
use crate::harness::*;
use crate::line::{LINE, edit, line_sale};

#[tokio::test]
async fn one_solution_is_one_guest_on_every_gateway_and_writes_nothing() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[LITTLE_WORK]).await, world.gateway(&[LITTLE_WORK]).await);
    gateway.create_sale(5, 1, json!({ "guests": true })).await;
    let solved = solution(&gateway).await;
    let first = with_token(&gateway, gateway.post("/auth/guest", solved.clone()).await);
    assert_eq!(world.rows("accounts").await, 0);
    let order = first.buy().await.expect(201);
    assert!(text(&order["buyer"]).starts_with("guest:"));

    // Neither another spelling nor another unsigned field makes it a new solution.
    let mut respelled: Value = serde_json::from_slice(&STANDARD.decode(text(&solved["altcha"])).unwrap()).unwrap();
    respelled["solution"]["time"] = 7.into();
    for again in [solved, json!({ "altcha": STANDARD.encode(format!("{respelled:#}")) })] {
        let same = with_token(&other, other.post("/auth/guest", again).await).retrying();
        same.buy().await.refused(409, "limit_reached");
    }
    let renewed = first.post("/auth/refresh", json!({})).await;
    assert_eq!(renewed.body["expires_in"], 30 * 86_400);
    assert_eq!(with_token(&other, renewed).get("/orders").await.expect(200)["data"][0]["id"], order["id"]);
    assert_ne!(new_guest(&gateway).await.buy().await.expect(201)["buyer"], order["buyer"]);
}

#[tokio::test]
async fn only_a_solved_challenge_of_ours_makes_a_guest() {
    let world = World::new().await;
    let gateway = world.gateway(&[LITTLE_WORK]).await;
    let solved: Value =
        serde_json::from_slice(&STANDARD.decode(text(&solution(&gateway).await["altcha"])).unwrap()).unwrap();
    for (part, wrong) in [
        ("/solution/derivedKey", json!("00".repeat(32))),
        ("/challenge/parameters/nonce", json!("00".repeat(16))),
        ("/challenge/parameters/cost", json!(4_000_000_000_u32)),
        ("/challenge/parameters/expiresAt", json!(1)),
        ("/challenge/signature", Value::Null),
        ("/challenge", json!(7)),
    ] {
        let mut payload = solved.clone();
        *payload.pointer_mut(part).unwrap() = wrong;
        let body = json!({ "altcha": STANDARD.encode(payload.to_string()) });
        gateway.post("/auth/guest", body).await.refused(403, "challenge_failed");
    }
    gateway.post("/auth/guest", json!({})).await.refused(422, "invalid_request");

    let new_secret = "another secret of at least thirty-two bytes";
    let stranger = world.gateway(&[("JWT_SECRET", new_secret)]).await;
    stranger.post("/auth/guest", solution(&gateway).await).await.refused(403, "challenge_failed");
    // A change of the secret loses neither a challenge nor a guest.
    let changed = world.gateway(&[("JWT_SECRET", new_secret), ("JWT_OTHER_SECRETS", JWT_SECRET)]).await;
    let token = gateway.post("/auth/guest", solution(&gateway).await).await;
    with_token(&changed, token).get("/orders").await.expect(200);
    changed.post("/auth/guest", solution(&gateway).await).await.expect(200);
}

#[tokio::test]
async fn altchas_own_solver_solves_our_challenge() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    if !root.join("node_modules/altcha-lib").exists() {
        return skip("it needs `npm ci`");
    }
    let world = World::new().await;
    let gateway = world.gateway(&[("GUEST_WORK", "200")]).await;
    let mut node = std::process::Command::new("node");
    node.arg(root.join("tests/altcha/solve.js")).arg(gateway.get("/auth/challenge").await.expect(200).to_string());
    gateway.post("/auth/guest", json!({ "altcha": Ran::of(node).await.out })).await.expect(200);
}

#[tokio::test]
async fn turnstile_makes_a_guest_and_can_be_the_only_way() {
    let (world, cloudflare) = (World::new().await, Mock::start(200, json!({ "success": true })).await);
    let settings =
        [("TURNSTILE_SECRET", "secret"), ("TURNSTILE_VERIFY_URL", &cloudflare.url), ("GUEST_CHALLENGE", "turnstile")];
    let gateway = world.gateway(&settings).await;
    gateway.create_sale(5, 1, json!({ "guests": true })).await;
    gateway.get("/auth/challenge").await.refused(403, "forbidden");
    let ask = async || gateway.post("/auth/guest", json!({ "turnstile_token": "t" })).await;
    with_token(&gateway, ask().await).buy().await.expect(201);
    with_token(&gateway, ask().await).buy().await.refused(409, "limit_reached");
    cloudflare.answer(200, json!({ "success": false, "error-codes": ["invalid-input-response"] }));
    ask().await.refused(403, "challenge_failed");
}

#[tokio::test]
async fn a_guests_token_opens_only_what_has_opted_in() {
    let (world, upstream) = (World::new().await, Mock::start(200, "").await);
    let gateway = world.gateway(&[LITTLE_WORK, ("UPSTREAM_URL", &upstream.url)]).await;
    line_sale(&gateway, 5, json!({})).await;
    let answer = gateway.post("/auth/guest", solution(&gateway).await).await;
    let (token, guest) = (text(&answer.body["access_token"]).to_owned(), with_token(&gateway, answer));
    guest.post(LINE, json!({})).await.refused(403, "forbidden");
    guest.buy().await.refused(403, "forbidden");
    for path in ["/gateway/cart", "/admin/sales/s"] {
        guest.get(path).await.refused(403, "forbidden");
    }
    assert!(upstream.seen().is_empty());

    // A server of the shop's that has the secret does not take it either.
    let rules = jsonwebtoken::Validation::default();
    let read = jsonwebtoken::decode::<Value>(
        &token,
        &jsonwebtoken::DecodingKey::from_secret(JWT_SECRET.as_bytes()).unwrap(),
        &rules,
    );
    assert_eq!(read.unwrap_err().into_kind(), jsonwebtoken::errors::ErrorKind::InvalidSignature);

    edit(&gateway, json!({ "guests": true })).await;
    guest.post(LINE, json!({})).await.expect(200);
}

#[tokio::test]
async fn readiness_warns_of_guests_with_no_other_defence() {
    let (_world, gateway) = World::selling(5, 1).await;
    let of_guests = async |changes| {
        edit(&gateway, changes).await;
        let readiness = gateway.admin().get("/admin/sales/s/readiness").await.expect(200);
        readiness["checks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|check| check["check"] == "guests")
            .map(|check| check["result"].clone())
    };
    assert_eq!(of_guests(json!({ "name": "S" })).await, None);
    assert_eq!(of_guests(json!({ "guests": true })).await.unwrap(), "warning");
    assert_eq!(of_guests(json!({ "one_per_card": true })).await.unwrap(), "ok");
}
