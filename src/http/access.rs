//! Who may do what. With tokens, a route needs a role. Without, anyone who can connect may do
//! anything, so a web page must not be able to make a browser connect on its behalf.

use std::net::IpAddr;

use axum::extract::FromRequestParts;
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, StatusCode};

use super::tokens::{Role, Tokens};
use super::{ApiError, Result};
use crate::formats::Moment;
use crate::name::{Name, quote};
use crate::service::Clearance;

/// The roles that may use a route of the OpenAPI document, the usual one first, or `None` if it needs no token. A new
/// route that changes something needs `admin` unless it lies inside a batch or is listed here.
pub(super) fn roles_for(method: &Method, route: &str) -> Option<&'static [&'static str]> {
    Some(match route {
        _ if !route.starts_with("/v1/") && route != "/metrics" => return None,
        "/v1/jobs/{id}/script" | "/v1/jobs/{id}/log" if method.is_safe() => &["user", "dispatch", "submit", "admin"],
        _ if method.is_safe() => &["read", "user", "dispatch", "submit", "admin"],
        "/v1/jobs" | "/v1/jobs/{id}" | "/v1/jobs/{id}/signals" => &["submit", "user", "admin"],
        "/v1/calendar/reports"
        | "/v1/clusters/{name}/reservations/{id}"
        | "/v1/clusters/{name}/heartbeat"
        | "/v1/jobs/{id}/log" => &["submit", "dispatch", "admin"],
        _ if route == "/v1/batches" || route.starts_with("/v1/batches/{batch}/") => &["submit", "admin"],
        _ => &["admin"],
    })
}

#[derive(Clone, Default)]
pub(super) struct Caller {
    /// The number of the caller's token, or 0 if the request needs no token.
    pub token_number: usize,
    /// Without tokens, everyone is an admin.
    role: Role,
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.get().cloned().ok_or_else(|| ApiError::internal("a request has passed no access check"))
    }
}

impl Caller {
    pub fn role_name(&self) -> &'static str {
        self.role.name()
    }

    /// Whether the token is for one owner or one cluster.
    pub fn is_limited(&self) -> bool {
        matches!(self.role, Role::User(_) | Role::Dispatch(_))
    }

    /// Whose scripts and logs the caller may read.
    pub fn clearance(&self) -> Clearance {
        match &self.role {
            Role::Read => Clearance::Nothing,
            Role::User(owner) => Clearance::Owner(Some(owner.clone())),
            Role::Dispatch(cluster) => Clearance::Cluster(cluster.clone()),
            Role::Submit => Clearance::Owner(None),
            Role::Admin => Clearance::All,
        }
    }

    pub fn owner(&self) -> Option<Name> {
        if let Role::User(name) = &self.role { Some(name.clone()) } else { None }
    }

    pub fn cluster(&self) -> Option<Name> {
        if let Role::Dispatch(name) = &self.role { Some(name.clone()) } else { None }
    }

    pub fn check_cluster(&self, name: &Name) -> Result<()> {
        let other = self.cluster().filter(|own| own != name);
        other.map_or(Ok(()), |own| Err(forbidden(format!("this token is for cluster {own:?} alone"))))
    }

    pub fn check_share(&self, share: Option<&Name>) -> Result<()> {
        let other = self.owner().filter(|owner| share.is_some_and(|share| share != owner));
        other.map_or(Ok(()), |own| Err(forbidden(format!("this token's jobs have the share {own:?}; leave share out"))))
    }

    pub fn check_at(&self, at: Option<Moment>) -> Result<()> {
        self.check_unlimited("at", at.is_some())
    }

    /// Refuses a field that moves everyone's jobs, if the field `is_given` and the token is for one owner or cluster.
    pub fn check_unlimited(&self, field: &str, is_given: bool) -> Result<()> {
        if is_given && self.is_limited() {
            return Err(forbidden(format!("{field} moves everyone's jobs, so it needs the role submit; leave it out")));
        }
        Ok(())
    }
}

fn forbidden(detail: String) -> ApiError {
    ApiError::new(StatusCode::FORBIDDEN, "forbidden", detail)
}

pub(crate) enum Access {
    Tokens(Tokens),
    Open { allowed_hosts: Vec<String>, is_loopback_only: bool },
}

impl Access {
    pub(super) fn check(&self, method: &Method, route: &str, headers: &HeaderMap) -> Result<Caller> {
        match (self, roles_for(method, route)) {
            (Self::Tokens(_), None) => {}
            (Self::Tokens(tokens), Some(roles)) => return check_token(tokens, roles, headers),
            (Self::Open { allowed_hosts, is_loopback_only }, roles) => {
                check_host(allowed_hosts, *is_loopback_only, headers)?;
                // Only the API's routes check the origin, as a link from another site may lead to the pages.
                roles.map_or(Ok(()), |_| check_same_origin(headers))?;
            }
        }
        Ok(Caller::default())
    }
}

/// Reads a header. A value that is not ASCII reads as empty, which nothing matches.
fn header(headers: &HeaderMap, name: impl axum::http::header::AsHeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn check_token(tokens: &Tokens, roles: &[&str], headers: &HeaderMap) -> Result<Caller> {
    let credentials = header(headers, AUTHORIZATION).and_then(|value| value.split_once(' '));
    let token = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    let Some((token_number, role)) = token.and_then(|token| tokens.find(token)) else {
        let detail = "send a valid token in the header Authorization: Bearer TOKEN";
        return Err(ApiError::new(StatusCode::UNAUTHORIZED, "unauthorized", detail));
    };
    if !roles.contains(&role.name()) {
        let needed = roles.join(" or ");
        return Err(forbidden(format!("this needs a token with the role {needed}; yours has {}", role.name())));
    }
    Ok(Caller { token_number, role: role.clone() })
}

/// Stops DNS rebinding, in which a foreign name is pointed at this machine.
fn check_host(allowed: &[String], is_loopback_only: bool, headers: &HeaderMap) -> Result<()> {
    let Some(host) = header(headers, HOST) else { return Ok(()) };
    let is_ours = |name: &str| {
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        address.is_ok_and(|address| address.is_loopback() || !is_loopback_only)
            || allowed.iter().map(String::as_str).chain(["localhost"]).any(|ours| ours.eq_ignore_ascii_case(name))
    };
    if host.parse::<Authority>().is_ok_and(|authority| is_ours(authority.host())) {
        return Ok(());
    }
    let detail = format!("Host {} is not this service's name; list it in --allowed-hosts, or use tokens", quote(host));
    Err(ApiError::new(StatusCode::FORBIDDEN, "foreign-host", detail))
}

/// Browsers say where a request comes from; other clients send neither header.
fn check_same_origin(headers: &HeaderMap) -> Result<()> {
    let is_own = match (header(headers, "sec-fetch-site"), header(headers, ORIGIN)) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => origin.split_once("://").is_some_and(|(_, host)| Some(host) == header(headers, HOST)),
        (None, None) => true,
    };
    let refusal =
        || ApiError::new(StatusCode::FORBIDDEN, "cross-site", "pages of other sites may not call this service");
    is_own.then_some(()).ok_or_else(refusal)
}
