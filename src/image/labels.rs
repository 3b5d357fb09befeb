//! Telling a label map from a scan by its values.

use super::Image;
use std::collections::HashSet;

/// Labels are whole numbers that come in patches. A scan has noise, so that neighbours are seldom equal except in
/// its background.
pub(crate) fn looks_like_labels(image: &Image) -> bool {
    const PICKS: usize = 1 << 15;
    let (samples, mut labels) = (image.samples(), HashSet::new());
    if image.channels() > 1 || samples.len() < 16 {
        return false;
    }
    let (pairs, background) = (samples.len() - 1, samples.get(0));
    let (mut inside, mut equal) = (0, 0);
    for pick in 0..pairs.min(PICKS) {
        let index =
            if pairs <= PICKS { pick } else { ((pick as f64 * 0.618_033_988_749_895).fract() * pairs as f64) as usize };
        let (value, next) = (samples.get(index), samples.get(index + 1));
        if value.fract() != 0.0 {
            return false;
        }
        labels.insert(value.to_bits());
        inside += usize::from(value != background);
        equal += usize::from(value != background && value == next);
    }
    // The fewer the values, the less smooth their patches need be.
    inside > 0 && (labels.len() <= 8 && 2 * equal >= inside || 10 * equal >= 7 * inside)
}
