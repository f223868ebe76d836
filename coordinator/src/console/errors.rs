//! The console's error responses, which all have the form `{"error": "..."}`.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

const MAX_REASON_BYTES: usize = 1024;

pub(super) fn error_response(status: StatusCode, reason: &str) -> Response {
    (status, Json(json!({"error": reason}))).into_response()
}

/// Converts axum's own errors to JSON, such as those for a wrong method or a non-numeric id.
pub(super) async fn as_json(response: Response) -> Response {
    let is_json = response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
    if response.status().is_success() || is_json {
        return response;
    }
    let (parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, MAX_REASON_BYTES).await.unwrap_or_default();
    let reason = match parts.status {
        StatusCode::NOT_FOUND => "there is no such route".into(),
        StatusCode::METHOD_NOT_ALLOWED => "use GET to read, and POST for an action".into(),
        _ => String::from_utf8_lossy(&text),
    };
    error_response(parts.status, &reason)
}
