//! The shop's own logins, through `JWKS_URL`.

use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::harness::*;

fn base64(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

type Sign = Box<dyn Fn(&[u8]) -> Vec<u8>>;

struct Key {
    algorithm: &'static str,
    jwk: Value,
    sign: Sign,
}

impl Key {
    fn generate(algorithm: &'static str, id: &str) -> Self {
        let random = aws_lc_rs::rand::SystemRandom::new();
        let (mut jwk, sign): (Value, Sign) = match algorithm {
            "RS256" => {
                let pair = RsaKeyPair::generate(KeySize::Rsa2048).unwrap();
                let (n, e) = (pair.public_key().modulus(), pair.public_key().exponent());
                let jwk = json!({ "kty": "RSA", "n": base64(n.big_endian_without_leading_zero()), "e": base64(e.big_endian_without_leading_zero()) });
                let sign = move |message: &[u8]| {
                    let mut signed = vec![0; pair.public_modulus_len()];
                    pair.sign(&signature::RSA_PKCS1_SHA256, &random, message, &mut signed).unwrap();
                    signed
                };
                (jwk, Box::new(sign))
            }
            "ES256" => {
                let pair = EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
                let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
                let jwk = json!({ "kty": "EC", "crv": "P-256", "x": base64(x), "y": base64(y) });
                (jwk, Box::new(move |message| pair.sign(&random, message).unwrap().as_ref().to_vec()))
            }
            _ => {
                let pair = Ed25519KeyPair::generate().unwrap();
                let jwk = json!({ "kty": "OKP", "crv": "Ed25519", "x": base64(pair.public_key()) });
                (jwk, Box::new(move |message| pair.sign(message).as_ref().to_vec()))
            }
        };
        jwk["kid"] = id.into();
        Self { algorithm, jwk, sign }
    }

    /// A good token for `ann`, with `changes`. A null removes a claim.
    fn token(&self, changes: Value) -> String {
        let mut claims =
            json!({ "sub": "ann", "iss": "shop", "aud": ["doorbuster", "other"], "exp": from_now(600.0).timestamp() });
        let fields = claims.as_object_mut().unwrap();
        fields.extend(changes.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        let header = json!({ "alg": self.algorithm, "kid": self.jwk["kid"] });
        let signed = format!("{}.{}", base64(header.to_string()), base64(claims.to_string()));
        format!("{signed}.{}", base64((self.sign)(signed.as_bytes())))
    }
}

fn key_set(keys: &[&Key]) -> Value {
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
    let keys = ["RS256", "ES256", "EdDSA"].map(|algorithm| Key::generate(algorithm, algorithm));
    let (world, provider) = (World::new().await, Mock::start(200, key_set(&keys.each_ref())).await);
    let strict = gateway(&world, &provider, &[("JWKS_ADMIN_SUBJECTS", "boss")]).await;
    let trusting = gateway(&world, &provider, &[("JWKS_TRUST_ROLE", "true")]).await;
    for key in &keys {
        strict.bearer(&key.token(json!({}))).get("/orders").await.expect(200);
        let impostor = Key::generate("EdDSA", key.algorithm).token(json!({}));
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
    let (old, new) = (Key::generate("EdDSA", "old"), Key::generate("EdDSA", "new"));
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
        gateway.bearer(&Key::generate("EdDSA", &made_up.to_string()).token(json!({}))).get("/orders").await.expect(401);
    }
    assert!(provider.seen().len() as u64 <= 3 + started.elapsed().as_secs() / 5);
    gateway.bearer(&new.token(json!({ "sub": "bob" }))).get("/orders").await.expect(200);
}
