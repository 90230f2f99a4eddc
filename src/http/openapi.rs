//! Adds to the handlers' OpenAPI entries what they all share: roles and error answers.

use axum::http::Method;
use serde_json::{Value, json};
use utoipa::{OpenApi, openapi};

use super::access::roles_for;
use super::error;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "stripsched",
        description = "Assigns jobs to clusters as they arrive, and packs each cluster when their batch is finalized."
    ),
    components(schemas(error::Document)),
    tags(
        (name = "clusters", description = "What jobs run on"),
        (name = "batches", description = "Jobs that are scheduled together"),
        (name = "jobs", description = "Processors for a duration: in a batch, or submitted singly and followed to their end"),
        (name = "schedules", description = "When and where each job runs"),
        (name = "calendar", description = "The grid in wall-clock time: bookings, reports and reservations"),
        (name = "system", description = "For probes and monitoring"),
    )
)]
struct Frame;

pub(super) fn complete(routes: openapi::OpenApi) -> String {
    let mut frame = Frame::openapi().merge_from(routes);
    frame.info.license = None;
    let mut document = json!(frame);
    document["components"]["securitySchemes"] = json!({
        "token": {"type": "http", "scheme": "bearer", "description": "Needed only if the server has tokens."}
    });
    merge_parts(&mut document["components"]["schemas"]["CalendarJob"]);
    for (route, item) in document["paths"].as_object_mut().into_iter().flatten() {
        for (method, operation) in item.as_object_mut().into_iter().flatten() {
            let method = method.to_uppercase().parse().expect("a path item has only operations");
            complete_operation(&method, route, operation);
        }
    }
    document.to_string()
}

/// Makes one object of a struct with a flattened field, so that generated clients keep their one type for it.
fn merge_parts(schema: &mut Value) {
    let parts = schema.as_object_mut().and_then(|schema| schema.remove("allOf")).unwrap_or_default();
    schema["type"] = "object".into();
    for part in parts.as_array().into_iter().flatten() {
        for (name, property) in part["properties"].as_object().into_iter().flatten() {
            schema["properties"][name] = property.clone();
        }
        if let Some(required) = part.get("required") {
            schema["required"] = required.clone();
        }
    }
}

fn complete_operation(method: &Method, route: &str, operation: &mut Value) {
    let roles = roles_for(method, route);
    if let Some(roles) = roles {
        operation["security"] = json!([{"token": []}, {}]);
        (operation["x-role"], operation["x-roles"]) = (roles[0].into(), roles.into());
    }
    let (has_body, has_names, is_api) =
        (operation.get("requestBody").is_some(), route.contains('{'), route.starts_with("/v1/"));
    let errors = [
        ("400", has_body || has_names, "The request cannot be read"),
        ("401", roles.is_some(), "No valid token"),
        ("403", true, "The token's role is too low, or the request is from another site or for another host"),
        ("404", has_names || route == "/v1/calendar", "No such cluster, batch or job"),
        ("408", has_body, "The body came too slowly"),
        ("413", has_body, "The body is too large"),
        ("422", is_api, "A field or parameter is invalid, or no cluster can take the job"),
        ("500", true, "A fault in the service"),
        ("503", true, "A limit is reached or the database is away; retry after `Retry-After`"),
        ("507", is_api, "The disk is full"),
    ];
    for (status, _, description) in errors.into_iter().filter(|(_, applies, _)| *applies) {
        operation["responses"][status] = json!({"description": description});
    }
    for (status, response) in operation["responses"].as_object_mut().into_iter().flatten() {
        if status == "201" {
            response["headers"] = json!({"Location": {"description": "Its path", "schema": {"type": "string"}}});
        }
        if !status.starts_with('2') {
            response["content"] = json!({error::MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
        }
    }
}
