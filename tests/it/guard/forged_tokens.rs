//! What it costs to check an identity provider's tokens is limited for those who forge them.

use super::identity_provider::{gateway, key_set};
use crate::harness::*;

#[tokio::test]
async fn blocklists_and_a_limit_on_forgeries_come_before_the_signature_and_staff_get_in() {
    let (key, forger) = (ProviderKey::generate("ES384", "key"), ProviderKey::generate("ES384", "key"));
    let (world, provider) = (World::new().await, Mock::start(200, key_set(&[&key])).await);
    let gateway = gateway(&world, &provider, &[("TRUSTED_PROXIES", "127.0.0.1"), ("JWKS_TRUST_ROLE", "true")]).await;
    gateway.admin().post("/admin/block-ip/192.0.2.1", json!({})).await.expect(200);
    let ask = async |address: &str, token: String, path: &str| gateway.from(address).bearer(&token).get(path).await;

    ask("192.0.2.1", forger.token(json!({})), "/orders").await.refused(403, "blocked");
    let expired = ask("192.0.2.1", forger.token(json!({ "exp": 1 })), "/orders").await.refused(401, "unauthorized");
    assert!(text(&expired["detail"]).contains("expired"), "its signature was checked first: {expired}");

    for (address, claims, path) in [
        ("192.0.2.1", json!({}), "/admin/guard"),
        ("192.0.2.2", json!({}), "/orders"),
        ("192.0.2.3", json!({ "role": "admin" }), "/admin/guard"),
    ] {
        let forged = forger.token(claims);
        let flood = async || join_all((0..50).map(|_| ask(address, forged.clone(), path))).await;
        until("the forger is limited", async || count_codes(&flood().await, "rate_limited") > 0).await;
    }
    for (address, claims, path) in [
        ("192.0.2.1", json!({ "role": "admin" }), "/admin/guard"),
        ("192.0.2.1", json!({ "role": "admin" }), "/sales"),
        ("192.0.2.1", json!({ "role": "shop" }), "/sales"),
        ("192.0.2.9", json!({}), "/orders"),
    ] {
        ask(address, key.token(claims), path).await.expect(200);
    }
}
