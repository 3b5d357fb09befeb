//! The kept header fields as plain data, so that an image that has been pickled, or has been in another library, is
//! written as the original would be.

use super::{Kept, intent};
use crate::base::{Error, Result};
use crate::image::{Metadata, Space};
use std::sync::Arc;

/// The intent's code, parameters and name, and the header's line of free text.
pub(crate) type Intent = (u16, [f64; 3], String, String);

/// Describes an image as the reader describes a file with that intent.
pub(crate) fn set_intent(metadata: &mut Metadata, intent: Intent, may_be_vectors: bool) {
    let (intent_code, intent_parameters, intent_name, text) = intent;
    let mut kept = Kept { intent_code, intent_parameters, intent_name, ..Kept::plain(true, metadata.time_step) };
    metadata.description = intent::describe(&kept, &text, may_be_vectors);
    metadata.description.text = Some(text).filter(|text| !text.is_empty());
    kept.quantity = metadata.description.quantity;
    metadata.header = Some(Arc::new(kept));
}

/// The intent that is true of an image, and whether that says which frame its vectors are in. If not, they must be
/// turned into LPS.
pub(crate) fn intent_of(metadata: &Metadata) -> (Intent, bool) {
    let source = metadata.header.as_ref().and_then(|header| header.downcast_ref::<Kept>());
    let mut kept = source.cloned().unwrap_or_default();
    if kept.quantity != metadata.description.quantity {
        intent::set(&mut kept, metadata.description.quantity);
    }
    let text = metadata.description.text.clone().unwrap_or_default();
    ((kept.intent_code, kept.intent_parameters, kept.intent_name, text), source.is_some())
}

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
