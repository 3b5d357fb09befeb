//! Images whose channels are the components of vectors.

use super::{DType, Image, Quantity, Samples, write_samples};
use crate::base::Result;
use glam::{DMat3, DVec3};

impl Image {
    /// The same image, with the components of any vectors along L, P and S.
    pub(crate) fn with_lps_vectors(&self) -> Result<Self> {
        let to_lps = self.description().components_to_lps();
        if !matches!(self.description().quantity, Quantity::Vectors(_)) || to_lps == DMat3::IDENTITY {
            return Ok(self.clone());
        }
        let mut turned = self.map_vectors(|_, vector| to_lps * vector)?;
        turned.metadata.description.component_axes = None;
        Ok(turned)
    }

    /// Changes each voxel's vector of two or three channels. `change` is told the voxel's number. The result is f32,
    /// or f64 from f64.
    pub(crate) fn map_vectors(&self, change: impl Fn(usize, DVec3) -> DVec3) -> Result<Self> {
        const VOXELS_AT_A_TIME: usize = 1 << 12;
        let dtype = if self.dtype() == DType::F64 { DType::F64 } else { DType::F32 };
        let piece = VOXELS_AT_A_TIME * self.channels;
        let samples = Samples::build(dtype, &[self.samples.len()], |bytes| {
            let mut values = Vec::new();
            for (number, target) in bytes.chunks_mut(piece * dtype.size()).enumerate() {
                values.resize(target.len() / dtype.size(), 0.0);
                self.samples.read(number * piece, &mut values);
                for (voxel, components) in (number * VOXELS_AT_A_TIME..).zip(values.chunks_mut(self.channels)) {
                    let vector = DVec3::from([0, 1, 2].map(|axis| components.get(axis).copied().unwrap_or(0.0)));
                    components.iter_mut().zip(change(voxel, vector).to_array()).for_each(|(old, new)| *old = new);
                }
                write_samples(dtype, &values, target);
            }
            Ok(())
        })?;
        Ok(self.with_samples(samples))
    }
}
