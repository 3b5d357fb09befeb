//! What clients can ask for: the `routes`, the `parameters` that make their `requests`, and the work that answers them.

pub(super) mod compute;
mod handover;
mod multipart;
pub(super) mod openapi;
pub(super) mod parameters;
pub(super) mod references;
pub(super) mod requests;
pub(super) mod routes;
pub(super) mod upload;
pub(super) mod viewer;
