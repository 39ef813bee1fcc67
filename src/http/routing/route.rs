//! A route, declared once: who may call it, how it is counted, its limits, its handler and its description.

use std::time::Duration;

use futures_util::future::BoxFuture;
use http::Method;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use super::code::Code;
use super::reply::{Page, Reply};
use super::request::{ApiRequest, DEFAULT_PAGE, MAX_PAGE, SMALL_BODY_BYTES};
use crate::guard::{Access, Counting};
use crate::http::gateway::Gateway;

const DEADLINE: Duration = Duration::from_secs(3);
/// For work that grows with a file, a sale or the tables.
pub const LONG_DEADLINE: Duration = Duration::from_secs(300);

pub type Handler = for<'a, 'b> fn(&'a Gateway, &'a mut ApiRequest<'b>) -> BoxFuture<'a, Reply>;

/// Makes a [`Handler`] of an async function.
macro_rules! handler {
    ($function:path) => {
        |gateway, request| Box::pin($function(gateway, request))
    };
}
pub(crate) use handler;

/// Who calls [`ApiRequest::count`] for a route.
#[derive(Clone, Copy)]
pub enum CountedBy {
    Nobody,
    /// The router, before the handler.
    Router(Counting),
    /// The router: in Redis if there is a token and the gateway is not flooded with such reads, and
    /// otherwise in this process.
    RouterIfSignedIn,
    /// The handler, because the way to count depends on what it finds.
    Handler,
}

pub struct Route {
    /// `None` takes any method.
    pub(super) method: Option<Method>,
    pub(super) path: &'static str,
    pub(super) access: Access,
    pub(super) counted_by: CountedBy,
    /// The router reads up to this much before the handler starts. `None` leaves the body to the handler.
    pub(super) max_body_bytes: Option<usize>,
    /// The handler's timeout, after which the answer is 503. `None` where every step has its own timeout.
    pub(super) deadline: Option<Duration>,
    pub(super) handler: Handler,
    /// The fields of the body whose values the activity list may have. `None` for all.
    pub(super) logged_fields: Option<&'static [&'static str]>,
    pub(super) description: Description,
}

/// What the OpenAPI document says of a route.
#[derive(Default)]
pub(super) struct Description {
    pub operation_id: &'static str,
    pub summary: &'static str,
    /// The heading that it stands under on the API's page.
    pub group: &'static str,
    /// As OpenAPI's parameter objects. Those in the path are not listed.
    pub parameters: Vec<Value>,
    pub takes: Vec<Content>,
    pub body_is_optional: bool,
    /// An example of the JSON body that it takes.
    pub example: Option<Value>,
    pub gives: Vec<Success>,
    /// Error codes beyond those that follow from its access, its path and its body.
    pub refusals: Vec<Code>,
    pub has_etag: bool,
}

pub(super) enum Content {
    Json(fn(&mut SchemaGenerator) -> Schema),
    Text { media_type: &'static str },
}

pub(super) struct Success {
    pub status: u16,
    pub meaning: &'static str,
    pub content: Content,
}

/// The routes of these files, under one heading.
pub fn in_group(group: &'static str, files: &[fn() -> Vec<Route>]) -> Vec<Route> {
    let mut routes: Vec<_> = files.iter().flat_map(|routes| routes()).collect();
    routes.iter_mut().for_each(|route| route.description.group = group);
    routes
}

pub fn non_empty_text() -> Value {
    json!({ "type": "string", "minLength": 1 })
}

pub fn boolean() -> Value {
    json!({ "type": "boolean" })
}

/// How a route behaves.
impl Route {
    pub fn any(access: Access, path: &'static str, handler: Handler) -> Self {
        let counted_by = match access {
            Access::Open | Access::Admin | Access::Shop | Access::Support | Access::ShopOrSupport => CountedBy::Nobody,
            Access::Public => CountedBy::RouterIfSignedIn,
            Access::Anonymous | Access::Shopper | Access::ShopperOrGuest => CountedBy::Router(Counting::Window),
        };
        Self {
            method: None,
            path,
            access,
            counted_by,
            max_body_bytes: Some(SMALL_BODY_BYTES),
            deadline: Some(DEADLINE),
            handler,
            logged_fields: None,
            description: Description::default(),
        }
    }

    pub fn get(access: Access, path: &'static str, handler: Handler) -> Self {
        Self { method: Some(Method::GET), ..Self::any(access, path, handler) }
    }

