//! Long arrays that shaders only read: samples, fields and the tables of sweeps.
//!
//! They are kept in textures. Some devices bind only 128 MiB of a buffer, and a texture also gives a shader elements
//! of one or two bytes. An array fills its texture row by row and layer by layer, as `element` in `common.wgsl` expects.

use super::commands::{Commands, STAGING_BYTES};
use crate::base::{Error, Result, parallel};
use wgpu::{Extent3d, Origin3d, TextureFormat, TextureUsages, TextureViewDimension, WriteOnly};

/// A texture's width, and its greatest height and number of layers. Every device allows these.
pub(super) const STORE_WIDTH: usize = 2048;
const MOST_ROWS: usize = 1024;
const MOST_LAYERS: usize = 256;

/// Layers go up whole, since wgpu would first clear one that is written in parts. With this many, the last wastes
/// little.
const FEWEST_LAYERS: usize = 32;

/// Bytes that one thread copies at a time.
const SHARE: usize = 1 << 20;

/// How an array lies in its texture.
#[derive(Clone, Copy)]
pub(super) struct StoreShape {
    /// Bytes an element.
    pub element: usize,
    /// The logarithm of the elements in a layer.
    pub layer_shift: u32,
    layers: usize,
}

impl StoreShape {
    /// For `len` elements of 1, 2, 4, 8 or 16 bytes.
    pub fn new(element: usize, len: usize) -> Result<Self> {
        if len > Store::most(element) {
            return Err(Error::device("this job needs more at once than the GPU's textures hold; use the backend cpu"));
        }
        let layer_shift = (len / FEWEST_LAYERS).clamp(STORE_WIDTH, Store::largest_layer(element)).ilog2();
        Ok(Self { element, layer_shift, layers: len.div_ceil(1 << layer_shift).max(1) })
    }

    pub fn size(self) -> Extent3d {
        let width = STORE_WIDTH as u32;
        Extent3d { width, height: (1 << self.layer_shift) / width, depth_or_array_layers: self.layers as u32 }
    }

    pub fn format(self) -> TextureFormat {
        match self.element {
            1 => TextureFormat::R8Uint,
            2 => TextureFormat::R16Uint,
            4 => TextureFormat::R32Uint,
            8 => TextureFormat::Rg32Uint,
            _ => TextureFormat::Rgba32Uint,
        }
    }
}

pub(super) struct Store {
    texture: wgpu::Texture,
    pub view: wgpu::TextureView,
    /// The logarithm of the elements in a layer.
    pub layer_shift: u32,
    /// Bytes an element.
    element: usize,
}

impl Store {
    /// The most elements of a size that a store can hold.
    pub fn most(element: usize) -> usize {
        MOST_LAYERS * Self::largest_layer(element)
    }

    fn largest_layer(element: usize) -> usize {
        (STAGING_BYTES / element).min(STORE_WIDTH * MOST_ROWS)
    }

    /// Room for `len` elements of 1, 2, 4, 8 or 16 bytes.
    pub fn new(element: usize, len: usize, commands: &mut Commands) -> Result<Self> {
        let shape @ StoreShape { layer_shift, layers, .. } = StoreShape::new(element, len)?;
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: shape.size(),
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: shape.format(),
            usage: TextureUsages::TEXTURE_BINDING | TextureUsages::COPY_DST,
            view_formats: &[],
            texture_binding_view_dimension: Some(TextureViewDimension::D2Array),
        };
        let texture = commands.allocate_texture((layers << layer_shift) * element, &descriptor)?;
        let as_array =
            wgpu::TextureViewDescriptor { dimension: Some(TextureViewDimension::D2Array), ..Default::default() };
        Ok(Self { view: texture.create_view(&as_array), texture, layer_shift, element })
    }

    /// A store of `entries`, which is `old` if that has room for them.
    pub fn of_table(entries: &[[u32; 4]], old: Option<Self>, commands: &mut Commands) -> Result<Self> {
        let store = match old.filter(|old| old.capacity() >= entries.len()) {
            Some(old) => old,
            None => Self::new(size_of::<[u32; 4]>(), entries.len(), commands)?,
        };
        let bytes: &[u8] = bytemuck::cast_slice(entries);
        store
            .write(entries.len(), 1, commands, |first, mut room| room.copy_from_slice(&bytes[first..][..room.len()]))?;
        Ok(store)
    }

    /// In elements.
    pub fn capacity(&self) -> usize {
        (self.texture.depth_or_array_layers() as usize) << self.layer_shift
    }

    /// Uploads the first `len` elements. On all threads, `fill` gives their bytes from an offset on.
    pub fn write(
        &self,
        len: usize,
        threads: usize,
        commands: &mut Commands,
        fill: impl Fn(usize, WriteOnly<[u8]>) + Sync,
    ) -> Result<()> {
        let layer_bytes = self.element << self.layer_shift;
        let all_bytes = len * self.element;
        for first in (0..all_bytes).step_by(STAGING_BYTES) {
            let bytes = STAGING_BYTES.min(all_bytes - first);
            let layers = bytes.div_ceil(layer_bytes);
            let staged = commands.stage(layers * layer_bytes, |room| {
                let mut rest = room.into_slice(..bytes);
                let shares = (first..first + bytes).step_by(SHARE).map(|offset| {
                    (offset, rest.split_off(..SHARE.min(rest.len())).expect("it is no longer than the rest"))
                });
                let copy = |(offset, share)| {
                    fill(offset, share);
                    Ok(())
                };
                parallel::map(threads, shares, copy).expect("copying cannot fail");
            })?;
            let layout = wgpu::TexelCopyBufferLayout {
                offset: staged.offset,
                bytes_per_row: Some((STORE_WIDTH * self.element) as u32),
                rows_per_image: Some(self.texture.height()),
            };
            let origin = Origin3d { x: 0, y: 0, z: (first / layer_bytes) as u32 };
            commands.encoder().copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer: &staged.buffer, layout },
                wgpu::TexelCopyTextureInfo { origin, ..self.texture.as_image_copy() },
                Extent3d { depth_or_array_layers: layers as u32, ..self.texture.size() },
            );
        }
        Ok(())
    }
}
