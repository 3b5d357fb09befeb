//! The kept header fields as plain data, so that a pickled image is written as the original would be.

use super::{Kept, intent};
use crate::base::{Error, Result};
use crate::image::{Metadata, Space};
use std::sync::Arc;

pub(crate) fn save(metadata: &Metadata) -> Option<String> {
    serde_json::to_string(metadata.header.as_ref()?.downcast_ref::<Kept>()?).ok()
}

pub(crate) fn restore(metadata: &mut Metadata, saved: &str) -> Result<()> {
    let kept: Kept = serde_json::from_str(saved)
        .map_err(|error| Error::format(format!("the saved NIfTI header is damaged: {error}")))?;
    metadata.header = Some(Arc::new(kept));
    Ok(())
}

/// Takes the numbers that version 0.1 pickled, and gives the space that they name.
pub(crate) fn restore_numbers(
    metadata: &mut Metadata,
    (numbers, units, intent_parameters): ([f64; 5], u8, [f64; 3]),
    channels: usize,
) -> Space {
    let [qform_code, sform_code, time_step, time_offset, intent_code] = numbers;
    let intent_code = intent_code as u16;
    let mut kept = Kept { units, time_step, time_offset, intent_code, intent_parameters, ..Kept::default() };
    metadata.description = intent::describe(&kept, "", matches!(channels, 2 | 3));
    kept.quantity = metadata.description.quantity;
    metadata.header = Some(Arc::new(kept));
    Space { form_codes: Some([qform_code as u16, sform_code as u16]), ..Space::default() }
}
