//! Attributes: their dictionary, their values, and their encoding in a file.

mod charset;
pub(super) mod csa;
pub(super) mod dataset;
pub(super) mod moment;
pub(super) mod parse;
pub(super) mod tags;
