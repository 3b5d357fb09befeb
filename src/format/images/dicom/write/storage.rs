//! How real values are stored in a DICOM file, which holds integers and a rescale.

use crate::base::{Error, Result, parallel};
use crate::format::Rescale;
use crate::format::images::dicom::header::dataset::decimal;
use crate::image::{Convert, DType, Image, with_dtype, write_samples};

/// Samples that are converted at a time.
const RUN: usize = 2048;

/// What a storage class allows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Allowed {
    /// 8, 16 or 32 bits, with any rescale.
    Any,
    /// The same, but a signed type only to stay exact: the multi-frame classes have none.
    AnyPreferUnsigned,
    /// 16 bits, with any rescale.
    Words,
    /// 16 bits with no intercept, and a slope for each picture.
    ScaledWords,
    /// 32 bits with no intercept. Unless they are `signed`, negative values become zero.
    ScaledLongs { signed: bool },
}

/// A stored type, and the rescale from it to the image's values.
#[derive(Clone, Copy)]
pub(super) struct Storage {
    pub dtype: DType,
    pub rescale: Rescale,
    /// Each picture should take a finer slope of its own.
    pub by_picture: bool,
}

impl Storage {
    /// Stores values exactly if they are whole numbers or lie on the steps of `original`, the source's rescale, and a
    /// type is allowed that holds them. Any others are rounded.
    pub fn choose(image: &Image, original: Rescale, allowed: Allowed, threads: usize) -> Result<Self> {
        let as_it_is = match image.dtype() {
            _ if matches!(allowed, Allowed::ScaledLongs { .. }) => false,
            DType::U8 | DType::U16 => true,
            DType::I16 => allowed != Allowed::AnyPreferUnsigned,
            _ => false,
        };
        if as_it_is {
            return Ok(Self::new(image.dtype(), Rescale::IDENTITY));
        }
        let (low, high) = range(image, threads)?;
        let is_exact = |storage: &Self| storage.holds(low) && storage.holds(high) && storage.holds_all(image, threads);
        let exact = Self::candidates(original, low, allowed).into_iter().find(is_exact);
        Ok(exact.unwrap_or_else(|| Self::rounding(low, high, allowed)))
    }

    /// What might hold values from `low` up exactly, the best first.
    fn candidates(original: Rescale, low: f64, allowed: Allowed) -> Vec<Self> {
        let shifted = Rescale { slope: 1.0, intercept: low };
        let mut candidates = Vec::new();
        if let Allowed::ScaledLongs { signed } = allowed {
            candidates.push(Self::new(if signed { DType::I32 } else { DType::U32 }, original));
        } else {
            for rescale in [Rescale::IDENTITY, original, shifted] {
                candidates.extend([DType::I16, DType::U16].map(|dtype| Self::new(dtype, rescale)));
            }
        }
        if allowed == Allowed::AnyPreferUnsigned {
            let unsigned = Rescale { intercept: original.apply(i16::MIN.into()), ..original };
            candidates.push(Self::new(DType::U16, unsigned));
            candidates.sort_by_key(|storage| storage.dtype == DType::I16);
        }
        match allowed {
            Allowed::Any | Allowed::AnyPreferUnsigned => {
                candidates.extend([DType::I32, DType::U32].map(|dtype| Self::new(dtype, Rescale::IDENTITY)));
            }
            Allowed::ScaledWords | Allowed::ScaledLongs { .. } => {
                candidates.retain(|storage| storage.rescale.intercept == 0.0 && storage.rescale.slope > 0.0);
            }
            Allowed::Words => {}
        }
        candidates
    }

    /// The finest steps that reach from `low` to `high`.
    fn rounding(low: f64, high: f64, allowed: Allowed) -> Self {
        let peak = high.max(-low);
        // Where the values are near zero, it stays exact: it is the ground of MR, PET and doses.
        match allowed {
            Allowed::ScaledLongs { signed: true } => Self::reaching(DType::I32, peak),
            // The top bit stays clear, for programs that take the values to be signed.
            Allowed::ScaledLongs { signed: false } => Self { dtype: DType::U32, ..Self::reaching(DType::I32, high) },
            Allowed::ScaledWords => {
                Self { by_picture: true, ..Self::reaching(if low < 0.0 { DType::I16 } else { DType::U16 }, peak) }
            }
            Allowed::AnyPreferUnsigned if low < 0.0 && high >= 0.0 => {
                let slope = Self::reaching(DType::I16, peak).rescale.slope;
                Self::new(DType::U16, Rescale { slope, intercept: f64::from(i16::MIN) * slope })
            }
            _ if low < 0.0 && high >= 0.0 => Self::reaching(DType::I16, peak),
            _ if low >= 0.0 && low <= high / 2.0 => Self::reaching(DType::U16, high),
            _ => {
                let slope = if high > low { (high - low) / f64::from(u16::MAX) } else { 1.0 };
                Self::new(DType::U16, Rescale { slope, intercept: low })
            }
        }
    }

