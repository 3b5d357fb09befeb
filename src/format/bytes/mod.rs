//! Bytes on their way in and out, whatever they stand for.

pub(super) mod atomic;
mod deflate;
pub(super) mod gzip;
pub(super) mod input;
pub(super) mod stream;
pub(super) mod text;
pub(super) mod unfinished;
pub(super) mod zip;
