//! The OpenAPI document's examples, held against a real gateway.

use std::collections::BTreeSet;

use crate::harness::*;

fn operations(document: &Value) -> impl Iterator<Item = (&String, &String, &Value)> {
    let paths = document["paths"].as_object().unwrap();
    paths.iter().flat_map(|(path, methods)| {
        methods.as_object().unwrap().iter().map(move |(method, operation)| (path, method, operation))
    })
}

fn example(operation: &Value) -> &Value {
    &operation["requestBody"]["content"]["application/json"]["example"]
}

/// The names of all fields, at any depth.
fn fields(value: &Value) -> BTreeSet<String> {
    match value {
        Value::Object(map) => {
            map.iter().flat_map(|(name, value)| fields(value).into_iter().chain([name.clone()])).collect()
        }
        Value::Array(list) => list.iter().flat_map(fields).collect(),
        _ => BTreeSet::new(),
    }
}

#[tokio::test]
async fn the_examples_are_what_a_gateway_takes_and_gives() {
    let world = World::new().await;
    let gateway = world.gateway(&[]).await;
    let document = gateway.get("/openapi.json").await.expect(200);
    let example_of =
        |id| example(operations(&document).find(|(.., operation)| operation["operationId"] == id).unwrap().2).clone();
    let shown = |schema: &str| fields(&document["components"]["schemas"][schema]["examples"]);

    gateway.admin().post("/admin/sales", example_of("adminCreateSale")).await.expect(201);
    assert_eq!(fields(&gateway.get("/sales/spring").await.expect(200)), shown("Sale"));
    let buy = async |buyer| gateway.user(buyer).post("/sales/spring/items/runner/buy", example_of("buy")).await;
    let order = buy("ann").await.expect(201);
    assert_eq!(fields(&order), shown("Order"));
    gateway
        .admin()
        .post("/admin/sales/spring/items/runner/restock", json!({ "variant": "42", "delta": -49 }))
        .await
        .expect(200);
    assert_eq!(fields(&buy("bob").await.refused(409, "sold_out")), shown("Problem"));

    let mut sent = 0;
    for (path, method, operation) in operations(&document).filter(|(.., operation)| !example(operation).is_null()) {
        let path = path
            .replace("{sale}", "spring")
            .replace("{sku}", "runner")
            .replace("{buyer}", "ann")
            .replace("{id}", text(&order["id"]));
        let caller = if path.starts_with("/admin") { gateway.admin() } else { gateway.user("ann") };
        let answer =
            caller.send(&method.to_uppercase(), &format!("{path}?currency=EUR"), example(operation).to_string()).await;
        let is_documented = operation["x-error-codes"].as_array().unwrap().contains(&answer.body["code"]);
        assert!(
            answer.status < 300 || is_documented && !matches!(answer.status, 400 | 422),
            "{method} {path}: {}",
            answer.body
        );
        sent += 1;
    }
    assert!(sent > 15);
}

#[test]
fn operations_have_ids_of_their_own_and_every_json_body_an_example() {
    let document: Value = serde_json::from_slice(&program().arg("openapi").output().unwrap().stdout).unwrap();
    let mut ids = BTreeSet::new();
    for (path, _, operation) in operations(&document) {
        assert!(ids.insert(text(&operation["operationId"])), "{path}");
        let takes_json = operation["requestBody"]["content"]["application/json"].is_object();
        assert!(!takes_json || path.starts_with("/webhooks") || !example(operation).is_null(), "{path}");
    }
    // A generator would make a field with a default required, and its client would then erase what it does not mean to change.
    let edits: Vec<_> =
        operations(&document).filter(|(path, method, _)| path.starts_with("/admin") && *method == "patch").collect();
    assert!(edits.len() >= 2);
    for (path, _, operation) in edits {
        let reference = text(&operation["requestBody"]["content"]["application/json"]["schema"]["$ref"]);
        let edit = document.pointer(reference.trim_start_matches('#')).unwrap();
        assert!(edit["required"].is_null() && !fields(edit).contains("default"), "{path}: {edit}");
    }
}
