//! JPEG 2000 (ITU-T T.800).

use super::samples::{Decoded, check_shape, store, unsigned_bits};
use crate::base::{Error, Result};
use crate::format::images::dicom::pixels::layout::Layout;
use hayro_jpeg2000::{DecodeSettings, DecoderContext, Image};

/// The decoder works in f32, which is exact up to here.
const MAX_PRECISION: u32 = 22;

pub(super) fn decode(stream: &[u8], layout: &Layout, samples: &mut [u8]) -> Result<Decoded> {
    // Some files wrap the codestream in JP2 boxes, whose word on colours does not count in DICOM.
    let start = stream.windows(4).position(|marker| marker == b"\xFF\x4F\xFF\x51");
    let stream = &stream[start.ok_or_else(|| Error::format("it has no codestream"))?..];
    // The decoder tells neither the sign nor the colour transform, so these come from the SIZ and COD segments.
    let size = stream.first_chunk::<43>().ok_or_else(|| Error::format("it is truncated"))?;
    let long = |at: usize| u32::from_be_bytes([size[at], size[at + 1], size[at + 2], size[at + 3]]) as usize;
    let (signed, precision) = (size[42] >= 128, u32::from(size[42] & 127) + 1);
    let components = usize::from(u16::from_be_bytes([size[40], size[41]]));
    check_shape(layout, [long(8).saturating_sub(long(16)), long(12).saturating_sub(long(20)), components], precision)?;
    if precision > MAX_PRECISION {
        return Err(Error::format(format!(
            "samples of {precision} bits are not supported; the most is {MAX_PRECISION}"
        )));
    }
    // Left lenient, the decoder would return a blurred picture for a stream that is cut short.
    let settings = DecodeSettings { strict: true, ..DecodeSettings::default() };
    let image = Image::new(stream, &settings).map_err(Error::format)?;
    let mut context = DecoderContext::default();
    let decoded = image.decode(&mut context).map_err(Error::format)?;
    let planes: Vec<_> = decoded.components().iter().map(|component| component.samples()).collect();
    let pixels = layout.columns * layout.rows;
    if planes.len() != components || planes.iter().any(|plane| plane.len() != pixels) {
        return Err(Error::format("its components differ in size from the frame"));
    }
    // The decoder shifts signed samples up, as if they were unsigned.
    let (top, shift) = (((1 << precision) - 1) as f32, i32::from(signed) << (precision - 1));
    let level = |value: f32| (value.clamp(0.0, top) + 0.5) as i32 - shift;
    match planes[..] {
        [grey] => store(grey.iter().map(|&value| level(value)), layout, samples)?,
        _ => store((0..3 * pixels).map(|index| level(planes[index % 3][index / 3])), layout, samples)?,
    }
    let bits = if signed { precision } else { unsigned_bits(layout, precision) };
    Ok(Decoded { bits, rgb: has_colour_transform(stream) })
}

fn has_colour_transform(stream: &[u8]) -> bool {
    let mut rest = &stream[2..];
    while let [0xFF, marker, high, low, ..] = *rest {
        if marker == 0x52 {
            return rest.get(8) == Some(&1);
        }
        rest = rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..).unwrap_or(&[]);
    }
    false
}
