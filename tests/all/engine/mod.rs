//! Resampling through the public API, against outside truth, on every backend.

mod filtering;
mod geometry;
mod grids;
mod labels;
mod large;
mod limited;
mod properties;
mod quality;
mod refusals;
mod surfaces;
mod transforms;
mod truth;
mod values;
