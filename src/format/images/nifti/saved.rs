//! The kept header fields as plain numbers, so that a pickled image is written as the original would be.

use super::Kept;
use crate::image::Metadata;
use std::sync::Arc;

pub(crate) fn save(metadata: &Metadata) -> Option<([f64; 5], u8, [f64; 3])> {
    let Kept { qform_code, sform_code, units, time_step, time_offset, intent_code, intent_parameters } =
        *metadata.header.as_ref()?.downcast_ref()?;
    Some(([qform_code, sform_code, time_step, time_offset, intent_code], units, intent_parameters))
}

pub(crate) fn restore(metadata: &mut Metadata, (numbers, units, intent_parameters): ([f64; 5], u8, [f64; 3])) {
    let [qform_code, sform_code, time_step, time_offset, intent_code] = numbers;
    let kept = Kept { qform_code, sform_code, units, time_step, time_offset, intent_code, intent_parameters };
    metadata.header = Some(Arc::new(kept));
}
