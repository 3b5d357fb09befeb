//! Compressed pixel data (PS3.5 section 8.2 and annex A.4).

mod jpeg;
mod jpeg2000;
mod jpeg_ls;
mod rle;
mod samples;

use super::compression::Compression;
use super::layout::Layout;
use crate::base::{Error, Result};
use samples::Decoded;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Decodes one frame into `samples`: of the layout's type, with the channels of a pixel side by side.
pub(crate) fn decode(compression: Compression, stream: &[u8], layout: &Layout, samples: &mut [u8]) -> Result<Decoded> {
    let decode = AssertUnwindSafe(|| match compression {
        Compression::Rle => rle::decode(stream, layout, samples),
        Compression::Jpeg => jpeg::decode(stream, layout, samples),
        Compression::JpegLs => jpeg_ls::decode(stream, layout, samples),
        Compression::Jpeg2000 => jpeg2000::decode(stream, layout, samples),
    });
    // The decoders of other crates do not promise never to panic on damaged data.
    let outcome = catch_unwind(decode).unwrap_or_else(|_| Err(Error::format("it is damaged")));
    outcome.map_err(|error| error.context(format!("cannot decode the {} pixel data", compression.name())))
}

/// Joins `fragments`, of which the first is the offset table, into the streams of `count` frames.
pub(crate) fn frames(fragments: Vec<Vec<u8>>, count: usize) -> Result<Vec<Vec<u8>>> {
    let mut fragments = fragments.into_iter();
    let table = fragments.next().unwrap_or_default();
    if fragments.len() == count {
        return Ok(fragments.collect());
    }
    let offsets: Vec<u64> = table.as_chunks().0.iter().map(|&offset| u32::from_le_bytes(offset).into()).collect();
    let mut streams = Vec::<Vec<u8>>::new();
    let mut position = 0;
    for fragment in fragments {
        let starts = match offsets.len() {
            _ if count == 1 => false,
            0 => matches!(
                fragment[..],
                [0xFF, 0xD8, 0xFF, ..] | [0xFF, 0x4F, 0xFF, 0x51, ..] | [0, 0, 0, 12, b'j', b'P', ..]
            ),
            _ => offsets.get(streams.len()) == Some(&position),
        };
        position += 8 + fragment.len() as u64;
        match streams.last_mut() {
            Some(stream) if !starts => stream.extend(fragment),
            _ => streams.push(fragment),
        }
    }
    if streams.len() != count {
        let found = streams.len();
        return Err(Error::format(format!(
            "the pixel data is truncated or damaged: it has {found} frames, and the header says {count}"
        )));
    }
    Ok(streams)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::images::dicom::pixels::layout::Colour;
    use crate::image::DType;

    #[test]
    fn a_decoders_panic_is_an_error() {
        let layout = Layout {
            columns: 1,
            rows: 1,
            frames: 1,
            colour: Colour::Grey,
            dtype: DType::U16,
            bits_allocated: 16,
            bits_stored: 16,
            low_bits: 0,
            planar: false,
            swap: 1,
            compression: Some(Compression::Rle),
            table: None,
        };
        // A buffer that is too short makes the decoder index out of bounds.
        let error = decode(Compression::Rle, &[&[2][..], &[0; 63]].concat(), &layout, &mut []).err().unwrap();
        assert_eq!(error.to_string(), "cannot decode the RLE pixel data: it is damaged");
    }
}
