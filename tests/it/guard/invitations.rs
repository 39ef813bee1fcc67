//! Sales by invitation.

use crate::harness::*;
use crate::line::{LINE, edit};

fn with_access(gateway: &Api, access: Value) -> Api {
    gateway.bearer(&sign(json!({ "sub": "ann", "access": access })))
}

#[tokio::test]
async fn to_anyone_without_the_word_the_sale_does_not_exist() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let sale = gateway.create_sale(5, 1, json!({ "access": "members", "line": {} })).await;
    let commitment = text(&sale["line"]["commitment"]);
    let strangers = [json!(null), json!("member"), json!(["members2", 7]), json!({ "members": true })];
    for stranger in strangers.map(|access| with_access(&gateway, access)) {
        for route in [
            "GET ",
            "GET /items/x/draw",
            "GET /items/x/draw/result?commitment=0",
            "GET /items/x/line",
            "POST /items/x/line",
            "DELETE /items/x/line",
            "POST /items/x/buy",
        ] {
            let (method, rest) = route.split_once(' ').unwrap();
            for body in ["", r#"{"variant": "XL"}"#].into_iter().take(if method == "POST" { 2 } else { 1 }) {
                let [hidden, missing] = ["s", "none"].map(|sale| format!("/sales/{sale}{rest}"));
                assert_eq!(
                    stranger.send(method, &hidden, body).await.expect(404),
                    stranger.send(method, &missing, body).await.body
                );
            }
        }
    }
    gateway.get("/sales/s").await.refused(404, "not_found");
    gateway.get(&format!("/sales/s/items/x/draw/result?commitment={commitment}")).await.expect(200);

    let printed = world.cli(&gateway, "token --sub ann --access staff,members").await.out;
    let members = [json!("members"), json!(["staff", "members"]), json!("staff members")]
        .map(|access| with_access(&gateway, access));
    for member in members.into_iter().chain([gateway.bearer(printed.trim()), gateway.admin()]) {
        let page = member.get("/sales/s").await;
        assert_eq!((page.status, page.header("cache-control")), (200, Some("private, no-cache")));
        member.post(LINE, json!({})).await.expect(200);
    }
    gateway.user("ann").delete(LINE).await.expect(200);
    edit(&gateway, json!({ "access": null })).await;
    gateway.get("/sales/s").await.expect(200);
}

#[tokio::test]
async fn the_list_leaves_them_out_and_a_winner_keeps_their_order() {
    let (_world, gateway) = World::selling(5, 1).await;
    for (id, access) in [("a", Some("vip")), ("b", Some("vip")), ("c", None), ("d", Some("vip")), ("t", Some("vip"))] {
        gateway.create_sale(1, 1, json!({ "id": id, "access": access })).await;
    }
    for (caller, visible) in [(gateway.api.clone(), "cs"), (with_access(&gateway, json!("vip")), "abcdst")] {
        for limit in [1, 2, 100] {
            let (mut listed, mut cursor) = (String::new(), Some(String::new()));
            while let Some(after) = cursor {
                let page = caller.get(&format!("/sales?limit={limit}{after}")).await.expect(200);
                assert!(
                    page["data"].as_array().unwrap().len() <= limit
                        && visible.contains(page["next"].as_str().unwrap_or(""))
                );
                listed.extend(page["data"].as_array().unwrap().iter().map(|sale| text(&sale["id"])));
                cursor = page["next"].as_str().map(|next| format!("&cursor={next}"));
            }
            assert_eq!(listed, visible);
        }
    }

    let order = gateway.user("bob").key("k").buy().await.expect(201);
    edit(&gateway, json!({ "access": "vip" })).await;
    assert_eq!(gateway.user("bob").key("k").buy().await.expect(200)["id"], order["id"]);
    gateway.user("cy").buy().await.refused(404, "not_found");
    with_access(&gateway, json!("vip")).buy().await.expect(201);
}
