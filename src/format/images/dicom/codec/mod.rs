//! Compressed pixel data (PS3.5 section 8.2 and annex A.4).

mod jpeg;
mod jpeg2000;
mod jpeg_ls;
mod rle;

use super::layout::Layout;
use crate::base::{Error, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Codec {
    Rle,
    /// Baseline, extended, progressive and lossless.
    Jpeg,
    JpegLs,
    Jpeg2000,
}

/// What is left to do to the samples that a decoder wrote.
pub(super) struct Decoded {
    /// The low bits of each sample that count. The top one of them is the sign, if samples are signed.
    pub bits: u32,
    /// Colours are RGB already, whatever the header says.
    pub rgb: bool,
}

impl Codec {
    /// The codec of a transfer syntax whose pixel data is in fragments.
    pub fn of(syntax: &str) -> Result<Self> {
        let name = match syntax.strip_prefix("1.2.840.10008.1.2.").unwrap_or("") {
            "5" => return Ok(Self::Rle),
            "4.50" | "4.51" | "4.53" | "4.55" | "4.57" | "4.70" => return Ok(Self::Jpeg),
            "4.80" | "4.81" => return Ok(Self::JpegLs),
            "4.90" | "4.91" => return Ok(Self::Jpeg2000),
            "4.201" | "4.202" | "4.203" => "high-throughput JPEG 2000",
            "4.110" | "4.111" | "4.112" => "JPEG XL",
            video if video.starts_with("4.10") => "video",
            _ => "an unknown compression",
        };
        Err(Error::format(format!(
            "transfer syntax {syntax:?} ({name}) is not supported; decompress the file first, as with `gdcmconv --raw`"
        )))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Rle => "RLE",
            Self::Jpeg => "JPEG",
            Self::JpegLs => "JPEG-LS",
            Self::Jpeg2000 => "JPEG 2000",
        }
    }

    /// The fewest bytes in which these frames are believed to fit, so that a tiny file cannot claim vast memory.
    pub fn least_bytes(self, layout: &Layout) -> u64 {
        let bytes = layout.frame_bits() / 8;
        let data = match self {
            Self::Rle => bytes / 128,
            // A blank frame takes next to nothing, so only frames beyond any radiograph's size are doubted.
            _ if bytes > 64 << 20 => bytes / 2048,
            _ => 0,
        };
        (32 + data) * layout.frames as u64
    }

    /// Decodes one frame into `samples`: of the layout's type, with the channels of a pixel side by side.
    pub fn decode(self, stream: &[u8], layout: &Layout, samples: &mut [u8]) -> Result<Decoded> {
        let decode = AssertUnwindSafe(|| match self {
            Self::Rle => rle::decode(stream, layout, samples),
            Self::Jpeg => jpeg::decode(stream, layout, samples),
            Self::JpegLs => jpeg_ls::decode(stream, layout, samples),
            Self::Jpeg2000 => jpeg2000::decode(stream, layout, samples),
        });
        // The decoders of other crates do not promise never to panic on damaged data.
        let outcome = catch_unwind(decode).unwrap_or_else(|_| Err(Error::format("it is damaged")));
        outcome.map_err(|error| error.context(format!("cannot decode the {} pixel data", self.name())))
    }
}

/// Joins `fragments`, of which the first is the offset table, into the streams of `count` frames.
pub(super) fn frames(fragments: Vec<Vec<u8>>, count: usize) -> Result<Vec<Vec<u8>>> {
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

/// Refuses a stream whose own header differs from the file's, before the decoder allocates for it.
fn check_shape(layout: &Layout, shape: [usize; 3], precision: u32) -> Result<()> {
    let expected = [layout.columns, layout.rows, layout.samples()];
    if shape != expected || !(1..=layout.bits_allocated as u32).contains(&precision) {
        let describe =
            |[x, y, samples]: [usize; 3], bits| format!("{x} × {y} pixels with {samples} samples of {bits} bits");
        let (found, expected) = (describe(shape, precision), describe(expected, layout.bits_allocated as u32));
        return Err(Error::format(format!("it has {found}, but the header says {expected}")));
    }
    Ok(())
}

/// The bits that count in the samples of a stream that knows no sign.
fn unsigned_bits(layout: &Layout, precision: u32) -> u32 {
    // Lossy coding can overshoot BitsStored, and masking would turn the brightest values into the darkest.
    if layout.is_signed() { precision.min(layout.bits_stored) } else { precision }
}

/// Writes the low bits of `values` as the layout's samples.
fn store(values: impl ExactSizeIterator<Item = i32>, layout: &Layout, samples: &mut [u8]) -> Result<()> {
    if values.len() * layout.dtype.size() != samples.len() {
        return Err(Error::format(format!("it has {} samples, which do not fill the frame", values.len())));
    }
    match layout.dtype.size() {
        1 => samples.iter_mut().zip(values).for_each(|(to, value)| *to = value as u8),
        2 => bytemuck::cast_slice_mut(samples)
            .iter_mut()
            .zip(values)
            .for_each(|(to, value): (&mut u16, _)| *to = value as u16),
        _ => {
            bytemuck::cast_slice_mut(samples).iter_mut().zip(values).for_each(|(to, value): (&mut i32, _)| *to = value)
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::images::dicom::layout::Colour;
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
            codec: Some(Codec::Rle),
            table: None,
        };
        // A buffer that is too short makes the decoder index out of bounds.
        let error = Codec::Rle.decode(&[&[2][..], &[0; 63]].concat(), &layout, &mut []).err().unwrap();
        assert_eq!(error.to_string(), "cannot decode the RLE pixel data: it is damaged");
    }
}
