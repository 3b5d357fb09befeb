//! How real values are stored in a DICOM file, which holds integers and a rescale.

use crate::base::{Error, Result, parallel};
use crate::format::Rescale;
use crate::format::images::dicom::header::dataset::decimal;
use crate::image::{Convert, DType, Image, with_dtype, write_samples};

/// Samples that are converted at a time.
const RUN: usize = 2048;

/// A stored type, and the rescale from it to the image's values.
#[derive(Clone, Copy)]
pub(super) struct Storage {
    pub dtype: DType,
    pub rescale: Rescale,
}

impl Storage {
    /// Stores whole numbers exactly, and others too if they lie on the steps of `original`, the source's rescale.
    /// Any other values are rounded to 16 bits. With `unsigned`, a signed type is taken only to stay exact.
    pub fn choose(image: &Image, original: Option<Rescale>, unsigned: bool, threads: usize) -> Result<Self> {
        if matches!(image.dtype(), DType::U8 | DType::U16) || (image.dtype() == DType::I16 && !unsigned) {
            return Ok(Self { dtype: image.dtype(), rescale: Rescale::IDENTITY });
        }
        let (low, high) = range(image, threads)?;
        let shifted = Rescale { slope: 1.0, intercept: low };
        let narrow = [Some(Rescale::IDENTITY), original, Some(shifted)].into_iter().flatten();
        let mut narrow: Vec<_> =
            narrow.flat_map(|rescale| [DType::I16, DType::U16].map(|dtype| Self::new(dtype, rescale))).collect();
        narrow.sort_by_key(|storage| unsigned && storage.dtype == DType::I16);
        let wide = [DType::I32, DType::U32].map(|dtype| Self::new(dtype, Rescale::IDENTITY));
        let exact = narrow
            .into_iter()
            .chain(wide)
            .find(|storage| storage.holds(low) && storage.holds(high) && storage.holds_all(image, threads));
        if let Some(storage) = exact {
            return Ok(storage);
        }
        // Where the values are near zero, it stays exact: it is the ground of MR and PET, and PET allows no intercept.
        let (dtype, slope, intercept) = match () {
            () if low < 0.0 && high >= 0.0 => {
                // Five digits, rounded up, leave the intercept room to be written exactly.
                let slope = high.max(-low) / 32767.0 * 1.0001;
                let slope = format!("{slope:.4e}").parse().unwrap_or(slope);
                if unsigned { (DType::U16, slope, -32768.0 * slope) } else { (DType::I16, slope, 0.0) }
            }
            () if low >= 0.0 && low <= high / 2.0 => (DType::U16, high / 65535.0, 0.0),
            () => (DType::U16, if high > low { (high - low) / 65535.0 } else { 1.0 }, low),
        };
        Ok(Self::new(dtype, Rescale { slope, intercept }))
    }

    /// Rounds the rescale as the header will.
    fn new(dtype: DType, rescale: Rescale) -> Self {
        let [slope, intercept] =
            [rescale.slope, rescale.intercept].map(|number| decimal(number).parse().unwrap_or(number));
        Self { dtype, rescale: Rescale { slope, intercept } }
    }

    fn stored(self, real: f64) -> f64 {
        (real - self.rescale.intercept) / self.rescale.slope
    }

    /// The stored value that gives `real` back, to the precision of f32 if the rescale is not whole.
    pub fn exactly(self, real: f64) -> Option<f64> {
        let (stored, (low, high)) = (self.stored(real).round(), self.dtype.range());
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
        let ([x, y, _], size) = (image.grid().size(), self.dtype.size());
        let (len, start) = (x * y * image.channels(), out.len());
        if self.dtype == image.dtype() && self.rescale == Rescale::IDENTITY {
            out.extend(&image.samples().as_bytes()[index * len * size..][..len * size]);
        } else {
            let (mut values, mut aligned) = ([0.0; RUN], [0u32; RUN]);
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
