//! The routes: one table makes both the router and the OpenAPI document.

use super::compute::{self, Asked, Source};
use super::parameters::{Described, Parameters};
use super::requests::{Order, RecipeOptions, UploadOptions};
use super::{handover, openapi, upload, viewer};
use crate::service::Service;
use crate::service::capacity::queue::{Lane, blocking};
use crate::service::http::problem::{Answer, Problem};
use crate::service::http::{body, guard, reply};
use crate::service::monitoring::metrics;
use crate::service::volumes::store::Id;
use crate::service::volumes::summary;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method, StatusCode, Uri, header};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, delete, get, post};
use axum::{Extension, Router};
use serde_json::{Value, json};
use std::sync::Arc;

type Shared = State<Arc<Service>>;

pub(crate) struct Route {
    pub method: Method,
    pub path: &'static str,
    /// The operation's id, for generated clients.
    pub name: &'static str,
    pub summary: &'static str,
    pub takes: Takes,
    pub gives: Gives,
    handler: MethodRouter<Arc<Service>>,
}

pub(crate) enum Takes {
    Nothing,
    Query(Vec<Described>),
    /// With an example.
    Json(Vec<Described>, Value),
    Files(Vec<Described>),
}

pub(crate) enum Gives {
    Nothing,
    NewVolume,
    Volume,
    Volumes,
    Image,
    Values,
    Object,
    Bytes,
    Text,
}

pub(crate) fn table() -> Vec<Route> {
    let route = |(method, path, handler), name, summary, takes, gives| Route {
        method,
        path,
        name,
        summary,
        takes,
        gives,
        handler,
    };
    vec![
        route(
            (Method::POST, "/v1/volumes", post(create)),
            "upload",
            "Upload a file, a zip or multipart of several, or a DICOMweb server's reply for a series",
            Takes::Files(Parameters::describe(UploadOptions::read)),
            Gives::NewVolume,
        ),
        route((Method::GET, "/v1/volumes", get(list)), "list", "List the volumes", Takes::Nothing, Gives::Volumes),
        route((Method::GET, "/v1/volumes/{id}", get(info)), "info", "Describe a volume", Takes::Nothing, Gives::Volume),
        route(
            (Method::DELETE, "/v1/volumes/{id}", delete(remove)),
            "delete",
            "Delete a volume",
            Takes::Nothing,
            Gives::Nothing,
        ),
        route(
            (Method::GET, "/v1/volumes/{id}/slice", get(slice)),
            "slice",
            "Cut a plane, a stack, a slab or a curved surface",
            Takes::Query(Parameters::describe(Order::slice)),
            Gives::Image,
        ),
        route(
            (Method::POST, "/v1/volumes/{id}/resample", post(resample)),
            "resample",
            "Put a volume on another grid",
            Takes::Json(Parameters::describe(Order::resample), json!({ "spacing": [1, 1, 1], "format": "nii.gz" })),
            Gives::Image,
        ),
        route(
            (Method::POST, "/v1/volumes/{id}/sample", post(sample)),
            "sample",
            "Give the values, and perhaps the slopes, at points",
            Takes::Json(Parameters::describe(Order::sample), json!({ "points": [[0, 0, 0]], "gradient": true })),
            Gives::Values,
        ),
        route(
            (Method::GET, "/v1/volumes/{id}/samples", get(samples)),
            "samples",
            "Give all of a volume's values in its dtype, as a C array of shape (t, z, y, x, c)",
            Takes::Nothing,
            Gives::Bytes,
        ),
        route(
            (Method::GET, "/v1/volumes/{id}/recipe", get(recipe)),
            "recipe",
            "Give the shaders and tables with which this release's viewer cuts planes; their form may change",
            Takes::Query(Parameters::describe(RecipeOptions::read)),
            Gives::Object,
        ),
        route(
            (Method::GET, "/healthz", get(health)),
            "health",
            "Say that the server is up",
            Takes::Nothing,
            Gives::Object,
        ),
        route(
            (Method::GET, "/metrics", get(figures)),
            "metrics",
            "Figures for Prometheus",
            Takes::Nothing,
            Gives::Text,
        ),
        route((Method::GET, "/openapi.json", get(document)), "openapi", "This document", Takes::Nothing, Gives::Object),
    ]
}

