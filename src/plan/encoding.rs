//! What happens to a value between the spline and the output: padding, clamp, fill, window and rounding.

use super::Plan;
use crate::base::{Error, Result};
use crate::image::{DType, Window};
use crate::spline::{Definition, Method};

/// Kernels mark a position outside the image with this NaN, so that the fill value never passes through f32.
pub(crate) const OUTSIDE: f32 = f32::from_bits(0x7FC0_F111);
pub(crate) const OUTSIDE_F64: f64 = f64::from_bits(0x7FF8_0000_F111_F111);

/// The options on values that all requests share.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ValueOptions {
    pub dtype: Option<DType>,
    pub fill: Option<f64>,
    pub clamp: bool,
    pub window: Option<Window>,
}

impl ValueOptions {
    /// Checks the options, and gives the output's type.
    pub fn check(&self, default: DType) -> Result<DType> {
        let dtype = match (self.window, self.dtype) {
            (Some(_), None | Some(DType::U8)) => return Ok(DType::U8),
            (Some(_), Some(dtype)) => {
                return Err(Error::usage(
                    "dtype",
                    format!("a window gives u8 values, so it cannot be used with dtype {dtype}"),
                ));
            }
            (None, dtype) => dtype.unwrap_or(default),
        };
        if self.fill.is_some_and(f64::is_nan) && !dtype.is_float() {
            return Err(Error::usage("fill", format!("a NaN fill cannot be stored as {dtype}; set dtype to f32")));
        }
        Ok(dtype)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoding {
    pub dtype: DType,
    /// What a NaN from the spline stands for, if the image's holes are padding.
    pub padding: Option<f64>,
    pub clamp: Option<[f64; 2]>,
    pub fill: f64,
    /// `(black, gain)`: the output is `(value − black) × gain`.
    pub ramp: Option<(f64, f64)>,
}

impl Encoding {
    /// `dtype` comes from [`ValueOptions::check`]. The image is scanned only if its range is needed.
    pub fn new(definition: &Definition, plan: &Plan, options: &ValueOptions, dtype: DType, threads: usize) -> Self {
        let image = &definition.image;
        let filled = !plan.is_all_inside();
        if definition.may_have_holes() && image.metadata().padding.is_some() {
            image.statistics_with(threads);
        }
        let fill =
            options.fill.unwrap_or_else(|| if filled { image.whole().statistics_with(threads).minimum } else { 0.0 });
        let clamp = (options.clamp && !definition.method.is_exact()).then(|| {
            let (low, high) = image.statistics_with(threads).range;
            // A histospline's voxel that overhangs a face is partly fill, and cutting that off would change the total.
            let overhangs =
                filled && definition.method == Method::Histospline && plan.aligned.is_some() && fill.is_finite();
            if overhangs { [low.min(fill), high.max(fill)] } else { [low, high] }
        });
        let ramp = options.window.map(|window| window.ramp(image.metadata().inverted));
        Self { dtype, padding: definition.padding(), clamp, fill, ramp }
    }

    /// Real values in `dtype`, and nothing else changed.
    pub fn plain(dtype: DType, fill: f64) -> Self {
        Self { dtype, padding: None, clamp: None, fill, ramp: None }
    }

    /// The first step, which comes before a slab's planes are combined.
    pub fn settle(&self, value: f64) -> f64 {
        match (value.is_nan(), self.clamp) {
            (true, _) => self.padding.unwrap_or(value),
            (false, Some([low, high])) => value.clamp(low, high),
            (false, None) => value,
        }
    }

    /// The last step before rounding.
    pub fn finish(&self, value: f64) -> f64 {
        let value = if value.to_bits() == OUTSIDE_F64.to_bits() { self.fill } else { value };
        self.ramp.map_or(value, |(black, gain)| (value - black) * gain)
    }

    /// The clamp in f32, rounded inward so that it holds for the exact range too.
    pub fn clamp_f32(&self) -> [f32; 2] {
        let Some([low, high]) = self.clamp else { return [f32::NEG_INFINITY, f32::INFINITY] };
        let near_low = low as f32;
        let near_high = high as f32;
        let low = if f64::from(near_low) < low { near_low.next_up() } else { near_low };
        let high = if f64::from(near_high) > high { near_high.next_down() } else { near_high };
        [low.min(high), high]
    }
}
