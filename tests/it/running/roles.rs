//! Every route, called with every role.

use super::staff::new_token;
use crate::harness::*;

/// Beside admins. Every other route under /admin is for admins alone.
const FOR_SUPPORT: [&str; 13] = [
    "GET /admin/sales/{sale}",
    "GET /admin/sales/{sale}/buyers/{buyer}",
    "GET /admin/sales/{sale}/lines",
    "GET /admin/sales/{sale}/orders",
    "GET /admin/sales/{sale}/readiness",
    "GET /admin/sales/{sale}/summary",
    "GET /admin/orders",
    "GET /admin/orders/{id}",
    "PATCH /admin/orders/{id}",
    "GET /admin/entries",
    "GET /admin/actions",
    "GET /admin/live",
    "GET /admin/restore-findings",
];
const FOR_THE_SHOP: [&str; 5] = [
    "GET /admin/orders/{id}",
    "POST /admin/orders/{id}/extend",
    "POST /admin/orders/{id}/confirm",
    "POST /admin/orders/{id}/release",
    "POST /admin/orders/{id}/refund",
];
/// They would end the tokens that the test goes on with.
const CALLED_LAST: &str = "/auth/logout";

#[tokio::test]
async fn every_route_lets_in_the_roles_that_it_is_for_and_no_other() {
    let world = World::new().await;
    let settings = [
        ("REGISTRATION_ENABLED", "true"),
        ("RATE_LIMIT_ANONYMOUS_REQUESTS", "100000"),
        ("TRUSTED_PROXIES", "127.0.0.1"),
    ];
    let gateway = world.gateway(&settings).await;
    let mut accounts = Vec::new();
    for role in ["user", "shop", "support", "admin"] {
        accounts.push((role, gateway.bearer(&new_token(&gateway, role, role).await)));
    }
    let expired = gateway.bearer(&sign(json!({ "sub": "boss", "role": "admin", "exp": 1 })));
    // The shop's own tokens may have used the word since before it meant anything here.
    let claims_support = gateway.bearer(&sign(json!({ "sub": "local:1", "role": "support" })));
    world.run(&["token", "--sub", "x", "--role", "support"], &[]).await.fails_saying("only an account");

    let document = gateway.get("/openapi.json").await.expect(200);
    let mut paths = Vec::from_iter(document["paths"].as_object().unwrap());
    paths.sort_by_key(|(path, _)| *path == CALLED_LAST);
    let mut checked = 0;
    for (pattern, methods) in paths {
        for (method, operation) in methods.as_object().unwrap() {
            let (method, path) = (method.to_uppercase(), pattern.replace(['{', '}'], ""));
            let (route, is_staffs) = (format!("{method} {pattern}"), pattern.starts_with("/admin"));
            let call = async |caller: &Api| caller.send(&method, &path, if method == "GET" { "" } else { "{}" }).await;
            for (role, caller) in &accounts {
                let may = match *role {
                    "support" if is_staffs => FOR_SUPPORT.contains(&&*route),
                    "shop" if is_staffs => FOR_THE_SHOP.contains(&&*route),
                    "user" => !is_staffs,
                    _ => true,
                };
                let answer = call(caller).await;
                assert_eq!(answer.status == 403, !may, "{role}: {route}: {answer:?}");
                assert!(answer.status != 401 && answer.status != 0, "{role}: {route}: {answer:?}");
                assert_eq!(operation["x-roles"].as_array().unwrap().contains(&json!(role)), may, "{role}: {route}");
            }
            if is_staffs || operation["security"] == json!([{ "bearer": [] }]) {
                assert_eq!([call(&gateway).await.status, call(&expired).await.status], [401; 2], "{route}");
            }
            if is_staffs {
                assert_eq!(call(&claims_support).await.status, 403, "{route}");
            }
            checked += 1;
        }
    }
    assert!(checked > 70);
    let by_others = "admin_actions WHERE admin IN (SELECT 'local:' || id FROM accounts WHERE role <> 'admin')";
    assert_eq!(world.rows(by_others).await, 1);
}

#[tokio::test]
async fn support_sees_a_sale_by_invitation_and_cannot_buy_in_it() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    gateway.create_sale(1, 1, json!({ "access": "members" })).await;
    let support = gateway.bearer(&new_token(&gateway, "desk", "support").await);
    assert_eq!(support.get("/sales").await.expect(200)["data"][0]["id"], "s");
    support.get("/admin/sales/s").await.expect(200);
    support.buy().await.refused(404, "not_found");
}
