//! What the person on duty does while a sale runs.

mod buyers;
mod cancelling;
mod holds;
mod returns;
mod times;

use crate::harness::*;
use crate::line::{LINE, edit, join, line_sale};

/// Asserts that the answer is a 422 about this field.
#[track_caller]
fn names_field(answer: Answer, field: &str) {
    assert_eq!(answer.refused(422, "invalid_request")["field"], field);
}

/// The requests in the activity list, the oldest first.
async fn activity(gateway: &Api, filter: &str) -> Vec<String> {
    let actions = gateway.admin().get(&format!("/admin/actions?{filter}")).await.expect(200);
    actions["data"]
        .as_array()
        .unwrap()
        .iter()
        .rev()
        .map(|action| format!("{} {}", text(&action["method"]), text(&action["target"])))
        .collect()
}

#[tokio::test]
async fn a_notice_is_on_the_page_and_in_polls_of_every_gateway() {
    let world = World::new().await;
    let (gateway, other) = (world.gateway(&[]).await, world.gateway(&[]).await);
    line_sale(&gateway, 1, json!({})).await;
    assert_eq!(join(&gateway, "ann").await.expect(200).get("notice"), None);

    let notice = format!("<b>\"Late\"</b>\n{}", "é".repeat(486));
    edit(&gateway, json!({ "notice": notice })).await;
    until("the other gateway has it", async || other.get("/sales/s").await.body["notice"] == notice).await;
    assert_eq!(other.retrying().user("ann").get(LINE).await.expect(200)["notice"], notice);
    names_field(gateway.admin().patch("/admin/sales/s", json!({ "notice": "é".repeat(501) })).await, "notice");
    names_field(gateway.admin().patch("/admin/sales/s", json!({ "notice": "a\u{0}b" })).await, "notice");

    assert_eq!(world.cli(&gateway, "sales edit s --notice none --json").await.json()["notice"], Value::Null);
    assert_eq!(gateway.user("ann").get(LINE).await.expect(200).get("notice"), None);
}
