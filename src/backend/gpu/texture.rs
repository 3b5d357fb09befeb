//! The texture that holds a spline's bricks.
//!
//! A brick is a rectangle with one row of texels for each of its lines along x, so that what a sample needs lies close
//! together. Unlike a buffer, of which some devices bind only 128 MiB, a texture can hold a whole scan.

use super::commands::Commands;
use crate::base::Result;
use crate::spline::{Form, Layout};
use wgpu::{Extent3d, Origin3d, TexelCopyBufferLayout, TexelCopyTextureInfo, TextureFormat, TextureUsages};

pub(super) struct Texture {
    format: TextureFormat,
    /// A brick's width and height in texels.
    brick: [usize; 2],
    /// Texels from one slot to the next along x, and rows of texels along y and along z.
    pub strides: [usize; 3],
    /// Bricks side by side, and at the most.
    columns: usize,
    pub capacity: usize,
    /// It grows by rows of bricks, since a device clears all that it is asked for.
    held: Option<(wgpu::Texture, wgpu::TextureView)>,
}

impl Texture {
    /// Room for `wanted` bricks, or as many as fit in a texture with sides of `longest`. A `wide` value is two words.
    pub fn new(layout: &Layout, wide: bool, wanted: usize, longest: usize) -> Self {
        let (format, values, line) = match (&layout.form, wide) {
            (Form::Packed, _) => (TextureFormat::Rgba32Uint, 4, layout.strides[1]),
            (Form::Corners(_), _) => (TextureFormat::R32Uint, 1, layout.strides[1]),
            (Form::Rows, false) => (TextureFormat::R32Uint, 1, layout.tap_strides[0]),
            (Form::Rows, true) => (TextureFormat::Rg32Uint, 1, layout.tap_strides[0]),
        };
        let strides = [layout.strides[0] / values, layout.strides[1] / line, layout.strides[2] / line];
        let brick = [line / values, strides[2] * layout.slots[2]];
        let [across, down] = brick.map(|side| longest / side);
        let capacity = wanted.min(across * down);
        Self { format, brick, strides, columns: capacity.div_ceil(down.max(1)), capacity, held: None }
    }

    /// Where the brick in a place begins.
    pub fn origin(&self, place: usize) -> [u32; 2] {
        [place % self.columns * self.brick[0], place / self.columns * self.brick[1]].map(|texels| texels as u32)
    }

    pub fn view(&self) -> &wgpu::TextureView {
        &self.held.as_ref().expect("room is made before each dispatch").1
    }

    fn texel(&self) -> u32 {
        self.format.block_copy_size(None).expect("the format is not compressed")
    }

    #[cfg(feature = "service")]
    pub fn bytes(&self) -> u64 {
        self.held.as_ref().map_or(0, |(held, _)| u64::from(held.width() * held.height()) * u64::from(self.texel()))
    }

    /// Makes room for so many bricks, and keeps those that it has.
    pub fn reserve(&mut self, bricks: usize, commands: &mut Commands) -> Result<()> {
        let height = |bricks: usize| (bricks.clamp(1, self.capacity).div_ceil(self.columns) * self.brick[1]) as u32;
        if self.held.as_ref().is_some_and(|(held, _)| held.height() >= height(bricks)) {
            return Ok(());
        }
        let texture = commands.allocate_texture(&wgpu::TextureDescriptor {
            label: None,
            size: Extent3d {
                width: (self.columns * self.brick[0]) as u32,
                height: height(2 * bricks),
                depth_or_array_layers: 1,
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: self.format,
            usage: TextureUsages::TEXTURE_BINDING | TextureUsages::COPY_DST | TextureUsages::COPY_SRC,
            view_formats: &[],
            texture_binding_view_dimension: None,
        })?;
        let view = texture.create_view(&Default::default());
        if let Some((old, _)) = self.held.replace((texture.clone(), view)) {
            commands.encoder().copy_texture_to_texture(old.as_image_copy(), texture.as_image_copy(), old.size());
        }
        Ok(())
    }

    pub fn upload(&self, place: usize, words: &[u32], commands: &mut Commands) -> Result<()> {
        let ([x, y], [width, height]) = (self.origin(place), self.brick.map(|texels| texels as u32));
        let whole = self.held.as_ref().expect("room is made before each upload").0.as_image_copy();
        let bytes = &bytemuck::cast_slice(words)[..(width * height * self.texel()) as usize];
        commands.write(bytes.len(), |queue| {
            queue.write_texture(
                TexelCopyTextureInfo { origin: Origin3d { x, y, z: 0 }, ..whole },
                bytes,
                TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(width * self.texel()), rows_per_image: None },
                Extent3d { width, height, depth_or_array_layers: 1 },
            );
        })
    }
}
