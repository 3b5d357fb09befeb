//! Successful replies and their headers.

use super::problem::{Answer, Problem};
use crate::format::Format;
use crate::front::Values;
use crate::image::{Grid, with_dtype};
use crate::service::capacity::budget::Lease;
use crate::service::volumes::store::Id;
use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use serde::{Serialize, Serializer};
use std::time::Duration;

pub(crate) const JSON: &str = "application/json";
pub(crate) const BYTES: &str = "application/octet-stream";

/// The headers of a computed reply, for the OpenAPI document.
pub(crate) const HEADERS: [(&str, &str); 5] = [
    ("Osculate-Affine", "For an image: the matrix from [column, row, plane, 1] to LPS, as 16 numbers by rows."),
    ("Osculate-Size", "For an image: its columns, rows and planes."),
    ("Osculate-Device", "The backend and the device that did the work."),
    ("Osculate-Warning", "What is allowed but probably not meant, such as a plane that misses the volume."),
    ("Server-Timing", "The milliseconds spent on compute and encode."),
];

fn tag(parts: &[&[u8]]) -> String {
    format!("\"{}\"", &Id::of(parts).to_string()[..32])
}

/// A tag for whatever this release computes from `parts`.
pub(crate) fn weak_tag(parts: &[&[u8]]) -> String {
    format!("W/{}", tag(&[&[env!("CARGO_PKG_VERSION").as_bytes()], parts].concat()))
}

/// Whether the client has the reply with this tag.
pub(crate) fn is_known(request: &HeaderMap, tag: &str) -> bool {
    let lists = request.get_all(header::IF_NONE_MATCH).iter().filter_map(|value| value.to_str().ok());
    let mut known = lists.flat_map(|list| list.split(',')).map(|known| known.trim().trim_start_matches("W/"));
    known.any(|known| known == "*" || known == tag.trim_start_matches("W/"))
}

pub(crate) fn not_modified(tag: String) -> Response {
    (StatusCode::NOT_MODIFIED, [(header::ETAG, tag)]).into_response()
}

/// A reply that is tagged by its content.
pub(crate) fn tagged(request: &HeaderMap, media_type: &str, body: impl Into<Bytes>) -> Response {
    let body = body.into();
    match tag(&[&body]) {
        tag if is_known(request, &tag) => not_modified(tag),
        tag => ([(header::CONTENT_TYPE, media_type), (header::ETAG, &tag)], body).into_response(),
    }
}

/// The result of a job.
pub(crate) struct Made {
    body: Vec<u8>,
    headers: HeaderMap,
    lease: Lease,
}

impl Made {
    pub fn new(body: Vec<u8>, media_type: &str, lease: Lease) -> Self {
        let mut made = Self { body, headers: HeaderMap::new(), lease };
        made.add("content-type", media_type);
        made
    }

    /// A driver names its device as it likes, so all but printable ASCII is replaced.
    fn add(&mut self, name: &'static str, text: &str) {
        let printable = text.replace(|letter| !(' '..='~').contains(&letter), "?");
        self.headers
            .extend(HeaderValue::try_from(printable).map(|value| (header::HeaderName::from_static(name), value)));
    }

    pub fn report(&mut self, device: &str, times: [Duration; 2], warnings: &[String]) {
        let [compute, encode] = times.map(|time| time.as_secs_f64() * 1e3);
        self.add("osculate-device", device);
        self.add("server-timing", &format!("compute;dur={compute:.2}, encode;dur={encode:.2}"));
        warnings.iter().for_each(|warning| self.warn(warning));
    }

    pub fn warn(&mut self, warning: &str) {
        let earlier = self.headers.get("osculate-warning").and_then(|value| value.to_str().ok());
        let all = earlier.map_or(warning.to_owned(), |earlier| format!("{earlier}. {warning}"));
        self.add("osculate-warning", &all);
    }

    /// Says where an image lies.
    pub fn place(&mut self, grid: &Grid, format: Format) {
        // Adding zero turns −0 into 0.
        let affine: Vec<_> = grid.affine().as_flattened().iter().map(|value| format!("{:?}", value + 0.0)).collect();
        self.add("osculate-affine", &affine.join(","));
        self.add("osculate-size", &grid.size().map(|size| size.to_string()).join(","));
        self.add("content-disposition", &format!("inline; filename=\"osculate.{}\"", format.extension()));
    }

    pub fn into_response(mut self, tag: String) -> Response {
        self.add("etag", &tag);
        (self.headers, Body::from(self.lease.send(self.body))).into_response()
    }
}

/// An array as lists within lists. JSON has no NaN or infinity, so those become null.
struct Nested<'a, T>(&'a [usize], &'a [T]);

impl<T: Serialize> Serialize for Nested<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some((&count, inner)) = self.0.split_first() else { return self.1[0].serialize(serializer) };
        let len: usize = inner.iter().product();
        serializer.collect_seq((0..count).map(|index| Nested(inner, &self.1[index * len..][..len])))
    }
}

/// The JSON reply to `sample`.
pub(crate) fn values(Values { shape, samples }: &Values, warnings: &[String]) -> Answer<Vec<u8>> {
    #[derive(Serialize)]
    struct Reply<'a, T> {
        values: Nested<'a, T>,
        shape: &'a [usize],
        warnings: &'a [String],
    }
    let json = with_dtype!(samples.dtype(), T => {
        serde_json::to_vec(&Reply { values: Nested(shape, samples.typed::<T>()), shape, warnings })
    });
    json.map_err(Problem::internal)
}
