//! One file's pixel data: how it is laid out, and how it is decoded.

mod codec;
mod compression;
pub(super) mod decode;
pub(super) mod layout;
mod table;
