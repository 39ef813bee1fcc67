//! Puts the routes, their document and the gateway together.

use super::gateway::{Gateway, GatewaySettings};
use super::routing::cors::Cors;
use super::routing::openapi;
use super::routing::route::Route;
use super::routing::router::Router;
use super::{admin, api};
use crate::inventory::Inventory;
use crate::support::fault::Result;
use crate::support::prebuilt::Prebuilt;

fn all() -> Vec<Route> {
    api::routes().into_iter().chain(admin::routes()).collect()
}

/// The OpenAPI document.
pub fn document() -> serde_json::Value {
    openapi::document(&all())
}

/// Returns once the sales and the guard's rules are loaded.
pub async fn load(inventory: Inventory, settings: GatewaySettings, cors: Cors) -> Result<Router> {
    Router::new(all(), Gateway::load(inventory, settings, Prebuilt::json(&document())).await?, cors)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_is_described_under_an_id_of_its_own_and_every_reference_leads_somewhere() {
        let (document, mut ids) = (document(), std::collections::BTreeSet::new());
        for (path, operations) in document["paths"].as_object().unwrap() {
            for (method, operation) in operations.as_object().unwrap() {
                let id = operation["operationId"].as_str().unwrap();
                let has_an_answer = operation["responses"].as_object().unwrap().keys().any(|key| key.starts_with('2'));
                assert!(operation["summary"] != "" && has_an_answer, "describe {method} {path}");
                assert!(!id.is_empty() && ids.insert(id), "{method} {path} has the id {id:?}");
            }
        }
        assert!(ids.len() >= all().len());
        for reference in document.to_string().split("\"$ref\":\"#").skip(1) {
            assert!(document.pointer(reference.split('"').next().unwrap()).is_some(), "{reference:.60}");
        }
    }
}