pub(crate) fn router(service: &Arc<Service>) -> Router {
    (table().into_iter().fold(viewer::router(), |router, route| router.route(route.path, route.handler)))
        .fallback(async || Problem::new(StatusCode::NOT_FOUND, "there is no such route; /openapi.json lists them"))
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes only the methods in the Allow header")
        })
        .layer(from_fn_with_state(service.clone(), guard::protect))
        .layer(from_fn_with_state(service.clone(), metrics::observe))
        .with_state(service.clone())
}

/// The id in a path.
pub(crate) fn volume_in(uri: &Uri) -> Answer<Id> {
    let rest = uri.path().strip_prefix("/v1/volumes/");
    rest.and_then(|rest| Id::parse(rest.split('/').next()?)).ok_or_else(Problem::unknown_volume)
}

async fn create(State(service): Shared, request: Request) -> Answer {
    let (id, volume) = upload::receive(service, request).await?;
    let body = reply::tagged(&HeaderMap::new(), reply::JSON, volume.to_string());
    // The extension is for the log.
    Ok((StatusCode::CREATED, [(header::LOCATION, format!("/v1/volumes/{id}"))], Extension(id), body).into_response())
}

async fn list(State(service): Shared, headers: HeaderMap) -> Answer {
    blocking(move || Ok(reply::tagged(&headers, reply::JSON, Value::from(service.catalog.list()?).to_string()))).await
}

async fn info(State(service): Shared, uri: Uri, headers: HeaderMap) -> Answer {
    let id = volume_in(&uri)?;
    let own = service.clone();
    let mut volume = blocking(move || own.catalog.describe(id)).await?;
    if !summary::is_complete(&volume) {
        let worker = service.queue.enter(Lane::Reading).await?;
        // A volume that cannot be read is still described as it was stored.
        volume = worker.run(move |cancel| service.catalog.describe_afresh(id, cancel)).await.unwrap_or(volume);
    }
    Ok(reply::tagged(&headers, reply::JSON, volume.to_string()))
}

async fn remove(State(service): Shared, uri: Uri) -> Answer<StatusCode> {
    let id = volume_in(&uri)?;
    blocking(move || service.catalog.remove(id).map(|()| StatusCode::NO_CONTENT)).await
}

async fn slice(State(service): Shared, uri: Uri, headers: HeaderMap) -> Answer {
    let source = Source::Slice(uri.query().unwrap_or_default().to_owned());
    compute::answer(service, Asked { id: volume_in(&uri)?, headers, source }).await
}

async fn samples(State(service): Shared, uri: Uri, headers: HeaderMap) -> Answer {
    handover::samples(service, volume_in(&uri)?, uri.query().unwrap_or_default(), headers).await
}

async fn recipe(State(service): Shared, uri: Uri, headers: HeaderMap) -> Answer {
    handover::recipe(service, volume_in(&uri)?, uri.query().unwrap_or_default(), headers).await
}

async fn resample(State(service): Shared, request: Request) -> Answer {
    posted(service, request, Source::Resample).await
}

async fn sample(State(service): Shared, request: Request) -> Answer {
    posted(service, request, Source::Sample).await
}

async fn posted(service: Arc<Service>, request: Request, source: fn(body::Held) -> Source) -> Answer {
    let (head, body) = request.into_parts();
    let id = volume_in(&head.uri)?;
    if let Some((name, _)) = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()).next() {
        return Err(Problem::bad(&name, "this route takes its parameters in the JSON body, not in the query"));
    }
    let source = source(body::whole(&service, body).await?);
    compute::answer(service, Asked { id, headers: head.headers, source }).await
}

async fn health() -> Response {
    ([(header::CONTENT_TYPE, reply::JSON)], r#"{"status":"ok"}"#).into_response()
}

async fn figures(State(service): Shared) -> Response {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics::render(&service)).into_response()
}

async fn document(State(service): Shared, headers: HeaderMap) -> Response {
    reply::tagged(&headers, reply::JSON, openapi::document(service.token.is_some()).to_string())
}
