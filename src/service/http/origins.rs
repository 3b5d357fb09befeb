//! The other sites that may call the API and embed the viewer.

use super::reply;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use std::net::Ipv6Addr;
use std::str::FromStr;

/// What another site's page may read, besides the headers of a computed reply.
const ALSO_EXPOSED: [&str; 5] = ["Content-Disposition", "ETag", "Location", "Retry-After", "WWW-Authenticate"];

const PREFLIGHT: [(&str, &str); 4] = [
    ("access-control-allow-methods", "GET, HEAD, POST, DELETE"),
    // The star stands for every header but Authorization. Applications add their own, for tracing and the like.
    ("access-control-allow-headers", "Authorization, Content-Type, If-None-Match, *"),
    ("access-control-allow-private-network", "true"),
    ("access-control-max-age", "600"),
];

/// A scheme, a host and a port, spelt as a browser's Origin header spells them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Origin(String);

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "write one origin in full, with no path or wildcard, like https://app.example.org:8443";
        let text = text.to_ascii_lowercase();
        let (scheme, authority) = text.strip_suffix('/').unwrap_or(&text).split_once("://").ok_or(FORM)?;
        let usual_port = match scheme {
            "http" => 80,
            "https" => 443,
            _ => return Err(FORM),
        };
        let (host, port) = match authority.rsplit_once(':').filter(|_| !authority.ends_with(']')) {
            Some((host, port)) => (host, port.parse::<u16>().map_err(|_| FORM)?),
            None => (authority, usual_port),
        };
        let is_name =
            !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
        let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(address) => format!("[{}]", address.parse::<Ipv6Addr>().map_err(|_| FORM)?),
            None if is_name => host.to_owned(),
            None => return Err(FORM),
        };
        Ok(Self(if port == usual_port { format!("{scheme}://{host}") } else { format!("{scheme}://{host}:{port}") }))
    }
}

/// The origins of `--allow-origin`, and the headers that follow from them.
pub(crate) struct Origins {
    allowed: Vec<Origin>,
    security_policy: HeaderValue,
    exposed: HeaderValue,
}

impl Origins {
    pub fn new(allowed: &[Origin]) -> Self {
        let names = Vec::from_iter(allowed.iter().map(|origin| origin.0.as_str()));
        let ancestors = if names.is_empty() { "'none'".to_owned() } else { names.join(" ") };
        let security_policy = format!(
            "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors {ancestors}; object-src 'none'"
        );
        let exposed = [&reply::HEADERS.map(|(name, _)| name)[..], &ALSO_EXPOSED].concat().join(", ");
        Self {
            allowed: allowed.to_vec(),
            security_policy: security_policy.try_into().expect("an origin is printable ASCII"),
            exposed: exposed.try_into().expect("the names are printable ASCII"),
        }
    }

    /// The origin of a request, if it is one of those allowed.
    pub fn of(&self, request: &Request) -> Option<HeaderValue> {
        let origin = request.headers().get(header::ORIGIN)?;
        self.allowed.iter().any(|allowed| *origin == allowed.0).then(|| origin.clone())
    }

    /// Says who may embed a reply, and lets the `guest` who asked for it read it.
    pub fn mark(&self, reply: &mut HeaderMap, guest: Option<HeaderValue>) {
        reply.insert(header::CONTENT_SECURITY_POLICY, self.security_policy.clone());
        if !self.allowed.is_empty() {
            reply.append(header::VARY, HeaderValue::from_static("Origin"));
        }
        if let Some(origin) = guest {
            reply.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, self.exposed.clone());
            reply.insert("timing-allow-origin", origin.clone());
            reply.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        }
    }
}

/// Whether a browser is asking for leave to make a request. It sends no token with that.
pub(crate) fn is_preflight(request: &Request) -> bool {
    request.method() == Method::OPTIONS && request.headers().contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

pub(crate) fn consent() -> Response {
    (StatusCode::NO_CONTENT, PREFLIGHT).into_response()
}
