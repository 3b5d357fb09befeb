//! What several image formats have in common.

pub(in crate::format) mod axes;
pub(in crate::format) mod placement;
pub(in crate::format) mod rescale;
pub(in crate::format) mod stored;
pub(in crate::format) mod text_header;
pub(in crate::format) mod upright;
