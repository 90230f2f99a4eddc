//! What happens around every handler: a request id, the access check, the allowance, metrics and the log.

use std::any::Any;
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use axum::Router;
use axum::extract::{MatchedPath, Request};
use axum::http::header::{CONNECTION, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, Uri};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use compact_str::{CompactString, format_compact};
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use tracing::Instrument;

use super::access::Caller;
use super::extract::UnreadBody;
use super::{ApiError, App, State};
use crate::name::quote;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const METHODS: [&str; 6] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
/// The routes that can give a large page. Routes that have other formats, or that wait, use the allowance themselves.
const PAGE_ROUTES: [&str; 4] = ["/v1/clusters", "/v1/batches", "/v1/batches/{batch}", "/v1/batches/{batch}/jobs"];
static ROUTES: LazyLock<Vec<String>> = LazyLock::new(|| super::api().into_openapi().paths.paths.into_keys().collect());

pub(super) fn wrap(routes: Router<Arc<App>>, app: Arc<App>) -> Router {
    let layers =
        ServiceBuilder::new().layer(from_fn_with_state(app.clone(), observe)).layer(CatchPanicLayer::custom(panicked));
    routes.fallback(no_route).method_not_allowed_fallback(wrong_method).layer(layers).with_state(app)
}

async fn observe(app: State, mut request: Request, next: Next) -> Response {
    let began = Instant::now();
    let id = request_id(&request);
    let body = UnreadBody::watch(&mut request);
    let path = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    let route = ROUTES.iter().find(|route| *route == path).map_or("other", String::as_str);
    let method = METHODS.into_iter().find(|&method| method == request.method()).unwrap_or("other");

    let span = tracing::error_span!("request", request_id = id.as_str());
    let mut response = match app.access.check(request.method(), path, request.headers()) {
        Ok(caller) => run_as(caller, &app, route, request, next).instrument(span.clone()).await,
        Err(refusal) => refusal.into_response(),
    };

    let (status, time) = (response.status().as_u16(), began.elapsed());
    app.service.metrics().record_request(method, route, status, time);
    let milliseconds = time.as_micros() as f64 / 1000.0;
    let mut will_close = body.is_some_and(|body| body.remains());
    match response.extensions_mut().remove::<ApiError>() {
        None => tracing::debug!(parent: &span, method, route, status, milliseconds, "answered"),
        Some(problem) => {
            let cause = problem.cause();
            if status < 500 {
                tracing::info!(parent: &span, method, route, status, milliseconds, cause, "refused");
            } else {
                tracing::error!(parent: &span, method, route, status, milliseconds, cause, "failed");
            }
            will_close |= problem.closes_connection();
            problem.fill(&mut response, &id);
        }
    }
    add_headers(&mut response, &id, will_close);
    response
}

async fn run_as(caller: Caller, app: &App, route: &str, mut request: Request, next: Next) -> Response {
    let allowance = &app.allowances[caller.token_number];
    request.extensions_mut().insert(caller);
    if request.method().is_safe() && PAGE_ROUTES.contains(&route) {
        // This future is boxed, or the future of every request would be large enough to wait on a budget.
        let page = Box::pin(allowance.page(async { Ok(next.run(request).await) }));
        return page.await.into_response();
    }
    request.extensions_mut().insert(allowance.clone());
    next.run(request).await
}

/// Adds the headers that every answer has. hyper closes a connection whose request was not read to the end, and
/// `Connection: close` keeps the client from reusing it.
pub(super) fn add_headers(response: &mut Response, request_id: &str, will_close: bool) {
    let headers = response.headers_mut();
    headers.extend(HeaderValue::from_str(request_id).map(|id| (REQUEST_ID, id)));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if will_close {
        headers.insert(CONNECTION, HeaderValue::from_static("close"));
    }
}

/// The caller's own id if it is harmless in a log, so that one id can follow a job through a proxy.
fn request_id(request: &Request) -> CompactString {
    let is_plain = |id: &&str| {
        (1..=64).contains(&id.len()) && id.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b))
    };
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok()).filter(is_plain);
    given.map_or_else(new_request_id, CompactString::from)
}

pub(super) fn new_request_id() -> CompactString {
    format_compact!("{:016x}", fastrand::u64(..))
}

fn panicked(payload: Box<dyn Any + Send>) -> Response {
    let message = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    ApiError::internal(format!("a handler panicked: {}", message.unwrap_or("no message"))).into_response()
}

pub(super) async fn no_route(uri: Uri) -> ApiError {
    ApiError::new(
        StatusCode::NOT_FOUND,
        "no-such-route",
        format!("there is nothing at {}; see /docs", quote(uri.path())),
    )
}

async fn wrong_method(method: Method) -> ApiError {
    let detail = format!("this route has no {}; the Allow header lists its methods", quote(method.as_str()));
    ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "wrong-method", detail)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use axum::body::{Body, to_bytes};
    use axum::routing::get;
    use tower::ServiceExt;

    use super::*;
    use crate::http::{Access, Allowance, LongPollLimits};
    use crate::service::{Service, Settings};
    use crate::store::{Database, Store};

    async fn broken() {
        panic!("a secret detail");
    }

    #[tokio::test]
    async fn a_panic_is_a_500_and_the_service_goes_on() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&Database::Sqlite(folder.path().join("test.db"))).await.unwrap();
        let access = Access::Open { allowed_hosts: Vec::new(), is_loopback_only: true };
        let app = App {
            service: Service::new(store, Settings::default()),
            allowances: Allowance::for_each_token(&access, LongPollLimits::new(4, None)),
            access,
            body_timeout: Duration::from_secs(1),
            openapi_json: Default::default(),
        };
        let router = wrap(Router::new().route("/broken", get(broken)).route("/fine", get(async || ())), Arc::new(app));
        let call = |path| router.clone().oneshot(Request::get(path).body(Body::empty()).unwrap());

        let response = call("/broken").await.unwrap();
        assert_eq!(response.status(), 500);
        let body = String::from_utf8(to_bytes(response.into_body(), usize::MAX).await.unwrap().into()).unwrap();
        assert!(body.contains("urn:stripsched:problem:internal") && !body.contains("secret"), "{body}");
        assert_eq!(call("/fine").await.unwrap().status(), 200);
    }
}
