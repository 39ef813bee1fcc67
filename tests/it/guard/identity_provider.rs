//! The shop's own logins, through `JWKS_URL`.

use doorbuster::local::process::free_port;

use crate::harness::*;

pub fn key_set(keys: &[&ProviderKey]) -> Value {
    let unknown_kind = json!({ "kty": "AKP", "kid": "future" });
    json!({ "keys": keys.iter().map(|key| &key.jwk).chain([&unknown_kind]).collect::<Vec<_>>() })
}

pub async fn gateway(world: &World, provider: &Mock, more: Settings<'_>) -> Gateway {
    world
        .gateway(
            &[&[("JWKS_URL", &*provider.url), ("JWT_ISSUER", "shop"), ("JWT_AUDIENCE", "doorbuster")], more].concat(),
        )
        .await
}

#[tokio::test]
async fn the_usual_algorithms_work_and_every_claim_is_held_to_the_settings() {
    let keys = ["RS256", "ES256", "EdDSA", "RS512", "PS256", "ES384"]
        .map(|algorithm| ProviderKey::generate(algorithm, algorithm));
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
    let theirs = key.token(
        json!({ "role": "admin", "tier": "vip", "customer": "cus_1", "exp": exp, "access": ["a"], "email": "a@b.c" }),
    );
    let order = trusting.bearer(&theirs).key("k").buy().await.expect(201);
    let answer = exchange(&trusting, &theirs).await.expect(200);
    assert_eq!(
        claims_of(&answer),
        json!({ "sub": "ann", "exp": exp, "tier": "vip", "customer": "cus_1", "access": ["a"] })
    );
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

#[tokio::test]
async fn a_refused_token_is_told_the_true_cause() {
    let key = ProviderKey::generate("ES256", "key");
    let (world, provider) = (World::new().await, Mock::start(200, key_set(&[&key])).await);
    let (usual, secret_only) = (gateway(&world, &provider, &[]).await, world.gateway(&[]).await);
    let cognito = gateway(&world, &provider, &[("JWT_AUDIENCE_CLAIM", "client_id")]).await;
    let without_aud = key.token(json!({ "aud": null, "client_id": "doorbuster", "token_use": "access" }));
    cognito.bearer(&without_aud).get("/orders").await.expect(200);
    usual.create_sale(5, 1, json!({})).await;
    assert_eq!(usual.bearer(&key.token(json!({ "sub": 4711 }))).buy().await.expect(201)["buyer"], "4711");
    usual.bearer(&sign(json!({ "sub": 4711 }))).buy().await.refused(409, "limit_reached");

    let mut unsupported = ProviderKey::generate("ES256", "key");
    unsupported.algorithm = "ES512";
    for (gateway, token, cause) in [
        (&usual, without_aud, "no aud; JWT_AUDIENCE_CLAIM"),
        (&cognito, key.token(json!({})), "no client_id"),
        (&usual, key.token(json!({ "aud": "x" })), "aud is not JWT_AUDIENCE"),
        (&usual, key.token(json!({ "iss": "shop/" })), "iss is not JWT_ISSUER"),
        (&usual, key.token(json!({ "exp": 1 })), "has expired"),
        (&usual, key.token(json!({ "nbf": 4e9 })), "not valid yet"),
        (&usual, key.token(json!({ "exp": "soon" })), "exp has the wrong type"),
        (&usual, key.token(json!({ "sub": null })), "has no sub"),
        (&usual, key.token(json!({ "customer": {} })), "customer has the wrong type"),
        (&usual, ProviderKey::generate("ES256", "key").token(json!({})), "signature is wrong"),
        (&usual, ProviderKey::generate("ES256", "gone").token(json!({})), "publishes no key"),
        (&usual, unsupported.token(json!({})), "algorithm is not accepted"),
        (&usual, "opaque".into(), "malformed"),
        (&secret_only, key.token(json!({})), "JWKS_URL is not set"),
        (&secret_only, token("ann") + "A", "signature is wrong"),
    ] {
        let refusal = gateway.bearer(&token).get("/orders").await.refused(401, "unauthorized");
        assert!(text(&refusal["detail"]).contains(cause), "{refusal} does not say {cause}");
    }
}

#[tokio::test]
async fn without_a_provider_the_claim_rules_hold_for_the_shops_own_tokens() {
    let world = World::new().await;
    let rules =
        [("JWT_BUYER_CLAIM", "app.phone"), ("JWT_REQUIRED_CLAIMS", "is_anonymous=false, https://shop.example/checked")];
    let gateway = world.gateway(&rules).await;
    gateway.create_sale(5, 1, json!({})).await;
    let good =
        json!({ "sub": "ann", "app": { "phone": "4917" }, "is_anonymous": "false", "https://shop.example/checked": 1 });
    for (name, value, cause) in [
        ("is_anonymous", json!(true), "is_anonymous must be false"),
        ("https://shop.example/checked", json!(null), "no https://shop.example/checked"),
        ("app", json!({ "phone": "" }), "no app.phone"),
    ] {
        let mut claims = good.clone();
        claims[name] = value;
        assert!(
            text(&gateway.bearer(&sign(claims)).buy().await.refused(401, "unauthorized")["detail"]).contains(cause)
        );
    }
    let exchanged = gateway.bearer(&sign(good)).send("POST", "/auth/exchange", "").await.expect(200);
    assert_eq!(gateway.bearer(text(&exchanged["access_token"])).buy().await.expect(201)["buyer"], "4917");
    world.run(&["serve"], &[("JWT_REQUIRED_CLAIMS", "=true")]).await.fails_saying("phone_number_verified=true");
}

/// `tests/oidc/provider.js` signs people in by the authorization code flow of oidc-provider, a certified OpenID provider.
#[tokio::test]
async fn a_real_providers_accounts_with_one_phone_are_one_buyer() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    if !root.join("node_modules/oidc-provider").exists() {
        return skip("it needs Node, and `npm ci`");
    }
    let (world, port) = (World::new().await, free_port().unwrap());
    let mut node = std::process::Command::new("node");
    node.arg(root.join("tests/oidc/provider.js")).arg(port.to_string());
    let (mut process, provider) = (world.spawn_command("oidc", node), Api::new(port));
    process.wait_until(async || provider.is_up("/.well-known/openid-configuration").await).await.unwrap();
    let found = provider.get("/.well-known/openid-configuration").await.body;
    let settings = [
        ("JWKS_URL", text(&found["jwks_uri"])),
        ("JWT_ISSUER", text(&found["issuer"])),
        ("JWT_AUDIENCE", "https://drops.shop.example"),
        ("JWT_BUYER_CLAIM", "phone_number"),
        ("JWT_REQUIRED_CLAIMS", "phone_number_verified=true"),
        ("JWKS_ADMIN_SUBJECTS", "boss"),
    ];
    let gateway = world.gateway(&settings).await;
    gateway.create_sale(9, 1, json!({})).await;
    gateway.create_sale(9, 1, json!({ "id": "draw", "line": {} })).await;
    let sign_in = async |account: &str, algorithm: &str| {
        provider.get(&format!("/sign-in/{account}/{algorithm}")).await.expect(200)
    };
    let signed_in =
        async |account: &str, algorithm: &str| gateway.bearer(text(&sign_in(account, algorithm).await["access_token"]));

    assert_eq!(signed_in("scalper0", "RS256").await.buy().await.expect(201)["buyer"], "+15550100");
    for (number, algorithm) in ["RS256", "PS256", "ES256", "ES384", "EdDSA", "Ed25519"].into_iter().enumerate() {
        let account = signed_in(&format!("scalper{}", number + 1), algorithm).await;
        account.buy().await.refused(409, "limit_reached");
        assert_eq!(account.post("/sales/draw/items/x/line", json!({})).await.expect(200)["ticket"], 0);
        let exchanged = account.send("POST", "/auth/exchange", "").await.expect(200);
        gateway.bearer(text(&exchanged["access_token"])).buy().await.refused(409, "limit_reached");
    }
    signed_in("ann", "ES256").await.buy().await.expect(201);
    let refusal = signed_in("unverified", "ES256").await.buy().await.refused(401, "unauthorized");
    assert_eq!(refusal["detail"], "the token's phone_number_verified must be true");
    signed_in("boss", "ES256").await.get("/admin/guard").await.expect(200);
    let id_token = gateway.bearer(text(&sign_in("ann", "ES256").await["id_token"]));
    assert_eq!(id_token.buy().await.refused(401, "unauthorized")["detail"], "the token's aud is not JWT_AUDIENCE");
}
