//! Serves the pages, which are static files that call the API like any other client.

use std::borrow::Cow;
use std::sync::Arc;

use axum::Router;
use axum::http::Uri;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::App;
use super::observe::no_route;
use crate::web::{ASSETS, Asset};

/// Nothing from elsewhere and no inline script. The chart and Swagger UI bring inline styles.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; \
    base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

pub(super) fn routes() -> Router<Arc<App>> {
    let swagger =
        Router::new().route("/docs/swagger-ui.css", get(swagger)).route("/docs/swagger-ui-bundle.js", get(swagger));
    ASSETS.iter().fold(swagger, |router, &Asset { path, media_type, text }| {
        router.route(path, get(async move || page(media_type, text.as_bytes().into())))
    })
}

async fn swagger(uri: Uri) -> Response {
    let file = utoipa_swagger_ui::serve(uri.path().trim_start_matches("/docs/"), Arc::default()).ok().flatten();
    match file {
        Some(file) => page(&format!("{}; charset=utf-8", file.content_type), file.bytes),
        None => no_route(uri).await.into_response(),
    }
}

fn page(media_type: &str, bytes: Cow<'static, [u8]>) -> Response {
    ([(CONTENT_TYPE, media_type), (CONTENT_SECURITY_POLICY, POLICY), (CACHE_CONTROL, "no-cache")], bytes)
        .into_response()
}
