//! Attributes: their dictionary, their values, and their encoding in a file.

pub(super) mod dataset;
pub(super) mod parse;
pub(super) mod tags;
