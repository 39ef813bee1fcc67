//! The OpenAPI document: routes from the route table, schemas from the types that handlers read and write, and the
//! words from `operations.rs`.

use std::sync::LazyLock;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};
use strum::VariantArray;

use super::call::Call;
use super::problem::{Code, ProblemBody};
use super::reply::{self, Reply};
use super::{Gateway, operations, routes};
use crate::guard::Access;

type MakeSchema = fn(&mut SchemaGenerator) -> Schema;

/// What the document says of one route.
#[derive(Default)]
pub struct Operation {
    summary: &'static str,
    parameters: Vec<Value>,
    /// The media type, its schema, and whether a body is required.
    takes: Vec<(&'static str, Option<MakeSchema>, bool)>,
    /// The status, its meaning, the media type and its schema.
    gives: Vec<(u16, &'static str, &'static str, Option<MakeSchema>)>,
}

const JSON: &str = "application/json";

impl Operation {
    pub fn new(summary: &'static str) -> Self {
        Self { summary, ..Self::default() }
    }

    pub fn takes<T: JsonSchema>(mut self) -> Self {
        self.takes.push((JSON, Some(SchemaGenerator::subschema_for::<T>), true));
        self
    }

    pub fn may_take<T: JsonSchema>(mut self) -> Self {
        self.takes.push((JSON, Some(SchemaGenerator::subschema_for::<T>), false));
        self
    }

    pub fn takes_text(mut self, media_type: &'static str) -> Self {
        self.takes.push((media_type, None, true));
        self
    }

    pub fn gives<T: JsonSchema>(mut self, status: u16, meaning: &'static str) -> Self {
        self.gives.push((status, meaning, JSON, Some(SchemaGenerator::subschema_for::<T>)));
        self
    }

    pub fn ok<T: JsonSchema>(self) -> Self {
        self.gives::<T>(200, "Done")
    }

    pub fn gives_text(mut self, media_type: &'static str) -> Self {
        self.gives.push((200, "Done", media_type, None));
        self
    }

    pub fn parameter(mut self, place: &str, name: &str, required: bool, schema: Value) -> Self {
        self.parameters.push(json!({ "name": name, "in": place, "required": required, "schema": schema }));
        self
    }

    pub fn paged<T: JsonSchema>(self) -> Self {
        let limit = json!({ "type": "integer", "minimum": 1, "maximum": 1_000, "default": 100 });
        let page = self
            .parameter("query", "cursor", false, json!({ "type": "string" }))
            .parameter("query", "limit", false, limit);
        page.ok::<reply::Page<T>>()
    }

    pub fn idempotent(self) -> Self {
        self.parameter("header", "Idempotency-Key", false, json!({ "type": "string", "pattern": "^[ -~]{1,255}$" }))
    }

    fn render(self, path: &str, access: Access, [read, written]: &mut [SchemaGenerator; 2]) -> Value {
        let content = |make: Option<MakeSchema>, generator: &mut _| json!({ "schema": make.map_or(json!({ "type": "string" }), |make| make(generator).into()) });
        let in_path = path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
        let in_path = in_path.map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string", "minLength": 1 } }));
        let problem = json!({ "$ref": "#/components/responses/Problem" });
        let mut operation = json!({
            "summary": self.summary,
            "tags": [match access { Access::Admin => "Admins", Access::Open => "Machines", _ => "Shoppers" }],
            "security": match access {
                Access::Open | Access::Anonymous => json!([]),
                Access::Public => json!([{}, { "bearer": [] }]),
                Access::Shopper | Access::Admin => json!([{ "bearer": [] }]),
            },
            "parameters": in_path.chain(self.parameters).collect::<Vec<_>>(),
            "responses": { "4XX": problem, "5XX": problem },
        });
        for (media_type, make, required) in self.takes {
            operation["requestBody"]["required"] = required.into();
            operation["requestBody"]["content"][media_type] = content(make, read);
        }
        for (status, meaning, media_type, make) in self.gives {
            operation["responses"][status.to_string()] =
                json!({ "description": meaning, "content": { media_type: content(make, written) } });
        }
        operation
    }
}

fn document() -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut generators =
        [settings.clone().for_deserialize().into_generator(), settings.for_serialize().into_generator()];
    let mut paths = json!({});
    for route in routes::all() {
        let methods =
            route.method.as_ref().map_or(vec!["GET", "POST", "PUT", "PATCH", "DELETE"], |method| vec![method.as_str()]);
        let path = route.path.replace('*', "");
        for method in methods {
            if let Some(operation) = operations::of(method, route.path) {
                paths[&path][method.to_lowercase()] = operation.render(&path, route.access, &mut generators);
            }
        }
    }
    let problem = generators[1].subschema_for::<ProblemBody>();
    let schemas: serde_json::Map<_, _> =
        generators.iter_mut().flat_map(|generator| generator.take_definitions(true)).collect();
    let codes: Vec<_> =
        Code::VARIANTS.iter().map(|code| format!("{} {}", code.status().as_u16(), <&str>::from(code))).collect();
    let about = "Money is a decimal string, and times are RFC 3339 with an offset. Every response has X-Request-ID. \
                 New fields, statuses, states and codes may appear.";
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Doorbuster", "version": env!("CARGO_PKG_VERSION"), "description": about },
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": { "bearer": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" } },
            "responses": { "Problem": {
                "description": format!("429 and 503 carry Retry-After. The codes are: {}.", codes.join(", ")),
                "content": { "application/problem+json": { "schema": problem } },
            } },
        },
    })
}

pub async fn show(_: &Gateway, _: &mut Call<'_>) -> Reply {
    static DOCUMENT: LazyLock<String> = LazyLock::new(|| document().to_string());
    Ok(reply::bytes(http::StatusCode::OK, JSON, bytes::Bytes::from_static(DOCUMENT.as_bytes())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_route_is_in_the_document_and_every_reference_leads_somewhere() {
        let document = document();
        for route in routes::all() {
            let method = route.method.map_or("get".to_owned(), |method| method.as_str().to_lowercase());
            assert!(
                document["paths"][route.path.replace('*', "")][&method].is_object(),
                "describe {method} {} in operations.rs",
                route.path
            );
        }
        for reference in document.to_string().split("\"$ref\":\"#").skip(1) {
            assert!(document.pointer(reference.split('"').next().unwrap()).is_some(), "{reference:.60}");
        }
    }
}
