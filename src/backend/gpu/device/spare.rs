//! The texture of the last atlas that was given up. The next job of a batch takes it over, since a new one would
//! have to be allocated and cleared.

use crate::base::parallel::lock;
use std::sync::{Arc, Mutex};

/// Bytes of the largest that is kept: what a job has by default.
const LARGEST: usize = 32 << 20;

/// Clones share the texture.
#[derive(Clone, Default)]
pub(in crate::backend::gpu) struct Spare(Arc<Mutex<Option<wgpu::Texture>>>);

impl Spare {
    /// All work on the texture must have been submitted or abandoned, so that it comes before the next owner's.
    pub fn offer(&self, texture: &wgpu::Texture, bytes: usize) {
        if bytes <= LARGEST {
            *lock(&self.0) = Some(texture.clone());
        }
    }

    /// The texture, with whatever it holds, if it is as described.
    pub fn take(&self, wanted: &wgpu::TextureDescriptor) -> Option<wgpu::Texture> {
        lock(&self.0).take_if(|texture| texture.size() == wanted.size && texture.format() == wanted.format)
    }

    pub fn clear(&self) {
        *lock(&self.0) = None;
    }
}
