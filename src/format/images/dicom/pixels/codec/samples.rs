//! What the decoders share: checking a stream against the header, and handing its samples over.

use crate::base::{Error, Result};
use crate::format::images::dicom::pixels::layout::Layout;

/// What is left to do to the samples that a decoder wrote.
pub(crate) struct Decoded {
    /// The low bits of each sample that count. The top one of them is the sign, if samples are signed.
    pub bits: u32,
    /// Colours are RGB already, whatever the header says.
    pub rgb: bool,
}

/// Refuses a stream whose own header differs from the file's, before the decoder allocates for it.
pub(super) fn check_shape(layout: &Layout, shape: [usize; 3], precision: u32) -> Result<()> {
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
pub(super) fn unsigned_bits(layout: &Layout, precision: u32) -> u32 {
    // Lossy coding can overshoot BitsStored, and masking would turn the brightest values into the darkest.
    if layout.is_signed() { precision.min(layout.bits_stored) } else { precision }
}

/// Writes the low bits of `values` as the layout's samples.
pub(super) fn store(values: impl ExactSizeIterator<Item = i32>, layout: &Layout, samples: &mut [u8]) -> Result<()> {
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