    pub fn post(access: Access, path: &'static str, handler: Handler) -> Self {
        Self { method: Some(Method::POST), ..Self::any(access, path, handler) }
    }

    pub fn patch(access: Access, path: &'static str, handler: Handler) -> Self {
        Self { method: Some(Method::PATCH), ..Self::any(access, path, handler) }
    }

    pub fn put(access: Access, path: &'static str, handler: Handler) -> Self {
        Self { method: Some(Method::PUT), ..Self::any(access, path, handler) }
    }

    pub fn delete(access: Access, path: &'static str, handler: Handler) -> Self {
        Self { method: Some(Method::DELETE), ..Self::any(access, path, handler) }
    }

    pub fn max_body_bytes(self, bytes: usize) -> Self {
        Self { max_body_bytes: Some(bytes), ..self }
    }

    pub fn counted(self, counting: Counting) -> Self {
        Self { counted_by: CountedBy::Router(counting), ..self }
    }

    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// For a body that may have a password or personal data.
    pub fn logs_only(self, fields: &'static [&'static str]) -> Self {
        Self { logged_fields: Some(fields), ..self }
    }

    /// For a handler that reads its own body and sets its own timeouts.
    pub fn self_managed(self, counted_by: CountedBy) -> Self {
        Self { counted_by, max_body_bytes: None, deadline: None, ..self }
    }
}

/// How a route is described.
impl Route {
    /// Generated clients name their functions after `operation_id`, so it never changes.
    pub fn describe(mut self, operation_id: &'static str, summary: &'static str) -> Self {
        (self.description.operation_id, self.description.summary) = (operation_id, summary);
        self
    }

    pub fn takes<T: JsonSchema>(mut self) -> Self {
        self.description.takes.push(Content::Json(SchemaGenerator::subschema_for::<T>));
        self
    }

    pub fn may_take<T: JsonSchema>(mut self) -> Self {
        self.description.body_is_optional = true;
        self.takes::<T>()
    }

    pub fn example(mut self, body: Value) -> Self {
        self.description.example = Some(body);
        self
    }

    pub fn refuses(mut self, codes: &[Code]) -> Self {
        self.description.refusals.extend(codes);
        self
    }

    pub fn takes_text(mut self, media_type: &'static str) -> Self {
        self.description.takes.push(Content::Text { media_type });
        self
    }

    pub fn gives<T: JsonSchema>(mut self, status: u16, meaning: &'static str) -> Self {
        let content = Content::Json(SchemaGenerator::subschema_for::<T>);
        self.description.gives.push(Success { status, meaning, content });
        self
    }

    pub fn ok<T: JsonSchema>(self) -> Self {
        self.gives::<T>(200, "Done")
    }

    pub fn has_etag(mut self) -> Self {
        self.description.has_etag = true;
        self
    }

    pub fn gives_text(mut self, media_type: &'static str) -> Self {
        self.description.gives.push(Success { status: 200, meaning: "Done", content: Content::Text { media_type } });
        self
    }

    fn parameter(mut self, parameter: Value) -> Self {
        self.description.parameters.push(parameter);
        self
    }

    pub fn optional_query(self, name: &str, schema: Value) -> Self {
        self.parameter(json!({ "in": "query", "name": name, "required": false, "schema": schema }))
    }

    pub fn required_query(self, name: &str, schema: Value) -> Self {
        self.parameter(json!({ "in": "query", "name": name, "required": true, "schema": schema }))
    }

    pub fn required_header(self, name: &str, schema: Value) -> Self {
        self.parameter(json!({ "in": "header", "name": name, "required": true, "schema": schema }))
    }

    pub fn idempotent(mut self) -> Self {
        self = self.refuses(&[Code::IdempotencyMismatch]);
        let schema = json!({ "type": "string", "pattern": "^[ -~]{1,255}$" });
        self.parameter(json!({ "in": "header", "name": "Idempotency-Key", "required": false, "schema": schema }))
    }

    pub fn honours_if_match(self) -> Self {
        let parameter = json!({ "in": "header", "name": "If-Match", "required": false, "schema": non_empty_text() });
        self.refuses(&[Code::ChangedMeanwhile]).parameter(parameter)
    }

    pub fn paged<T: JsonSchema>(self) -> Self {
        let limit = json!({ "type": "integer", "minimum": 1, "maximum": MAX_PAGE, "default": DEFAULT_PAGE });
        self.optional_query("cursor", json!({ "type": "string" })).optional_query("limit", limit).ok::<Page<T>>()
    }
}
