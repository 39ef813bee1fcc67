//! The OpenAPI document: each route's own description, with schemas from the types that handlers read and write.

use clap::ValueEnum;
use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{Schema, SchemaGenerator};
use serde_json::{Value, json};
use strum::{EnumMessage, VariantArray};

use super::openapi_examples as examples;
use super::problem::{Code, ProblemBody};
use super::route::{Content, Route, non_empty_text};
use crate::domain::identity::Role;
use crate::guard::Access;
use crate::notifications;

/// The methods that the document lists for a route that takes any. Each is appended to the operation's id.
const DOCUMENTED_METHODS: [&str; 5] = ["Get", "Post", "Put", "Patch", "Delete"];

/// A type's schema differs by direction: a field with a default is optional in a request, and present in a response.
struct Schemas {
    of_requests: SchemaGenerator,
    of_responses: SchemaGenerator,
}

/// The media type, and what OpenAPI says under it.
fn render_content(content: &Content, generator: &mut SchemaGenerator) -> (&'static str, Value) {
    match content {
        Content::Json(schema) => ("application/json", json!({ "schema": schema(generator) })),
        Content::Text { media_type } if media_type.starts_with("application/") => {
            (media_type, json!({ "schema": { "type": "string", "format": "binary" } }))
        }
        Content::Text { media_type } => (media_type, json!({ "schema": { "type": "string" } })),
    }
}

/// Every code that a route can answer with.
fn codes_of(route: &Route) -> impl Iterator<Item = Code> {
    use Code::*;
    let description = &route.description;
    let of_access: &[Code] = match route.access {
        Access::Open => &[],
        Access::Anonymous => &[Blocked, RateLimited, SoftBlocked],
        Access::Public => &[Unauthorized, Blocked, RateLimited, SoftBlocked],
        Access::Shopper | Access::ShopperOrGuest => &[Unauthorized, Forbidden, Blocked, RateLimited, SoftBlocked],
        Access::Shop | Access::Admin | Access::Support | Access::ShopOrSupport => &[Unauthorized, Forbidden],
    };
    let (has_body, has_names) = (!description.takes.is_empty(), route.path.contains('{'));
    Code::VARIANTS.iter().copied().filter(move |code| match code {
        _ if description.refusals.contains(code) || of_access.contains(code) => true,
        BadRequest | RequestTimeout | PayloadTooLarge => has_body,
        InvalidRequest => has_body || !description.parameters.is_empty() || route.path.contains("{ip}"),
        NotFound => has_names,
        Overloaded | Unavailable => true,
        _ => false,
    })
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
        Access::Shopper | Access::ShopperOrGuest => ("Shoppers", json!([{ "bearer": [] }])),
        Access::Shop | Access::ShopOrSupport => ("The shop's server", json!([{ "bearer": [] }])),
        Access::Admin | Access::Support => ("Admins", json!([{ "bearer": [] }])),
    };
    let problem = json!({ "$ref": "#/components/responses/Problem" });
    let mut operation = json!({
        "operationId": id,
        "summary": description.summary,
        "tags": [tag],
        "x-group": description.group,
        "x-roles": route.access.staff().map_or(Role::value_variants(), |(roles, _)| roles),
        "x-error-codes": codes_of(route).map(<&str>::from).collect::<Vec<_>>(),
        "security": security,
        "parameters": in_path.chain(description.parameters.iter().cloned()).collect::<Vec<_>>(),
        "responses": { "4XX": problem, "5XX": problem },
    });
    for code in &description.refusals {
        let status = code.status().as_str().to_owned();
        let names: Vec<_> = codes_of(route).filter(|other| other.status() == code.status()).map(<&str>::from).collect();
        operation["responses"][&status] = problem.clone();
        operation["responses"][&status]["description"] = names.join(", ").into();
    }
    for content in &description.takes {
        let (media_type, mut content) = render_content(content, &mut schemas.of_requests);
        if let Some(example) = description.example.as_ref().filter(|_| media_type == "application/json") {
            content["example"] = example.clone();
        }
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

/// What the shop is sent, as OpenAPI's `webhooks`.
fn render_notifications(generator: &mut SchemaGenerator) -> Value {
    let header = |name| json!({ "in": "header", "name": name, "required": true, "schema": non_empty_text() });
    let mut webhooks = json!({});
    for (kind, meaning, data) in notifications::KINDS {
        let fields = json!({
            "type": { "type": "string", "const": kind },
            "timestamp": { "type": "string", "format": "date-time" },
            "data": data(generator),
        });
        let schema = json!({ "type": "object", "required": ["type", "timestamp", "data"], "properties": fields });
        webhooks[kind]["post"] = json!({
            "operationId": format!("on_{}", kind.replace('.', "_")),
            "summary": meaning,
            "security": [],
            "parameters": (["webhook-id", "webhook-timestamp", "webhook-signature"].map(header)),
            "requestBody": { "required": true, "content": { "application/json": { "schema": schema } } },
            "responses": { "2XX": { "description": "Taken. After any other answer it is sent again" } },
        });
    }
    webhooks
}

/// Removes `default`. Client generators treat a field with a default as always present, and would send a
/// null that erases its value.
fn without_default(schema: &mut Schema) {
    schema.remove("default");
}

pub fn document(routes: &[Route]) -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut schemas = Schemas {
        of_requests: settings
            .clone()
            .for_deserialize()
            .with_transform(RecursiveTransform(without_default))
            .into_generator(),
        of_responses: settings.for_serialize().into_generator(),
    };
    let mut paths = json!({});
    for route in routes {
        let (path, id) = (route.path.replace('*', ""), route.description.operation_id);
        let operations = match &route.method {
            Some(method) => vec![(method.as_str(), id.to_owned())],
            None => DOCUMENTED_METHODS.map(|method| (method, format!("{id}{method}"))).into(),
        };
        for (method, id) in operations {
            paths[&path][method.to_lowercase()] = render_operation(route, &path, &id, &mut schemas);
        }
    }
    let problem = schemas.of_responses.subschema_for::<ProblemBody>();
    let webhooks = render_notifications(&mut schemas.of_responses);
    let apply_transforms = true;
    let mut definitions = schemas.of_requests.take_definitions(apply_transforms);
    definitions.extend(schemas.of_responses.take_definitions(apply_transforms));
    for (name, example) in examples::of_types() {
        definitions.get_mut(name).into_iter().for_each(|schema| schema["examples"] = json!([example]));
    }
    let explain = |code: &Code| json!({ "code": <&str>::from(code), "status": code.status().as_u16(), "meaning": code.get_documentation() });
    let codes: Vec<_> =
        Code::VARIANTS.iter().map(|code| format!("{} {}", code.status().as_u16(), <&str>::from(code))).collect();
    let mut groups: Vec<_> = routes.iter().map(|route| route.description.group).collect();
    groups.dedup();
    let about = "Money is a decimal string, and times are RFC 3339 with an offset. Every response has X-Request-ID. \
                 New fields, statuses, states and codes may appear.";
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Doorbuster", "version": env!("CARGO_PKG_VERSION"), "description": about },
        "servers": [{ "url": "/", "description": "The gateway that serves this document" }],
        "paths": paths,
        "webhooks": webhooks,
        "x-groups": groups,
        "x-error-codes": Code::VARIANTS.iter().map(explain).collect::<Vec<_>>(),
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
