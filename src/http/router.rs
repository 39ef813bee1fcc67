//! The way of a request: find its route, pass the guard chain, run its handler, and finish the response.

use std::net::IpAddr;
use std::time::Duration;

use futures_util::future::BoxFuture;
use http::header::{ALLOW, RETRY_AFTER};
use http::{Method, Request, StatusCode};
use hyper::body::Incoming;
use tracing::Instrument;

use super::Gateway;
use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply, Response};
use crate::guard::request_id::{self, RequestId};
use crate::guard::{Access, Caller, Pace, Passed};
use crate::support::fault::{Fault, Result, within};

pub type Handler = for<'a, 'b> fn(&'a Gateway, &'a mut Call<'b>) -> BoxFuture<'a, Reply>;

/// Who calls [`Call::pace`] for a route.
#[derive(Clone, Copy)]
pub enum Pacing {
    Nobody,
    /// The router, before the handler.
    Router(Pace),
    /// The router: in the window with a token, and in this process without one.
    Cacheable,
    /// The handler, because the pace depends on what it finds. It also reads its own body and keeps its own time.
    Handler,
}

pub struct Route {
    /// `None` takes any method.
    pub method: Option<Method>,
    pub path: &'static str,
    pub access: Access,
    pub pacing: Pacing,
    /// The router reads up to this much before the handler starts. `None` leaves the body to the handler.
    pub max_body_bytes: Option<usize>,
    /// After this the answer is 503. `None` where every step has its own limit.
    pub deadline: Option<Duration>,
    pub handler: Handler,
}

pub struct Router {
    pub routes: Vec<Route>,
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

    fn find<'a>(
        &'a self,
        method: &Method,
        path: &'a str,
    ) -> Result<(&'a Route, matchit::Params<'a, 'a>), Box<Response>> {
        let found = self.paths.at(path).map_err(|_| Problem::not_found("route").into_response())?;
        let routes = || found.value.iter().map(|&index| &self.routes[index]);
        let wanted = if method == Method::HEAD { &Method::GET } else { method };
        match routes().find(|route| route.method.as_ref().is_none_or(|method| method == wanted)) {
            Some(route) => Ok((route, found.params)),
            None => {
                let allowed =
                    routes().filter_map(|route| Some(route.method.as_ref()?.as_str())).collect::<Vec<_>>().join(", ");
                let mut response =
                    Problem::new(Code::MethodNotAllowed, format!("this route takes {allowed}")).into_response();
                response.headers_mut().extend(allowed.parse().ok().map(|allowed| (ALLOW, allowed)));
                Err(response.into())
            }
        }
    }
}

impl Gateway {
    pub(super) async fn respond(&self, request: Request<Incoming>, peer: IpAddr, read_timeout: Duration) -> Response {
        let (head, body) = request.into_parts();
        let request_id = RequestId::of(&head.headers);
        let (route, params) = match self.router.find(&head.method, head.uri.path()) {
            Ok(found) => found,
            Err(mut refusal) => {
                refusal.headers_mut().insert(request_id::HEADER, request_id.into_header());
                return *refusal;
            }
        };
        let address = self.guard.trusted_proxies.client(peer, &head.headers);
        let caller = Caller { request_id, address, identity: None, route: route.path };
        let mut call = Call {
            head: &head,
            params,
            unread: Some(body),
            body: Default::default(),
            read_timeout,
            caller,
            passed: Passed::default(),
        };

        let mut response = self.handle(route, &mut call).await.unwrap_or_else(|problem| {
            problem.log(call.caller.request_id.as_str(), route.path);
            problem.into_response()
        });
        self.tell_pace(&call, &mut response);
        response.headers_mut().insert(request_id::HEADER, call.caller.request_id.into_header());
        response
    }

    async fn handle(&self, route: &Route, call: &mut Call<'_>) -> Reply {
        if let Err(denial) = self.guard.identify(&mut call.caller, &call.head.headers, route.access).await {
            return Err(call.denied(denial));
        }
        match route.pacing {
            // The buy route. What the others need is boxed, so that its size is not part of every buy's future.
            Pacing::Handler => (route.handler)(self, call).await,
            _ => Box::pin(self.pace_and_handle(route, call)).await,
        }
    }

    async fn pace_and_handle(&self, route: &Route, call: &mut Call<'_>) -> Reply {
        match route.pacing {
            Pacing::Nobody | Pacing::Handler => {}
            Pacing::Router(pace) => call.pace(&self.guard, pace).await?,
            Pacing::Cacheable if call.caller.identity.is_some() => call.pace(&self.guard, Pace::Counted).await?,
            Pacing::Cacheable => call.pace(&self.guard, Pace::Local).await?,
        }
        if let Some(limit) = route.max_body_bytes {
            call.read_body(limit).await?;
        }
        let Some(deadline) = route.deadline else { return (route.handler)(self, call).await };
        let span = tracing::info_span!("request", request_id = call.caller.request_id.as_str());
        within(deadline, "a store", (route.handler)(self, call).instrument(span)).await
    }

    /// Adds what the guard has to say, and lets it know of a `Retry-After` that the client may now follow.
    fn tell_pace(&self, call: &Call, response: &mut Response) {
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
