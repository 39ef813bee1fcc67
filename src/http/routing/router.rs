//! The request path: find the route, pass the guard chain, run the handler, and finish the response.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use http::header::{ALLOW, CACHE_CONTROL, EXPIRES, RETRY_AFTER};
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode};
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::admin_log::handle_and_log;
use super::cors::Cors;
use super::problem::{Code, Problem};
use super::reply::Reply;
use super::request::ApiRequest;
use super::response;
use super::response::Response;
use super::route::{CountedBy, Route};
use super::traffic;
use super::traffic::{Publish, Traffic};
use super::unread_body::{announce_close, discard_unread_body};
use crate::domain::identity::Role;
use crate::guard::request_id;
use crate::guard::request_id::RequestId;
use crate::guard::{Caller, Counting, Passed};
use crate::http::gateway::Gateway;
use crate::http::request_body::RequestBody;
use crate::support::fault::{Fault, Result, catch_panic, with_timeout};
use crate::support::repeat::repeat;

pub struct Router {
    routes: Vec<Route>,
    /// Each path's positions in `routes`.
    paths: matchit::Router<Vec<usize>>,
    cors: Cors,
    pub(in crate::http) gateway: Gateway,
    pub traffic: Arc<Traffic>,
}

impl Router {
    pub fn new(routes: Vec<Route>, gateway: Gateway, cors: Cors) -> Result<Self> {
        let mut by_path = BTreeMap::<_, Vec<_>>::new();
        routes.iter().enumerate().for_each(|(index, route)| by_path.entry(route.path).or_default().push(index));
        let mut paths = matchit::Router::new();
        for (path, indexes) in by_path {
            paths.insert(path, indexes).map_err(|error| Fault::of("router", error))?;
        }
        // Requests are counted by their route's position. Those that match none come after the last.
        let name = |route: &Route| format!("{} {}", route.method.as_ref().map_or("ANY", Method::as_str), route.path);
        let traffic = Arc::new(Traffic::new(routes.iter().map(name).chain(["none".to_owned()]).collect()));
        Ok(Self { routes, paths, cors, gateway, traffic })
    }

