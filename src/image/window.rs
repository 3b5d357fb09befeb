//! Display windows: which values become black and white.

use super::Image;
use crate::base::{Error, Result};
use crate::image::DType;

/// How real values map to the 256 grey levels of a picture.
///
/// ```
/// use osculate::Window;
///
/// assert_eq!("lung".parse::<Window>()?, Window::new(-600.0, 1500.0)?);
/// assert_eq!("40,400".parse::<Window>()?.level(), 40.0);
/// # Ok::<(), osculate::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    level: f64,
    width: f64,
}

impl Window {
    /// The CT presets, in Hounsfield units.
    pub(crate) const PRESETS: [(&str, Window); 4] = [
        ("brain", Window { level: 40.0, width: 80.0 }),
        ("lung", Window { level: -600.0, width: 1500.0 }),
        ("bone", Window { level: 400.0, width: 1800.0 }),
        ("abdomen", Window { level: 40.0, width: 400.0 }),
    ];

    /// Black at `level − width / 2` and white at `level + width / 2`.
    pub fn new(level: f64, width: f64) -> Result<Self> {
        if !(level.is_finite() && width.is_finite() && width > 0.0) {
            let message = format!("a window needs a finite level and a width above zero, not {level},{width}");
            return Err(Error::usage("window", message));
        }
        Ok(Self { level, width })
    }

    /// The value shown as mid-grey.
    pub fn level(self) -> f64 {
        self.level
    }

    /// The span of values from black to white.
    pub fn width(self) -> f64 {
        self.width
    }

    /// `(black, gain)` such that the grey level is `(value − black) × gain`, before rounding and saturation.
    pub(crate) fn ramp(self, inverted: bool) -> (f64, f64) {
        let sign = if inverted { -1.0 } else { 1.0 };
        (self.level - sign * self.width / 2.0, sign * 255.0 / self.width)
    }
}

impl std::str::FromStr for Window {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some((_, window)) = Self::PRESETS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim())) {
            return Ok(*window);
        }
        let numbers = text.split_once(',').and_then(|(a, b)| a.trim().parse().ok().zip(b.trim().parse().ok()));
        let Some((level, width)) = numbers else {
            let presets = Self::PRESETS.map(|(name, _)| name).join(", ");
            return Err(Error::usage("window", format!("window {text:?} is neither LEVEL,WIDTH nor one of {presets}")));
        };
        Self::new(level, width)
    }
}

impl Image {
    /// The file's own window, or else one that spans all but the darkest and brightest 0.5% of the values.
    pub fn window(&self) -> Window {
        self.metadata.window.unwrap_or_else(|| self.whole().robust_window())
    }

    fn robust_window(&self) -> Window {
        // Multiples of the golden ratio spread evenly, and cannot fall into step with rows or slices.
        const PICKS: usize = 1 << 16;
        let len = self.samples.len();
        let index = |k: usize| {
            if len <= PICKS { k } else { ((k as f64 * 0.618_033_988_749_895).fract() * len as f64) as usize }
        };
        let mut values: Vec<f64> = (0..len.min(PICKS))
            .map(|k| self.samples.get(index(k)))
            .filter(|&value| value.is_finite() && Some(value) != self.metadata.padding)
            .collect();
        values.sort_unstable_by(f64::total_cmp);
        let tail = values.len() / 200;
        let (low, high) = match values.get(tail) {
            Some(&low) if low < values[values.len() - 1 - tail] => (low, values[values.len() - 1 - tail]),
            // A small bright object on a flat ground has no robust range.
            _ => self.statistics().range,
        };
        Window { level: low / 2.0 + high / 2.0, width: if high > low { (high - low).min(f64::MAX) } else { 1.0 } }
    }

    /// The window that a PNG or JPEG of this image needs; `None` where its samples are a picture's already.
    pub(crate) fn picture_window(&self) -> Option<Window> {
        let bare = self.grid.geometry() == crate::image::Geometry::None
            && self.metadata.window.is_none()
            && !self.metadata.inverted;
        let as_they_are = match self.dtype() {
            DType::U8 => self.metadata.picture || self.channels > 1 || bare,
            DType::U16 => self.metadata.picture,
            _ => false,
        };
        (!as_they_are).then(|| self.window())
    }

    /// The 8-bit picture of this image through `window`, with MONOCHROME1 shown the right way round.
    pub fn windowed(&self, window: Window) -> Result<Image> {
        let (black, gain) = window.ramp(self.metadata.inverted);
        let mut picture = self.with_samples(self.samples.map(DType::U8, |value| (value - black) * gain)?);
        picture.metadata.become_picture();
        Ok(picture)
    }
}
