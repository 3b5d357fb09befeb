//! Colour with opacity. Colours are weighted by their opacity while they are resampled, so that hidden ones leave
//! no fringe.

use super::Spline;
use crate::backend::Engine;
use crate::base::Result;
use crate::image::{DType, Image, Samples, write_samples};
use crate::plan::{Encoding, OUTSIDE_F64};
use crate::spline::Definition;

impl Spline {
    /// The engine for the weighted colours, if the image has an opacity that varies.
    pub(super) fn premultiplied(&self) -> Result<Option<&Engine>> {
        if self.premultiplied.get().is_none() {
            let Engine { definition, settings, .. } = &self.main;
            let image = if definition.image.metadata().alpha && definition.supplied.is_empty() {
                premultiply(&definition.image)?
            } else {
                None
            };
            let engine = image.map(|image| Engine::new(Definition { image, ..definition.clone() }, settings.clone()));
            _ = self.premultiplied.set(engine);
        }
        Ok(self.premultiplied.get().and_then(Option::as_ref))
    }
}

/// The opacity that is fully opaque, for the purpose of scale.
fn opaque(image: &Image) -> f64 {
    Some(image.statistics().range.1).filter(|&high| high > 0.0).unwrap_or(1.0)
}

fn premultiply(image: &Image) -> Result<Option<Image>> {
    let samples = image.samples();
    let channels = image.channels();
    let opaque = opaque(image);
    if (channels - 1..samples.len()).step_by(channels).all(|index| samples.get(index) == samples.get(channels - 1)) {
        return Ok(None);
    }
    let weighted = Samples::build(DType::F32, &[samples.len()], |bytes| {
        let mut pixel = vec![0.0; channels];
        for (index, out) in bytes.chunks_mut(size_of::<f32>() * channels).enumerate() {
            samples.read(index * channels, &mut pixel);
            let weight = pixel[channels - 1] / opaque;
            pixel[..channels - 1].iter_mut().for_each(|colour| *colour *= weight);
            write_samples(DType::F32, &pixel, out);
        }
        Ok(())
    })?;
    Ok(Some(image.with_samples(weighted)))
}

/// Lets `resample` work on the weighted colours, and writes the plain ones to `out`.
pub(super) fn run(
    image: &Image,
    encoding: Encoding,
    out: &mut [u8],
    resample: impl FnOnce(Encoding, &mut [u8]) -> Result<()>,
) -> Result<()> {
    // Below this share of full opacity a colour fades to black, since dividing would only magnify noise.
    const FAINT: f64 = 1.0 / 1024.0;
    let channels = image.channels();
    let size = encoding.dtype.size();
    let opaque = opaque(image);
    let (low, high) = image.statistics().range;
    let weighted = Samples::build(DType::F32, &[out.len() / size], |bytes| {
        resample(Encoding::plain(DType::F32, f64::NEG_INFINITY), bytes)
    })?;
    let mut pixel = vec![0.0; channels];
    for (index, out) in out.chunks_mut(size * channels).enumerate() {
        weighted.read(index * channels, &mut pixel);
        let weight = pixel[channels - 1] / opaque;
        for (channel, value) in pixel.iter_mut().enumerate() {
            if channel < channels - 1 {
                *value = (*value * weight / (weight * weight).max(FAINT * FAINT)).clamp(low, high);
            }
            *value = encoding.finish(if weight == f64::NEG_INFINITY { OUTSIDE_F64 } else { encoding.settle(*value) });
        }
        write_samples(encoding.dtype, &pixel, out);
    }
    Ok(())
}
