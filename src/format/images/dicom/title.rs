//! The words by which people tell one series from another.

use super::header::tags;
use super::source::Source;
use crate::image::Image;

/// The modality and the description of the series that an image was read from, where it has them.
pub(crate) fn series_title(image: &Image) -> [Option<String>; 2] {
    let Some(Source { dataset, .. }) = Source::of(image) else { return [None, None] };
    let character_set = dataset.text(tags::CHARACTER_SET);
    let text = |tag| Some(dataset.text_in(tag, &character_set)).filter(|text| !text.is_empty());
    [tags::MODALITY, tags::SERIES_DESCRIPTION].map(text)
}
