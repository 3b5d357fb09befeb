//! How a file's pages make up an image.

use super::page::Pixels;
use crate::base::{Error, Result};
use crate::image::Description;

#[derive(Default)]
pub(super) struct Stack {
    /// The letter and length of each axis that runs over pages, slowest first.
    pub axes: Vec<(char, usize)>,
    /// The directory of each plane, in the order of `axes`, unless they are all the pages in turn.
    pub directories: Option<Vec<usize>>,
    /// The planes may follow the first one's samples with no directories of their own, as in ImageJ's large files.
    pub may_run_on: bool,
    /// Along x and y, in millimetres.
    pub pixel_size: Option<[f64; 2]>,
    /// In millimetres.
    pub slice_step: Option<f64>,
    /// In seconds.
    pub time_step: Option<f64>,
    pub description: Description,
}

impl Stack {
    pub fn length(&self, letter: char) -> usize {
        self.axes.iter().find(|axis| axis.0 == letter).map_or(1, |axis| axis.1)
    }

    pub fn planes(&self) -> usize {
        self.axes.iter().fold(1, |planes, &(_, length)| planes.saturating_mul(length))
    }

    /// Refuses a file whose description does not account for its `pages`.
    pub fn check_pages(&self, pages: usize) -> Result<()> {
        if self.planes() == pages {
            return Ok(());
        }
        let cause = "it is cut short, or holds part of a set or several images";
        Err(Error::format(format!("its description calls for {} pages, but it has {pages}: {cause}", self.planes())))
    }

    /// tifffile records the array's shape, and perhaps its axes, as JSON.
    pub fn of_tifffile(description: &str, pixels: Pixels, pages: usize) -> Option<Self> {
        #[derive(serde::Deserialize)]
        struct Shaped {
            shape: Vec<usize>,
            #[serde(default)]
            axes: String,
            #[serde(default)]
            truncated: bool,
        }
        let Shaped { shape, axes, truncated } = serde_json::from_str(description).ok()?;
        let product =
            |lengths: &[usize]| lengths.iter().fold(1, |product: usize, &length| product.saturating_mul(length));
        // The last axes are a page's. They are one more than the page shows if a pixel has an axis of one sample.
        let usual = if pixels.samples > 1 { 3 } else { 2 };
        let mut outer_ranks = [usual, usual + 1].into_iter().filter_map(|inner| shape.len().checked_sub(inner));
        let outer =
            outer_ranks.find(|&outer| product(&shape[outer..]) == pixels.width * pixels.height * pixels.samples)?;
        let named = axes.to_ascii_lowercase();
        let named = named
            .get(..outer)
            .filter(|axes| axes.chars().all(|letter| "tzc".contains(letter) && axes.matches(letter).count() == 1));
        let mut lengths = shape[..outer].to_vec();
        if named.is_none() && lengths.len() > 2 {
            lengths.retain(|&length| length > 1);
        }
        let letters = named.or(["", "z", "tz"].get(lengths.len()).copied())?;
        // Fewer than there are pages: the rest were appended later, and all are slices.
        (product(&lengths) >= pages).then(|| Self {
            axes: letters.chars().zip(lengths).collect(),
            may_run_on: truncated,
            ..Self::default()
        })
    }
}

/// A length or a time from a description.
pub(super) fn positive(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|value| (1e-20..1e20).contains(value))
}