    /// A slope alone, with which `dtype` just reaches `peak`.
    fn reaching(dtype: DType, peak: f64) -> Self {
        // Five digits, rounded up, leave room to write a multiple of the slope exactly as an intercept.
        let slope = if peak > 0.0 { peak / dtype.range().1 * 1.0001 } else { 1.0 };
        Self::new(dtype, Rescale { slope: format!("{slope:.4e}").parse().unwrap_or(slope), intercept: 0.0 })
    }

    /// The storage of the `index`th 2-D picture, which had the slope `original` in the source.
    ///
    /// With one slope for all, a hot bladder would leave few steps for the tissue in every other slice.
    pub fn for_picture(self, image: &Image, index: usize, original: Option<f64>) -> Self {
        if !self.by_picture {
            return self;
        }
        let [columns, rows, _] = image.grid().size();
        let mut values = vec![0.0; columns * rows];
        image.samples().read(index * values.len(), &mut values);
        let peak = values.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        // ITK reads a whole series as integers if its first slope is whole.
        let original = original.filter(|slope| *slope > 0.0 && (slope.fract() != 0.0 || !image.dtype().is_float()));
        match original.map(|slope| Self::new(self.dtype, Rescale { slope, intercept: 0.0 })) {
            _ if peak == 0.0 => self,
            Some(storage) if values.iter().all(|&value| storage.holds(value)) => storage,
            _ => Self::reaching(self.dtype, peak),
        }
    }

    /// Rounds the rescale as the header will.
    fn new(dtype: DType, rescale: Rescale) -> Self {
        let [slope, intercept] =
            [rescale.slope, rescale.intercept].map(|number| decimal(number).parse().unwrap_or(number));
        Self { dtype, rescale: Rescale { slope, intercept }, by_picture: false }
    }

    fn stored(self, real: f64) -> f64 {
        (real - self.rescale.intercept) / self.rescale.slope
    }

    /// The stored value that gives `real` back, to the precision of f32 if the rescale is not whole.
    pub fn exactly(self, real: f64) -> Option<f64> {
        let stored = self.stored(real).round();
        let (low, high) = self.dtype.range();
        let back = self.rescale.apply(stored);
        ((low..=high).contains(&stored) && (back == real || (back.fract() != 0.0 && f64::from(back as f32) == real)))
            .then_some(stored)
    }

    fn holds(self, real: f64) -> bool {
        self.exactly(real).is_some()
    }

    fn holds_all(self, image: &Image, threads: usize) -> bool {
        let samples = image.samples();
        if !samples.dtype().is_float() && self.rescale.slope == 1.0 {
            return true;
        }
        // The error only stops the search.
        let search = |values: &mut [f64; RUN], run: usize| {
            let values = &mut values[..RUN.min(samples.len() - run * RUN)];
            samples.read(run * RUN, values);
            if values.iter().all(|&value| self.holds(value)) { Ok(()) } else { Err(Error::format("inexact")) }
        };
        parallel::for_each_with(threads, samples.len().div_ceil(RUN), &mut |_| Ok(()), || [0.0; RUN], search).is_ok()
    }

    /// Appends the `index`th 2-D picture of the image, in little-endian order.
    pub fn append(self, image: &Image, index: usize, out: &mut Vec<u8>) {
        let [x, y, _] = image.grid().size();
        let size = self.dtype.size();
        let len = x * y * image.channels();
        let start = out.len();
        if self.dtype == image.dtype() && self.rescale == Rescale::IDENTITY {
            out.extend(&image.samples().as_bytes()[index * len * size..][..len * size]);
        } else {
            let mut values = [0.0; RUN];
            let mut aligned = [0u32; RUN];
            for done in (0..len).step_by(RUN) {
                let values = &mut values[..RUN.min(len - done)];
                image.samples().read(index * len + done, values);
                values.iter_mut().for_each(|value| *value = self.stored(*value));
                let bytes = &mut bytemuck::cast_slice_mut(&mut aligned)[..values.len() * size];
                write_samples(self.dtype, values, bytes);
                out.extend(&*bytes);
            }
        }
        if cfg!(target_endian = "big") {
            out[start..].chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
    }
}

/// The least and the greatest value, padding included.
fn range(image: &Image, threads: usize) -> Result<(f64, f64)> {
    let statistics = image.statistics_with(threads);
    let finite =
        || with_dtype!(image.dtype(), T => image.samples().typed::<T>().iter().all(|v| v.to_f64().is_finite()));
    if statistics.holes && !finite() {
        return Err(Error::format(
            "DICOM cannot hold NaN or infinity; fill them in with `osculate repair`, or write .nii.gz",
        ));
    }
    let (low, high) = statistics.range;
    Ok(image
        .metadata()
        .padding
        .filter(|_| statistics.holes)
        .map_or((low, high), |padding| (low.min(padding), high.max(padding))))
}
