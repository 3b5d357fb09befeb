//! TIFF and BigTIFF. Pages are slices, unless the first page's description says otherwise.

mod description;
mod read;
mod write;

pub(super) use read::read;
pub(super) use write::write;

pub(super) fn is_header(start: &[u8]) -> bool {
    matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}
