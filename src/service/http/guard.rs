//! Who may ask, and the headers that keep a reply from other sites.

use super::origins;
use super::problem::{Answer, Problem};
use crate::base::{Error, Result};
use crate::service::Service;
use crate::service::api::viewer;
use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use std::io::Read;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

const LONGEST_TOKEN: usize = 4096;

const HEADERS: [(&str, &str); 4] = [
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "private, no-cache"),
];

/// The token's hash, so that not even its length shows in the time that a comparison takes.
pub(crate) struct Token([u8; 32]);

impl Token {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(2 * LONGEST_TOKEN as u64).read_to_end(&mut bytes))
            .map_err(|error| Error::from(error).context(format!("cannot read the token file {}", path.display())))?;
        let token = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
        if !(1..=LONGEST_TOKEN).contains(&token.len()) || !token.iter().all(|byte| (b' '..=b'~').contains(byte)) {
            let wanted = format!("one line of 1 to {LONGEST_TOKEN} printable ASCII characters");
            return Err(Error::usage("token-file", format!("the token file {} must hold {wanted}", path.display())));
        }
        Ok(Self(Sha256::digest(token).into()))
    }

    fn accepts(&self, authorization: &str) -> bool {
        authorization.split_once(' ').is_some_and(|(scheme, token)| {
            scheme.eq_ignore_ascii_case("bearer")
                && constant_time_eq::constant_time_eq_32(&Sha256::digest(token.trim()).into(), &self.0)
        })
    }
}

pub(crate) async fn protect(State(service): State<Arc<Service>>, request: Request, next: Next) -> Response {
    let guest = service.origins.of(&request);
    let mut response = match admit(service.token.as_ref(), &request, guest.is_some()) {
        Ok(()) if guest.is_some() && origins::is_preflight(&request) => origins::consent(),
        Ok(()) => next.run(request).await,
        Err(problem) => problem.into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    service.origins.mark(response.headers_mut(), guest);
    response
}

/// A guest is a page from an origin that is allowed.
fn admit(token: Option<&Token>, request: &Request, is_guest: bool) -> Answer<()> {
    let text = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let (path, host) = (request.uri().path(), text(header::HOST.as_str()).unwrap_or_default());
    match token {
        Some(_) if request.method().is_safe() && (path == "/healthz" || viewer::has(path)) => {}
        Some(_) if is_guest && origins::is_preflight(request) => {}
        Some(token) if text("authorization").is_some_and(|given| token.accepts(given)) => {}
        Some(_) => {
            let detail = "this server needs its token, as the header Authorization: Bearer TOKEN";
            return Err(Problem::new(StatusCode::UNAUTHORIZED, detail));
        }
        // Any site can point a name of its own at 127.0.0.1, and would then count as our origin.
        None if !is_local(host) => {
            let detail = "without a token, the Host header must be localhost or a loopback address";
            return Err(Problem::new(StatusCode::FORBIDDEN, detail));
        }
        None => {}
    }
    // A browser's own verdict holds even behind a proxy that rewrites Host. Other clients send neither header.
    let same_origin = match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => origin.split_once("://").is_some_and(|(_, named)| named.eq_ignore_ascii_case(host)),
        (None, None) => true,
    };
    if !same_origin && !is_guest && !request.method().is_safe() {
        let detail = "a page from another origin may not POST or DELETE here, unless --allow-origin names it";
        return Err(Problem::new(StatusCode::FORBIDDEN, detail));
    }
    Ok(())
}

/// The port is free, since a tunnel may change it.
fn is_local(host: &str) -> bool {
    let name = host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    let address = name.strip_prefix('[').and_then(|name| name.strip_suffix(']')).unwrap_or(name).parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.to_canonical().is_loopback())
}
