//! `/v1/jobs/{id}/signals`

use axum::Json;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::access::Caller;
use super::extract::{JsonBody, Names, Nothing, Query};
use super::{ApiError, Result, Routes, State};
use crate::formats::output::JobDocument;
use crate::formats::signal_number;
use crate::name::Name;
use crate::scheduling::calendar::SignalTarget;
use crate::service::SignalRequest;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(signal_job))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"signal": "USR1", "to": "script"}))]
struct NewSignal {
    /// The signal, as a name like `USR1` or a number like `"10"`.
    signal: String,
    /// Which of the job's processes get the signal; `all` if absent.
    to: Option<SignalTarget>,
}

/// Send a signal to a running single job
///
/// The signal is among the job's `pending_signals` until its cluster has sent it. For an array, the signal goes to each
/// running element.
#[utoipa::path(post, path = "/v1/jobs/{id}/signals", tag = "jobs", params(("id" = inline(Name), Path)),
    request_body = NewSignal,
    responses(
        (status = 200, description = "The job as it is now", body = JobDocument),
        (status = 409, description = "It is not running, or its cluster sends no signals"),
    ),
)]
async fn signal_job(
    app: State,
    caller: Caller,
    Names([id]): Names<1>,
    _: Query<Nothing>,
    JsonBody(NewSignal { signal, to }): JsonBody<NewSignal>,
) -> Result<Json<JobDocument>> {
    let number = signal_number(&signal).map_err(|cause| ApiError::invalid("signal", cause))?;
    let request = SignalRequest { id, owner: caller.owner(), number, to: to.unwrap_or(SignalTarget::All) };
    Ok(Json(app.service.calendar.signal(request).await?))
}
