//! Lookup tables from stored values to real ones: palettes (PS3.3 C.7.9) and modality LUTs (C.11.1).

use super::layout::{Colour, Layout};
use crate::base::{Error, Result};
use crate::format::images::dicom::header::dataset::Dataset;
use crate::format::images::dicom::header::tags;

pub(crate) struct Table {
    /// The stored value of the first entry.
    first: i32,
    /// One list of entries for each channel, all of one length.
    channels: Vec<Vec<u16>>,
}

impl Table {
    pub fn new(dataset: &Dataset, layout: &Layout) -> Result<Self> {
        let palette = layout.colour == Colour::Palette;
        let damaged =
            || Error::format(format!("the {} is incomplete", if palette { "palette" } else { "modality LUT" }));
        let holder = if palette { dataset } else { dataset.items(tags::MODALITY_LUT).first().ok_or_else(damaged)? };
        let [count, first, bits] = holder.words(if palette { tags::RED_DESCRIPTOR } else { tags::LUT_DESCRIPTOR })[..]
        else {
            return Err(damaged());
        };
        let count = if count == 0 { 1 << 16 } else { usize::from(count) };
        let entries = |plain, segmented: Option<tags::Tag>| {
            let mut entries = match holder.bytes(plain) {
                [] => expand(&holder.words(segmented?), count)?,
                bytes if bits == 8 && bytes.len() < 2 * count => bytes.iter().map(|&byte| u16::from(byte)).collect(),
                _ => holder.words(plain),
            };
            entries.truncate(count);
            (entries.len() == count).then_some(entries)
        };
        let channels = if palette {
            [
                (tags::RED_PALETTE, tags::RED_SEGMENTS),
                (tags::GREEN_PALETTE, tags::GREEN_SEGMENTS),
                (tags::BLUE_PALETTE, tags::BLUE_SEGMENTS),
            ]
            .into_iter()
            .map(|(plain, segmented)| entries(plain, Some(segmented).filter(|_| bits != 8)))
            .collect()
        } else {
            entries(tags::LUT_DATA, None).map(|entries| vec![entries])
        };
        let mut channels: Vec<_> = channels.ok_or_else(damaged)?;
        // Some writers put 8-bit entries in the high half of each word.
        if palette && bits == 8 && channels.iter().flatten().any(|&entry| entry > 255) {
            channels.iter_mut().flatten().for_each(|entry| *entry >>= 8);
        }
        Ok(Self { first: layout.stored_value(first), channels })
    }

    /// Each channel's value. Values beyond the table take its outer entries.
    pub fn look_up(&self, stored: f64) -> impl Iterator<Item = f64> {
        let index = ((stored - f64::from(self.first)) as usize).min(self.channels[0].len() - 1);
        self.channels.iter().map(move |entries| entries[index].into())
    }
}

/// Expands a segmented palette of discrete and linear segments (PS3.3 C.7.9.2) until it has `count` entries.
fn expand(mut words: &[u16], count: usize) -> Option<Vec<u16>> {
    let mut entries = Vec::new();
    while entries.len() < count {
        words = match *words {
            [0, length, ref rest @ ..] => {
                let (discrete, rest) = rest.split_at_checked(length.into())?;
                entries.extend(discrete);
                rest
            }
            [1, length, end, ref rest @ ..] => {
                let start = f64::from(*entries.last()?);
                let step = (f64::from(end) - start) / f64::from(length);
                entries.extend((1..=length).map(|k| (start + step * f64::from(k)).round_ties_even() as u16));
                rest
            }
            _ => return None,
        };
    }
    Some(entries)
}