    pub(in crate::http) fn spawn_jobs(&self, stop: &CancellationToken) {
        let publish = Publish::new(self.traffic.clone(), self.gateway.catalog.inventory.redis.clone());
        tokio::spawn(repeat(publish, traffic::PUBLISH_INTERVAL, stop.clone()));
        self.gateway.spawn_jobs(stop);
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

    /// Answers with `problem` at once, for a request that there is no room for, or that is malformed.
    pub(in crate::http) fn shed(&self, head: &Parts, problem: Problem) -> Response {
        let route = self.find(&head.method, head.uri.path()).map_or(self.routes.len(), |(index, _)| index);
        self.traffic.note(route, Err(problem.code), Duration::ZERO);
        self.with_common_headers(head, problem.into_response(), RequestId::of(&head.headers))
    }

    pub(in crate::http) fn with_common_headers(
        &self,
        head: &Parts,
        mut response: Response,
        request_id: RequestId,
    ) -> Response {
        self.cors.finish(head, &mut response);
        // Without `Cache-Control` a CDN would decide for itself. A proxied answer may control caching with
        // `Expires` instead.
        if !response.headers().contains_key(EXPIRES) {
            response.headers_mut().entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
        }
        response.headers_mut().insert(request_id::HEADER, request_id.into_header());
        response
    }

    pub(in crate::http) async fn respond(
        &self,
        head: &Parts,
        body: RequestBody,
        peer: IpAddr,
        read_timeout: Duration,
    ) -> Response {
        let (started, request_id, unrouted) = (Instant::now(), RequestId::of(&head.headers), self.routes.len());
        let finish = |route, code: Option<Code>, response: Response, request_id: RequestId| {
            self.traffic.note(route, code.map_or(Ok(response.status()), Err), started.elapsed());
            self.with_common_headers(head, response, request_id)
        };
        if let Some(mut preflight) = self.cors.preflight(head) {
            discard_unread_body(head, Some(body), &mut preflight).await;
            return finish(unrouted, None, preflight, request_id);
        }
        let Some((index, params)) = self.find(&head.method, head.uri.path()) else {
            let (code, mut refusal) = self.refuse(head.uri.path());
            discard_unread_body(head, Some(body), &mut refusal).await;
            return finish(unrouted, Some(code), refusal, request_id);
        };

        let (route, address) = (&self.routes[index], self.gateway.guard.trusted_proxies.client(peer, &head.headers));
        let caller = Caller { request_id, address, identity: None, route: route.path };
        let passed = Passed::default();
        let mut request = ApiRequest {
            head,
            params,
            unread: Some(body),
            body: Default::default(),
            is_body_cut_short: Default::default(),
            started,
            read_timeout,
            peer,
            caller,
            passed,
        };
        let (code, mut response) = match catch_panic("the gateway", self.handle(route, &mut request)).await {
            Ok(response) => (None, response),
            Err(problem) => {
                problem.log(request.caller.request_id.as_str(), route.path);
                if problem.code.is_guard_refusal() && route.access.staff().is_none() {
                    self.note_refusal(&request, problem.code);
                }
                (Some(problem.code), problem.into_response())
            }
        };
        self.add_guard_headers(&request, &mut response);
        discard_unread_body(head, request.unread.take(), &mut response).await;
        if request.is_body_cut_short {
            announce_close(&mut response);
        }
        finish(index, code, response, request.caller.request_id)
    }

    fn note_refusal(&self, request: &ApiRequest<'_>, code: Code) {
        let sale = request.param("sale");
        if self.gateway.catalog.knows(&sale) {
            self.gateway.refusals.note(sale.into_owned(), code.into());
        }
    }

    async fn handle(&self, route: &Route, request: &mut ApiRequest<'_>) -> Reply {
        if let Err(denial) = self.gateway.guard.identify(&mut request.caller, &request.head.headers, route.access).await
        {
            return Err(request.denied(denial));
        }
        match route.counted_by {
            // Fast path for buys and polls. The other routes' steps are boxed, so that their size is not
            // part of this future.
            CountedBy::Handler => (route.handler)(&self.gateway, request).await,
            _ => Box::pin(self.count_and_handle(route, request)).await,
        }
    }

    async fn count_and_handle(&self, route: &Route, request: &mut ApiRequest<'_>) -> Reply {
        match route.counted_by {
            CountedBy::Nobody | CountedBy::Handler => {}
            CountedBy::Router(counting) => request.count(&self.gateway.guard, counting).await?,
            CountedBy::RouterIfSignedIn if request.caller.identity.is_some() => {
                request.count(&self.gateway.guard, Counting::WindowUnlessBusy).await?
            }
            CountedBy::RouterIfSignedIn => request.count(&self.gateway.guard, Counting::Local).await?,
        }
        if let Some(limit) = route.max_body_bytes {
            request.read_body(limit).await?;
        }
        let Some(deadline) = route.deadline else { return (route.handler)(&self.gateway, request).await };
        let span = tracing::info_span!("request", request_id = request.caller.request_id.as_str());
        // The shop's calls are not logged: they are many, and each is in its order's history anyway.
        let is_logged = route.access.staff().is_some()
            && request.identity()?.role != Role::Shop
            && route.method != Some(Method::GET);
        let handling = if is_logged {
            Box::pin(handle_and_log(&self.gateway, request, route))
        } else {
            (route.handler)(&self.gateway, request)
        };
        with_timeout(deadline, "a store", handling.instrument(span)).await
    }

    /// Adds the rate limit headers, and tells the timing detector of a `Retry-After` that the client may now follow.
    fn add_guard_headers(&self, request: &ApiRequest, response: &mut Response) {
        let Passed { quota, retry_after, timed } = request.passed;
        if timed && matches!(response.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            let told =
                response.headers().get(RETRY_AFTER).and_then(|seconds| seconds.to_str().ok()?.parse::<u16>().ok());
            if let Some(seconds) = told {
                self.gateway.guard.expect_retry(&request.caller, Duration::from_secs(seconds.into()));
            }
        }
        if let Some(wait) = retry_after {
            response.headers_mut().entry(RETRY_AFTER).or_insert(response::whole_seconds(wait).into());
        }
        if let Some(quota) = quota {
            response::add_quota(response.headers_mut(), quota);
        }
    }
}
