//! RLE lossless (PS3.5 annex G): one PackBits segment for each byte of a pixel, the most significant first.

use super::samples::Decoded;
use crate::base::{Error, Result};
use crate::format::images::dicom::pixels::layout::Layout;

pub(super) fn decode(stream: &[u8], layout: &Layout, samples: &mut [u8]) -> Result<Decoded> {
    let (size, stride) = (layout.dtype.size(), layout.dtype.size() * layout.samples());
    let header: Vec<_> = stream.as_chunks().0.iter().take(16).map(|&word| u32::from_le_bytes(word) as usize).collect();
    if header.len() < 16 || header[0] != stride {
        return Err(Error::format(format!("it should have {stride} segments, not {}", header.first().unwrap_or(&0))));
    }
    for segment in 0..stride {
        let end = if segment + 1 < stride { header[segment + 2] } else { stream.len() };
        let byte = if cfg!(target_endian = "big") { segment % size } else { size - 1 - segment % size };
        let targets = samples[segment / size * size + byte..].iter_mut().step_by(stride);
        let unpacked = stream.get(header[segment + 1]..end).and_then(|data| unpack_bits(data, targets));
        unpacked.ok_or_else(|| Error::format(format!("segment {segment} is truncated")))?;
    }
    Ok(Decoded { bits: layout.bits_stored, rgb: false })
}

/// Fills all of `targets`, or gives `None`.
fn unpack_bits<'a>(mut data: &[u8], mut targets: impl ExactSizeIterator<Item = &'a mut u8>) -> Option<()> {
    while targets.len() > 0 {
        match *data.split_off_first()? {
            128 => {}
            count @ ..128 => {
                data.split_off(..=usize::from(count))?.iter().zip(&mut targets).for_each(|(&from, to)| *to = from)
            }
            count => {
                let value = *data.split_off_first()?;
                targets.by_ref().take(257 - usize::from(count)).for_each(|to| *to = value);
            }
        }
    }
    Some(())
}
