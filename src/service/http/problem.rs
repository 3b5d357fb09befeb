//! Errors as problem details (RFC 9457).

use crate::base::{Error, ErrorKind};
use crate::format::Series;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;
use std::fmt::Display;
use std::io;

/// The result of anything that a request asks for.
pub(crate) type Answer<T = Response> = Result<T, Problem>;

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

#[derive(Debug)]
pub(crate) struct Problem {
    pub status: StatusCode,
    /// It may quote the request or a file, so it is never logged.
    pub detail: String,
    pub parameter: Option<String>,
    /// The choices, when an upload holds several DICOM series.
    pub series: Vec<Series>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Display) -> Self {
        Self { status, detail: detail.to_string(), parameter: None, series: Vec::new() }
    }

    pub fn bad(parameter: &str, detail: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail).blame(parameter)
    }

    pub fn too_large(detail: impl Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    }

    pub fn busy(what: &str) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, format!("the server is busy: {what}; try again shortly"))
    }

    pub fn internal(detail: impl Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, detail)
    }

    pub fn unknown_volume() -> Self {
        Self::new(StatusCode::NOT_FOUND, "there is no volume with this id").blame("id")
    }

    /// Names the parameter at fault.
    pub fn blame(self, parameter: &str) -> Self {
        Self { parameter: Some(parameter.to_owned()), ..self }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        let status = match (error.kind(), error.io_kind()) {
            (_, Some(StorageFull | QuotaExceeded | FileTooLarge)) => {
                let detail = format!("the server's disk is full, so nothing was stored: {error}");
                return Self::new(StatusCode::INSUFFICIENT_STORAGE, detail);
            }
            (ErrorKind::Usage, _) => StatusCode::BAD_REQUEST,
            (ErrorKind::Format, _) => StatusCode::UNPROCESSABLE_ENTITY,
            (ErrorKind::TooLarge, _) => StatusCode::PAYLOAD_TOO_LARGE,
            (ErrorKind::Device | ErrorKind::Cancelled, _) => StatusCode::SERVICE_UNAVAILABLE,
            (ErrorKind::Io, _) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self { parameter: error.parameter().map(str::to_owned), ..Self::new(status, &error) }
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Error::from(error).into()
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, detail, parameter, series } = self;
        let title = status.canonical_reason();
        let mut body = json!({ "type": "about:blank", "title": title, "status": status.as_u16(), "detail": detail });
        if let Some(parameter) = parameter {
            body["parameter"] = parameter.into();
        }
        if !series.is_empty() {
            body["series"] = json!(series);
        }
        let mut response = (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], body.to_string()).into_response();
        let (name, value) = match status {
            StatusCode::SERVICE_UNAVAILABLE => (header::RETRY_AFTER, "1"),
            StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Bearer"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}

// These let a problem pass through the multipart parser.
impl Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Problem {}
