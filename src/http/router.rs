//! The way of a request: find its route, pass the guard chain, run its handler, and finish the response.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use http::header::{ALLOW, RETRY_AFTER};
use http::{Method, Request, StatusCode};
use hyper::body::Incoming;
use tracing::Instrument;

use super::Gateway;
use super::admin_overview::on_the_record;
use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply, Response};
use crate::guard::request_id::{self, RequestId};
use crate::guard::{Access, Caller, Counting, Passed};
use crate::support::fault::{Fault, Result, with_timeout};

pub type Handler = for<'a, 'b> fn(&'a Gateway, &'a mut Call<'b>) -> BoxFuture<'a, Reply>;

/// Who calls [`Call::count`] for a route.
#[derive(Clone, Copy)]
pub enum CountedBy {
    Nobody,
    /// The router, before the handler.
    Router(Counting),
    /// The router: in the window with a token, and in this process without one.
    Cacheable,
    /// The handler, because the counting depends on what it finds. It also reads its own body and keeps its own time.
    Handler,
}

pub struct Route {
    /// `None` takes any method.
    pub method: Option<Method>,
    pub path: &'static str,
    pub access: Access,
    pub counted_by: CountedBy,
    /// The router reads up to this much before the handler starts. `None` leaves the body to the handler.
    pub max_body_bytes: Option<usize>,
    /// After this the answer is 503. `None` where every step has its own limit.
    pub deadline: Option<Duration>,
    pub handler: Handler,
}

pub struct Router {
    routes: Vec<Route>,
    /// Each path's positions in `routes`.
    paths: matchit::Router<Vec<usize>>,
}

impl Router {
    pub fn new(routes: Vec<Route>) -> Result<Self> {
        let mut by_path = std::collections::BTreeMap::<_, Vec<_>>::new();
        routes.iter().enumerate().for_each(|(index, route)| by_path.entry(route.path).or_default().push(index));
        let mut paths = matchit::Router::new();
        for (path, indexes) in by_path {
            paths.insert(path, indexes).map_err(|error| Fault::of("router", error))?;
        }
        Ok(Self { routes, paths })
    }

    /// Each route's method and pattern, and last a name for requests that match none.
    pub fn names(&self) -> Vec<String> {
        let name = |route: &Route| format!("{} {}", route.method.as_ref().map_or("ANY", Method::as_str), route.path);
        self.routes.iter().map(name).chain(["none".to_owned()]).collect()
    }

    /// The route's position, and the path's parameters.
    fn find<'a>(&'a self, method: &Method, path: &'a str) -> Option<(usize, matchit::Params<'a, 'a>)> {
        let (found, wanted) = (self.paths.at(path).ok()?, if method == Method::HEAD { &Method::GET } else { method });
        let takes_method = |index: &&usize| self.routes[**index].method.as_ref().is_none_or(|method| method == wanted);
        Some((*found.value.iter().find(takes_method)?, found.params))
    }

    fn refuse(&self, path: &str) -> (Code, Response) {
        let Ok(found) = self.paths.at(path) else {
            return (Code::NotFound, Problem::not_found("route").into_response());
        };
        let methods = found.value.iter().filter_map(|&index| Some(self.routes[index].method.as_ref()?.as_str()));
        let allowed = methods.collect::<Vec<_>>().join(", ");
        let mut response = Problem::new(Code::MethodNotAllowed, format!("this route takes {allowed}")).into_response();
        response.headers_mut().extend(allowed.parse().ok().map(|allowed| (ALLOW, allowed)));
        (Code::MethodNotAllowed, response)
    }
}

impl Gateway {
    pub(super) async fn respond(&self, request: Request<Incoming>, peer: IpAddr, read_timeout: Duration) -> Response {
        let (started, (head, body)) = (Instant::now(), request.into_parts());
        let (request_id, unrouted) = (RequestId::of(&head.headers), self.router.routes.len());
        let finish = |route, code: Option<Code>, mut response: Response, request_id: RequestId| {
            self.cors.finish(&head, &mut response);
            response.headers_mut().insert(request_id::HEADER, request_id.into_header());
            self.traffic.note(route, code.map_or(Ok(response.status()), Err), started.elapsed());
            response
        };
        if let Some(preflight) = self.cors.preflight(&head) {
            return finish(unrouted, None, preflight, request_id);
        }
        let Some((index, params)) = self.router.find(&head.method, head.uri.path()) else {
            let (code, refusal) = self.router.refuse(head.uri.path());
            return finish(unrouted, Some(code), refusal, request_id);
        };

        let (route, address) = (&self.router.routes[index], self.guard.trusted_proxies.client(peer, &head.headers));
        let caller = Caller { request_id, address, identity: None, route: route.path };
        let passed = Passed::default();
        let mut call = Call {
            head: &head,
            params,
            unread: Some(body),
            body: Default::default(),
            started,
            read_timeout,
            caller,
            passed,
        };
        let (code, mut response) = match self.handle(route, &mut call).await {
            Ok(response) => (None, response),
            Err(problem) => {
                problem.log(call.caller.request_id.as_str(), route.path);
                (Some(problem.code), problem.into_response())
            }
        };
        self.add_guard_headers(&call, &mut response);
        finish(index, code, response, call.caller.request_id)
    }

    async fn handle(&self, route: &Route, call: &mut Call<'_>) -> Reply {
        if let Err(denial) = self.guard.identify(&mut call.caller, &call.head.headers, route.access).await {
            return Err(call.denied(denial));
        }
        match route.counted_by {
            // Buys and polls. What the others need is boxed, so that its size is not part of these futures.
            CountedBy::Handler => (route.handler)(self, call).await,
            _ => Box::pin(self.count_and_handle(route, call)).await,
        }
    }

    async fn count_and_handle(&self, route: &Route, call: &mut Call<'_>) -> Reply {
        match route.counted_by {
            CountedBy::Nobody | CountedBy::Handler => {}
            CountedBy::Router(counting) => call.count(&self.guard, counting).await?,
            CountedBy::Cacheable if call.caller.identity.is_some() => call.count(&self.guard, Counting::Window).await?,
            CountedBy::Cacheable => call.count(&self.guard, Counting::Local).await?,
        }
        if let Some(limit) = route.max_body_bytes {
            call.read_body(limit).await?;
        }
        let Some(deadline) = route.deadline else { return (route.handler)(self, call).await };
        let span = tracing::info_span!("request", request_id = call.caller.request_id.as_str());
        let is_admins_change = route.access == Access::Admin && route.method != Some(Method::GET);
        let handling = if is_admins_change {
            Box::pin(on_the_record(self, call, route.handler))
        } else {
            (route.handler)(self, call)
        };
        with_timeout(deadline, "a store", handling.instrument(span)).await
    }

    /// Adds what the guard has to say, and lets it know of a `Retry-After` that the client may now follow.
    fn add_guard_headers(&self, call: &Call, response: &mut Response) {
        let Passed { quota, retry_after, timed } = call.passed;
        if timed && matches!(response.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            let told =
                response.headers().get(RETRY_AFTER).and_then(|seconds| seconds.to_str().ok()?.parse::<u16>().ok());
            told.into_iter()
                .for_each(|seconds| self.guard.expect_retry(&call.caller, Duration::from_secs(seconds.into())));
        }
        if let Some(wait) = retry_after {
            response.headers_mut().entry(RETRY_AFTER).or_insert(reply::whole_seconds(wait).into());
        }
        if let Some(quota) = quota {
            reply::add_quota(response.headers_mut(), quota);
        }
    }
}
