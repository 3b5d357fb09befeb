//! JPEG (ITU-T T.81): lossy in 8 and 12 bits, and lossless in up to 16.

use super::samples::{Decoded, check_shape, store, unsigned_bits};
use crate::base::{Error, Result};
use crate::format::images::dicom::pixels::layout::{Colour, Layout};
use libjpeg_turbo_rs::{Decoder, PixelFormat, precision};

/// The start of a stream, and Adobe's marker for colours that are not transformed.
const START_AS_RGB: &[u8] = b"\xFF\xD8\xFF\xEE\x00\x0EAdobe\x00\x64\x00\x00\x00\x00\x00";

pub(super) fn decode(stream: &[u8], layout: &Layout, samples: &mut [u8]) -> Result<Decoded> {
    // A stream with no marker for its colours is taken for YCbCr, but in DICOM the header decides.
    // A marker of the stream's own comes later, and so overrules ours.
    let marked = stream
        .strip_prefix(b"\xFF\xD8")
        .filter(|_| layout.colour == Colour::Rgb)
        .map(|rest| [START_AS_RGB, rest].concat());
    let stream = marked.as_deref().unwrap_or(stream);
    let mut decoder = Decoder::new(stream).map_err(Error::format)?;
    let header = decoder.header();
    let bits = u32::from(header.precision);
    check_shape(layout, [header.width(), header.height(), header.components.len()], bits)?;
    if header.is_lossless {
        let image = precision::decompress_lossless_arbitrary(stream).map_err(Error::format)?;
        store(image.data.into_iter().map(i32::from), layout, samples)?;
        return Ok(Decoded { bits: layout.bits_stored, rgb: false });
    } else if bits == 12 {
        let image = precision::decompress_12bit(stream).map_err(Error::format)?;
        store(image.data.into_iter().map(i32::from), layout, samples)?;
    } else {
        decoder.set_output_format(if layout.samples() == 3 { PixelFormat::Rgb } else { PixelFormat::Grayscale });
        decoder.set_stop_on_warning(true);
        let image = decoder.decode_image().map_err(Error::format)?;
        store(image.into_vec().into_iter().map(i32::from), layout, samples)?;
    }
    Ok(Decoded { bits: unsigned_bits(layout, bits), rgb: true })
}
