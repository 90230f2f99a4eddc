//! `/v1/clusters/{name}/reservations`

use axum::Json;
use axum::http::StatusCode;
use axum::response::Response;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::access::Caller;
use super::created::created;
use super::extract::{AtQuery, JsonBody, Names, Nothing, Query};
use super::{ApiError, Result, Routes, State};
use crate::formats::output::BookingDocument;
use crate::formats::{Gpus, Memory, Moment, Processors};
use crate::service::{ReservationRequest, Reserved};

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(reserve, get_reservation, delete_reservation))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only describes the parameters")]
struct ReservationPath {
    /// The cluster.
    #[param(min_length = 1, max_length = 255)]
    name: String,
    /// The reservation's own id on that cluster.
    #[param(min_length = 1, max_length = 255)]
    id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(example = json!({"starts_at": "2030-01-01T08:00:00Z", "ends_at": "2030-01-01T12:00:00Z"}))]
struct NewReservation {
    starts_at: Moment,
    ends_at: Moment,
    /// If absent, all that the cluster has or comes to have.
    #[schema(value_type = Option<u32>, minimum = 1, maximum = 100_000_000)]
    processors: Option<Processors>,
    /// If absent, no memory is reserved. The same goes for `gpus`.
    #[schema(inline)]
    memory: Option<Memory>,
    #[schema(inline)]
    gpus: Option<Gpus>,
    /// Passes the delay down the queue of batches' jobs, even past their promised starts.
    keep_order: Option<bool>,
    /// The same as the parameter.
    at: Option<Moment>,
}

#[derive(Serialize, ToSchema)]
struct Reservation {
    #[serde(flatten)]
    booking: BookingDocument,
    /// The running jobs in its way, at most 1,000. They stay where they are.
    conflicts: Vec<BookingDocument>,
    /// How many waiting and queued jobs have moved.
    moved: usize,
}

/// Reserve processors
///
/// For maintenance, or for others' work. Waiting jobs move out of its way. It replaces a reservation with this id.
#[utoipa::path(put, path = "/v1/clusters/{name}/reservations/{id}", tag = "calendar", params(ReservationPath, AtQuery),
    request_body = NewReservation,
    responses(
        (status = 201, description = "Reserved", body = Reservation),
        (status = 200, description = "It existed, and is now as asked", body = Reservation),
        (status = 409, description = "The cluster has too many reservations"),
    ),
)]
async fn reserve(
    app: State,
    caller: Caller,
    Names([cluster, id]): Names<2>,
    Query(query): Query<AtQuery>,
    JsonBody(new): JsonBody<NewReservation>,
) -> Result<Response> {
    let at = new.at.or(query.at);
    caller.check_cluster(&cluster).and(caller.check_at(at))?;
    if new.ends_at <= new.starts_at {
        return Err(ApiError::invalid("ends_at", "must be later than starts_at"));
    }
    let request = ReservationRequest {
        cluster: cluster.clone(),
        id: id.clone(),
        times: new.starts_at.0..new.ends_at.0,
        processors: new.processors.map(|processors| processors.0),
        memory: new.memory.map_or(0, |memory| memory.0),
        gpus: new.gpus.map_or(0, |gpus| gpus.0),
        keep_order: new.keep_order.unwrap_or_default(),
    };
    let Reserved { booking, conflicts, moved, effect } = app.service.calendar.reserve(request, at).await?;
    Ok(created(effect, &["clusters", &cluster, "reservations", &id], &Reservation { booking, conflicts, moved }))
}

/// Read a reservation
#[utoipa::path(get, path = "/v1/clusters/{name}/reservations/{id}", tag = "calendar", params(ReservationPath), responses(
    (status = 200, description = "Its booking", body = BookingDocument),
))]
async fn get_reservation(
    app: State,
    Names([cluster, id]): Names<2>,
    _: Query<Nothing>,
) -> Result<Json<BookingDocument>> {
    Ok(Json(app.service.calendar.reservation(cluster, id).await?))
}

/// Delete a reservation
///
/// Waiting jobs move up into its room.
#[utoipa::path(delete, path = "/v1/clusters/{name}/reservations/{id}", tag = "calendar", params(ReservationPath, AtQuery), responses(
    (status = 204, description = "Deleted"),
))]
async fn delete_reservation(
    app: State,
    caller: Caller,
    Names([cluster, id]): Names<2>,
    Query(query): Query<AtQuery>,
) -> Result<StatusCode> {
    caller.check_cluster(&cluster).and(caller.check_at(query.at))?;
    app.service.calendar.delete_reservation(cluster, id, query.at).await?;
    Ok(StatusCode::NO_CONTENT)
}
