//! `/v1/me`

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use super::access::Caller;
use super::extract::{Nothing, Query};
use crate::name::Name;

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(get_me))
}

#[derive(Serialize, ToSchema)]
struct Me {
    /// The caller's role: `read`, `user`, `dispatch`, `submit` or `admin`. On a service without tokens it is `admin`.
    role: &'static str,
    /// The owner that a `user` token is for. Null for the other roles.
    #[schema(required)]
    owner: Option<Name>,
    /// The cluster that a `dispatch` token is for. Null for the other roles.
    #[schema(required)]
    cluster: Option<Name>,
}

/// Read what the caller's token is for
#[utoipa::path(get, path = "/v1/me", tag = "system", responses((status = 200, description = "The caller", body = Me)))]
async fn get_me(caller: Caller, _: Query<Nothing>) -> Json<Me> {
    Json(Me { role: caller.role_name(), owner: caller.owner(), cluster: caller.cluster() })
}
