//! The `catalog` knows every volume, and the `store` keeps the uploads on disk.

pub(super) mod catalog;
pub(super) mod store;
pub(super) mod summary;
