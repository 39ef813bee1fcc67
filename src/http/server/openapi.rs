//! The OpenAPI document: each route's own description, with schemas from the types that handlers read and write.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};
use strum::VariantArray;

use super::problem::{Code, ProblemBody};
use super::route::{Content, Route, non_empty_text};
use crate::guard::Access;

/// What the document shows of a route that takes any method. Each is added to the operation's id.
const USUAL_METHODS: [&str; 5] = ["Get", "Post", "Put", "Patch", "Delete"];

/// A type's schema differs by direction: a field with a default is optional in a request, and present in a response.
struct Schemas {
    of_requests: SchemaGenerator,
    of_responses: SchemaGenerator,
}

/// The media type, and what OpenAPI says under it.
fn render_content(content: &Content, generator: &mut SchemaGenerator) -> (&'static str, Value) {
    match content {
        Content::Json(schema) => ("application/json", json!({ "schema": schema(generator) })),
        Content::Text { media_type } => (media_type, json!({ "schema": { "type": "string" } })),
    }
}

fn render_operation(route: &Route, path: &str, id: &str, schemas: &mut Schemas) -> Value {
    let description = &route.description;
    let in_path = path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let in_path =
        in_path.map(|name| json!({ "in": "path", "name": name, "required": true, "schema": non_empty_text() }));
    let (tag, security) = match route.access {
        Access::Open => ("Machines", json!([])),
        Access::Anonymous => ("Shoppers", json!([])),
        Access::Public => ("Shoppers", json!([{}, { "bearer": [] }])),
        Access::Shopper => ("Shoppers", json!([{ "bearer": [] }])),
        Access::Shop => ("The shop's server", json!([{ "bearer": [] }])),
        Access::Admin => ("Admins", json!([{ "bearer": [] }])),
    };
    let problem = json!({ "$ref": "#/components/responses/Problem" });
    let mut operation = json!({
        "operationId": id,
        "summary": description.summary,
        "tags": [tag],
        "security": security,
        "parameters": in_path.chain(description.parameters.iter().cloned()).collect::<Vec<_>>(),
        "responses": { "4XX": problem, "5XX": problem },
    });
    for content in &description.takes {
        let (media_type, content) = render_content(content, &mut schemas.of_requests);
        operation["requestBody"]["required"] = (!description.body_is_optional).into();
        operation["requestBody"]["content"][media_type] = content;
    }
    for success in &description.gives {
        let (media_type, content) = render_content(&success.content, &mut schemas.of_responses);
        operation["responses"][success.status.to_string()] =
            json!({ "description": success.meaning, "content": { media_type: content } });
    }
    if description.has_etag {
        operation["responses"]["304"] = json!({ "description": "`If-None-Match` has its `ETag`" });
    }
    operation
}

pub fn document(routes: &[Route]) -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut schemas = Schemas {
        of_requests: settings.clone().for_deserialize().into_generator(),
        of_responses: settings.for_serialize().into_generator(),
    };
    let mut paths = json!({});
    for route in routes {
        let (path, id) = (route.path.replace('*', ""), route.description.operation_id);
        let operations = match &route.method {
            Some(method) => vec![(method.as_str(), id.to_owned())],
            None => USUAL_METHODS.map(|method| (method, format!("{id}{method}"))).into(),
        };
        for (method, id) in operations {
            paths[&path][method.to_lowercase()] = render_operation(route, &path, &id, &mut schemas);
        }
    }
    let problem = schemas.of_responses.subschema_for::<ProblemBody>();
    let apply_transforms = true;
    let mut definitions = schemas.of_requests.take_definitions(apply_transforms);
    definitions.extend(schemas.of_responses.take_definitions(apply_transforms));
    let codes: Vec<_> =
        Code::VARIANTS.iter().map(|code| format!("{} {}", code.status().as_u16(), <&str>::from(code))).collect();
    let about = "Money is a decimal string, and times are RFC 3339 with an offset. Every response has X-Request-ID. \
                 New fields, statuses, states and codes may appear.";
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Doorbuster", "version": env!("CARGO_PKG_VERSION"), "description": about },
        "paths": paths,
        "components": {
            "schemas": definitions,
            "securitySchemes": { "bearer": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" } },
            "responses": { "Problem": {
                "description": format!("429 and 503 carry Retry-After. The codes are: {}.", codes.join(", ")),
                "content": { "application/problem+json": { "schema": problem } },
            } },
        },
    })
}
