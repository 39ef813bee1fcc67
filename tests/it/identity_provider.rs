//! The shop's own logins, through `JWKS_URL`.

use crate::harness::*;

fn key_set(keys: &[&ProviderKey]) -> Value {
    let unknown_kind = json!({ "kty": "AKP", "kid": "future" });
    json!({ "keys": keys.iter().map(|key| &key.jwk).chain([&unknown_kind]).collect::<Vec<_>>() })
}

async fn gateway(world: &World, provider: &Mock, more: Settings<'_>) -> Gateway {
    world
        .gateway(
            &[&[("JWKS_URL", &*provider.url), ("JWT_ISSUER", "shop"), ("JWT_AUDIENCE", "doorbuster")], more].concat(),
        )
        .await
}

#[tokio::test]
async fn three_algorithms_work_and_every_claim_is_held_to_the_settings() {
    let keys = ["RS256", "ES256", "EdDSA"].map(|algorithm| ProviderKey::generate(algorithm, algorithm));
    let (world, provider) = (World::new().await, Mock::start(200, key_set(&keys.each_ref())).await);
    let strict = gateway(&world, &provider, &[("JWKS_ADMIN_SUBJECTS", "boss")]).await;
    let trusting = gateway(&world, &provider, &[("JWKS_TRUST_ROLE", "true")]).await;
    for key in &keys {
        strict.bearer(&key.token(json!({}))).get("/orders").await.expect(200);
        let impostor = ProviderKey::generate("EdDSA", key.algorithm).token(json!({}));
        let bad = json!([{ "iss": "evil" }, { "iss": null }, { "aud": "x" }, { "aud": null }, { "exp": 1 }, { "exp": null }, { "sub": "local:1" }]);
        for token in bad.as_array().unwrap().iter().map(|changes| key.token(changes.clone())).chain([impostor]) {
            strict.bearer(&token).get("/orders").await.refused(401, "unauthorized");
        }
    }
    let (by_role, by_name) = (keys[0].token(json!({ "role": "admin" })), keys[0].token(json!({ "sub": "boss" })));
    for (gateway, token, status) in
        [(&strict, &by_role, 403), (&strict, &by_name, 200), (&trusting, &by_role, 200), (&trusting, &by_name, 403)]
    {
        gateway.bearer(token).get("/admin/guard").await.expect(status);
    }

    let expires = from_now(3.0).timestamp();
    let brief = strict.bearer(&keys[2].token(json!({ "exp": expires })));
    until("the cached token expires", async || brief.get("/orders").await.status == 401).await;
    assert!(from_now(0.0).timestamp() >= expires);
}

#[tokio::test]
async fn keys_rotate_and_unknown_ones_cause_few_fetches() {
    let (old, new) = (ProviderKey::generate("EdDSA", "old"), ProviderKey::generate("EdDSA", "new"));
    let (world, provider) = (World::new().await, Mock::start(200, key_set(&[&old])).await);
    let gateway = gateway(&world, &provider, &[]).await;
    let early = gateway.bearer(&old.token(json!({})));
    early.get("/orders").await.expect(200);

    provider.answer(200, key_set(&[&new]));
    let started = std::time::Instant::now();
    until("the new key works", async || gateway.bearer(&new.token(json!({}))).is_up("/orders").await).await;
    early.get("/orders").await.refused(401, "unauthorized");
    provider.answer(500, "");
    for made_up in 0..50 {
        gateway
            .bearer(&ProviderKey::generate("EdDSA", &made_up.to_string()).token(json!({})))
            .get("/orders")
            .await
            .expect(401);
    }
    assert!(provider.seen().len() as u64 <= 3 + started.elapsed().as_secs() / 5);
    gateway.bearer(&new.token(json!({ "sub": "bob" }))).get("/orders").await.expect(200);
}

#[tokio::test]
async fn an_exchanged_token_is_the_same_buyers_with_no_role_and_no_longer_life() {
    let key = ProviderKey::generate("ES256", "key");
    let (mut world, provider) = (World::new().await, Mock::start(200, key_set(&[&key])).await);
    let trusting = gateway(&world, &provider, &[("JWKS_TRUST_ROLE", "true")]).await;
    trusting.create_sale(5, 1, json!({})).await;
    let exchange = async |gateway: &Api, token: &str| gateway.bearer(token).send("POST", "/auth/exchange", "").await;
    let claims_of = |answer: &Value| {
        jsonwebtoken::dangerous::insecure_decode::<Value>(text(&answer["access_token"])).unwrap().claims
    };

    let exp = from_now(600.0).timestamp();
    let theirs = key.token(json!({ "role": "admin", "tier": "vip", "customer": "cus_1", "exp": exp }));
    let order = trusting.bearer(&theirs).key("k").buy().await.expect(201);
    let answer = exchange(&trusting, &theirs).await.expect(200);
    assert_eq!(claims_of(&answer), json!({ "sub": "ann", "exp": exp, "tier": "vip", "customer": "cus_1" }));
    assert!(answer["token_type"] == "Bearer" && answer["expires_in"].as_u64() <= Some(600));
    let ours = trusting.bearer(text(&answer["access_token"]));
    assert_eq!(ours.key("k").buy().await.expect(200)["id"], order["id"]);
    ours.get("/admin/guard").await.refused(403, "forbidden");
    assert_eq!(claims_of(&exchange(&trusting, text(&answer["access_token"])).await.expect(200))["exp"], exp);

    let lasting = exchange(&trusting, &key.token(json!({ "exp": 1e300 }))).await.expect(200);
    assert!((1_790..=1_800).contains(&lasting["expires_in"].as_u64().unwrap()));
    exchange(&trusting, &key.token(json!({ "exp": 1 }))).await.refused(401, "unauthorized");
    world.env.remove("JWT_SECRET");
    exchange(&gateway(&world, &provider, &[]).await.api, &theirs).await.refused(403, "forbidden");
}
