//! TIFF and BigTIFF. Pages are slices, unless the first page's description says otherwise.

mod description;
mod read;
mod write;

pub(in crate::format) use read::read;
pub(in crate::format) use write::write;

pub(in crate::format) fn is_header(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}
