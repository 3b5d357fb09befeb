//! The OpenAPI document, made from the table of routes and the functions that read their parameters.

use super::parameters::Described;
use super::routes::{self, Gives, Route, Takes};
use crate::format::Format;
use crate::image::{DType, Geometry};
use crate::options::Parse;
use crate::service::http::{problem, reply};
use crate::service::volumes::store::Id;
use axum::http::Method;
use serde_json::{Map, Value, json};

pub(crate) fn document(has_token: bool) -> Value {
    let mut paths = json!({});
    for route in routes::table() {
        paths[route.path][route.method.as_str().to_lowercase()] = operation(&route, has_token);
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Osculate",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Resamples medical images and cuts volumes along any plane. Positions are LPS millimetres.",
        },
        "paths": paths,
        "components": {
            "schemas": { "Volume": volume(), "Problem": problem() },
            "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
        },
    })
}

fn operation(route: &Route, has_token: bool) -> Value {
    let mut operation = json!({ "operationId": route.name, "summary": route.summary, "responses": responses(route) });
    let mut parameters = Vec::new();
    if route.path.contains("{id}") {
        parameters.push(json!({ "name": "id", "in": "path", "required": true, "schema": Id::schema() }));
    }
    if let Takes::Query(query) | Takes::Files(query) = &route.takes {
        parameters.extend(query.iter().map(|Described { name, description, schema, .. }| {
            json!({ "name": name, "in": "query", "description": description, "schema": schema, "explode": false })
        }));
    }
    operation["parameters"] = parameters.into();
    let content = match &route.takes {
        Takes::Json(members, example) => {
            Some(json!({ reply::JSON: { "schema": object(members), "example": example } }))
        }
        Takes::Files(_) => Some(json!({
            reply::BYTES: { "schema": binary() },
            "multipart/related": { "schema": binary() },
            "multipart/form-data": { "schema": {
                "type": "object",
                "properties": { "file": { "type": "array", "items": binary() } },
            } },
        })),
        _ => None,
    };
    if let Some(content) = content {
        operation["requestBody"] = json!({ "required": true, "content": content });
    }
    if has_token && route.path != "/healthz" {
        operation["security"] = json!([{ "token": [] }]);
    }
    operation
}

fn object(members: &[Described]) -> Value {
    let property = |member: &Described| {
        let schema = member.schema.clone();
        let mut schema = if member.required { schema } else { json!({ "anyOf": [schema, { "type": "null" }] }) };
        schema["description"] = member.description.as_str().into();
        (member.name.to_owned(), schema)
    };
    json!({
        "type": "object",
        "properties": Map::from_iter(members.iter().map(property)),
        "required": Vec::from_iter(members.iter().filter(|member| member.required).map(|member| member.name)),
        "additionalProperties": false,
    })
}

fn responses(route: &Route) -> Value {
    let json = |schema: Value| json!({ reply::JSON: { "schema": schema } });
    let (status, content) = match route.gives {
        Gives::Nothing => ("204", json!({})),
        Gives::NewVolume => ("201", json(named("Volume"))),
        Gives::Volume => ("200", json(named("Volume"))),
        Gives::Volumes => ("200", json(json!({ "type": "array", "items": named("Volume") }))),
        Gives::Object => ("200", json(json!({ "type": "object" }))),
        Gives::Bytes => ("200", json!({ reply::BYTES: { "schema": binary() } })),
        Gives::Text => ("200", json!({ "text/plain": { "schema": { "type": "string" } } })),
        Gives::Values => ("200", json!({ reply::JSON: { "schema": values() }, Format::Npy.media_type(): {} })),
        Gives::Image => {
            let formats = [Format::Png, Format::Jpeg, Format::Tiff, Format::NiftiGz, Format::Dicom, Format::Npy];
            ("200", Map::from_iter(formats.map(|format| (format.media_type().to_owned(), json!({})))).into())
        }
    };
    let failure = |description| json!({ "description": description, "content": { problem::MEDIA_TYPE: { "schema": named("Problem") } } });
    let mut responses = json!({
        status: { "description": "Done.", "content": content },
        "4XX": failure("The request is at fault."),
        "503": failure("The queue is full. Retry-After says when to try again."),
        "5XX": failure("The server is at fault, or its disk is full."),
    });
    if matches!(route.gives, Gives::Image | Gives::Values) {
        let header =
            |(name, text): (&str, &str)| (name.into(), json!({ "description": text, "schema": { "type": "string" } }));
        responses[status]["headers"] = Map::from_iter(reply::HEADERS.map(header)).into();
    }
    if route.method == Method::GET && route.path.starts_with("/v1/") {
        responses["304"] = json!({ "description": "If-None-Match has the reply's ETag." });
    }
    responses
}

fn named(schema: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{schema}") })
}

fn binary() -> Value {
    json!({ "type": "string", "format": "binary" })
}

fn list_of(kind: &str) -> Value {
    json!({ "type": "array", "items": { "type": kind } })
}

fn volume() -> Value {
    let (rows, number) =
        (json!({ "type": "array", "items": list_of("number") }), json!({ "type": ["number", "null"] }));
    let text = json!({ "type": ["string", "null"] });
    let window = json!({ "type": ["array", "null"], "items": { "type": "number" } });
    json!({
        "type": "object",
        "description": "What `osculate info --json` prints, with the id, the name and what a viewer needs.",
        "required": ["id", "name", "size", "channels", "frames", "dtype", "geometry", "spacing", "affine", "center"],
        "properties": {
            "id": Id::schema(),
            "name": { "type": "string" },
            "size": list_of("integer"),
            "channels": { "type": "integer" },
            "frames": { "type": "integer" },
            "dtype": DType::schema(),
            "geometry": { "type": "string", "enum": Geometry::WORDS },
            "spacing": list_of("number"),
            "affine": rows,
            "slice_positions": rows,
            "center": list_of("number"),
            "min": number,
            "max": number,
            "mean": number,
            "window": window,
            "picture_window": window,
            "inverted": { "type": "boolean", "description": "Whether low values are shown white, as in MONOCHROME1." },
            "labels": { "type": "boolean", "description": "Whether the file says it is a label map, or looks like one." },
            "modality": text,
            "description": text,
            "unit": text,
            "fourth_axis": { "type": "string", "enum": ["time", "echoes", "segments", "diffusion", "other"] },
            "segments": { "type": "array", "description": "Each has a name, label, layer and color.", "items": { "type": "object" } },
            "warnings": list_of("string"),
        },
    })
}

fn values() -> Value {
    json!({
        "type": "object",
        "required": ["values", "shape", "warnings"],
        "properties": {
            "values": { "type": "array", "description": "Nested as ([t,] n[, c][, value and slopes]). NaN is null." },
            "shape": list_of("integer"),
            "warnings": list_of("string"),
        },
    })
}

fn problem() -> Value {
    json!({
        "type": "object",
        "required": ["type", "title", "status", "detail"],
        "properties": {
            "type": { "type": "string" },
            "title": { "type": "string" },
            "status": { "type": "integer" },
            "detail": { "type": "string" },
            "parameter": { "type": "string", "description": "The parameter at fault." },
            "series": { "type": "array", "description": "The DICOM series to choose from.", "items": { "type": "object" } },
        },
    })
}
