//! What a client needs to cut a volume's planes itself: the stored samples, and the recipe for the shaders.

use super::compute::check_output;
use super::parameters::Parameters;
use super::requests::RecipeOptions;
use crate::front::{Options, Spline};
use crate::image::{Image, Samples};
use crate::service::Service;
use crate::service::capacity::budget::Pace;
use crate::service::capacity::queue::Lane;
use crate::service::http::problem::{Answer, Problem};
use crate::service::http::reply;
use crate::service::volumes::store::Id;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use std::sync::Arc;

/// The volume's own memory, which is sent with no copy.
struct Stored(Samples);

impl AsRef<[u8]> for Stored {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

pub(crate) async fn samples(service: Arc<Service>, id: Id, query: &str, headers: HeaderMap) -> Answer {
    if let Some((name, _)) = form_urlencoded::parse(query.as_bytes()).next() {
        return Err(Problem::bad(&name, format!("unknown parameter {name:?}; this route takes none")));
    }
    let tag = reply::weak_tag(&[&id.0, b"samples"]);
    send(service, id, headers, tag, reply::BYTES, |volume| Ok(Stored(volume.samples().clone()))).await
}

pub(crate) async fn recipe(service: Arc<Service>, id: Id, query: &str, headers: HeaderMap) -> Answer {
    let RecipeOptions { method } = Parameters::of_query(query).read(RecipeOptions::read)?;
    let tag = reply::weak_tag(&[&id.0, b"recipe", query.as_bytes()]);
    let options = Options { threads: service.config.reading.threads, ..Options::new() }.method(method);
    let make = move |volume: &Image| {
        serde_json::to_vec(&Spline::new(volume.clone(), &options)?.recipe()?).map_err(Problem::internal)
    };
    send(service, id, headers, tag, reply::JSON, make).await
}

/// The body counts against the budget until it has been sent, since the volume may be evicted meanwhile. It is a long
/// job's, so that no slice waits for a slow client.
async fn send<Body: AsRef<[u8]> + Send + 'static>(
    service: Arc<Service>,
    id: Id,
    headers: HeaderMap,
    tag: String,
    media_type: &'static str,
    make: impl FnOnce(&Image) -> Answer<Body> + Send + 'static,
) -> Answer {
    let worker = service.queue.enter(Lane::Long).await?;
    let answer = worker.run(move |cancel| {
        let Service { catalog, budget, .. } = &*service;
        catalog.check(id)?;
        if reply::is_known(&headers, &tag) {
            return Ok(reply::not_modified(tag));
        }
        let volume = catalog.load(id, cancel)?;
        let body = make(&volume)?;
        let bytes = body.as_ref().len() as u64;
        check_output(bytes, budget.total)?;
        let lease = budget.turn(Pace::Long).lease(bytes, cancel)?;
        Ok(([(header::CONTENT_TYPE, media_type), (header::ETAG, &tag)], lease.send(body)).into_response())
    });
    answer.await
}
