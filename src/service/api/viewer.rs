//! The viewer's files, which are part of the binary.

use crate::service::http::reply;
use axum::Router;
use axum::http::HeaderMap;
use axum::routing::get;

/// Gives each file its route, media type and content.
macro_rules! files {
    ($($media_type:literal: $($name:literal),+;)+) => {
        &[
            ("/", "text/html; charset=utf-8", include_str!("../../../assets/viewer/index.html")),
            $($((concat!("/viewer/", $name), $media_type, include_str!(concat!("../../../assets/viewer/", $name))),)+)+
        ]
    };
}

const FILES: &[(&str, &str, &str)] = files! {
    "image/svg+xml": "icon.svg";
    "text/css; charset=utf-8": "style.css";
    "text/javascript; charset=utf-8": "api.js", "controls.js", "dom.js", "export.js", "fusion-controls.js", "fusion.js",
        "geometry.js", "gestures.js", "gpu/atlas.js", "gpu/cutter.js", "gpu/device.js", "gpu/kernel.js", "gpu/local.js",
        "gpu/plane.js", "gpu/recipe.js", "gpu/store.js", "layers.js", "main.js", "overlay.js", "pane.js", "player.js",
        "readout.js", "state.js", "status.js", "token.js", "upload.js", "upscale.js", "vector.js", "view.js";
};

pub(crate) fn has(path: &str) -> bool {
    FILES.iter().any(|file| file.0 == path)
}

pub(crate) fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |router, &(path, media_type, content)| {
        router.route(path, get(async move |headers: HeaderMap| reply::tagged(&headers, media_type, content)))
    })
}
