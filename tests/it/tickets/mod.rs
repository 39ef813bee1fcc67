//! What a festival needs: mixed orders, guests and presale codes.

mod codes;
mod guests;
mod mixed_in_line;
mod mixed_orders;

use crate::harness::*;

/// Keeps challenges quick in a debug build.
pub const LITTLE_WORK: (&str, &str) = ("GUEST_WORK", "5");

/// The sale `s` with mixed orders, whose item has `adult` at 80.00 and `child` at 30.00, and a limit of 6.
async fn festival(gateway: &Api, [adults, children]: [u32; 2], mut sale: Value) {
    let variants = json!([
        { "sku": "adult", "name": "Adult", "stock": adults },
        { "sku": "child", "name": "Child", "stock": children, "price": "30.00" },
    ]);
    sale["mixed_orders"] = true.into();
    gateway.create_sizes(&[], json!({ "price": "80.00", "limit_per_buyer": 6, "variants": variants }), sale).await;
}

fn family(adults: u32, children: u32) -> Value {
    json!({ "lines": [{ "variant": "adult", "quantity": adults }, { "variant": "child", "quantity": children }] })
}

fn paying(mut fields: Value) -> Value {
    fields["payment_method"] = VISA.into();
    fields
}

/// Each line as "2 adult at 80.00".
fn lines_of(order: &Value) -> Vec<String> {
    let say = |line: &Value| format!("{} {} at {}", line["quantity"], text(&line["variant"]), text(&line["price"]));
    order["lines"].as_array().unwrap().iter().map(say).collect()
}

async fn until_left(gateway: &Api, [adults, children]: [i64; 2]) {
    until(&format!("{adults} and {children} are left"), async || {
        let variants = &gateway.admin().get("/admin/sales/s").await.body["items"][0]["variants"];
        variants[0]["remaining"] == adults && variants[1]["remaining"] == children
    })
    .await;
}

async fn solution(gateway: &Api) -> Value {
    let challenge = serde_json::from_value(gateway.get("/auth/challenge").await.expect(200)).unwrap();
    json!({ "altcha": doorbuster::loadtest::guests::solve(challenge).unwrap() })
}

/// A caller with the token in `answer`.
#[track_caller]
fn with_token(gateway: &Api, answer: Answer) -> Api {
    gateway.bearer(text(&answer.expect(200)["access_token"]))
}

pub async fn new_guest(gateway: &Api) -> Api {
    with_token(gateway, gateway.post("/auth/guest", solution(gateway).await).await)
}
