//! The REST interface: a file for each resource, with its wire types beside its handlers.

mod access;
mod allowance;
mod batches;
mod budget;
mod calendar;
mod calendar_jobs;
mod clusters;
mod created;
mod download;
mod error;
mod events;
mod extract;
mod import;
mod job_lists;
mod job_secrets;
mod job_signals;
mod jobs;
mod me;
mod named_jobs;
mod news;
mod next_jobs;
mod observe;
mod openapi;
mod pages;
mod paging;
mod reports;
mod reservations;
mod schedule;
mod server;
mod shares;
mod statuses;
mod stream;
mod system;
mod tokens;
mod usage;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use access::Access;
use allowance::Allowance;
pub(crate) use allowance::LongPollLimits;
use axum::Router;
use bytes::Bytes;
use error::ApiError;
pub(crate) use server::{ConnectionLimits, serve};
pub(crate) use tokens::Tokens;
use utoipa_axum::router::OpenApiRouter;

use crate::service::Service;

struct App {
    service: Arc<Service>,
    access: Access,
    /// Each token's allowance, indexed by the number of the token.
    allowances: Vec<Allowance>,
    body_timeout: Duration,
    openapi_json: Bytes,
}

type Routes = OpenApiRouter<Arc<App>>;
type State = axum::extract::State<Arc<App>>;
type Result<T> = std::result::Result<T, ApiError>;

fn api() -> Routes {
    let resources = [
        clusters::routes(),
        usage::routes(),
        news::routes(),
        batches::routes(),
        jobs::routes(),
        import::routes(),
        schedule::routes(),
        calendar_jobs::routes(),
        job_lists::routes(),
        job_secrets::routes(),
        job_signals::routes(),
        next_jobs::routes(),
        shares::routes(),
        events::routes(),
        calendar::routes(),
        reports::routes(),
        reservations::routes(),
        me::routes(),
    ];
    resources.into_iter().fold(Routes::new(), Routes::merge).merge(system::routes())
}

pub(crate) fn router(
    service: Arc<Service>,
    access: Access,
    body_timeout: Duration,
    long_polls: LongPollLimits,
) -> Router {
    let (api, document) = api().split_for_parts();
    let allowances = Allowance::for_each_token(&access, long_polls);
    let app =
        Arc::new(App { service, access, allowances, body_timeout, openapi_json: openapi::complete(document).into() });
    observe::wrap(api.merge(pages::routes()), app)
}
