//! The texture that holds a spline's bricks.
//!
//! A brick is a rectangle with one row of texels for each of its lines along x, so that what a sample needs lies close
//! together. Unlike a buffer, of which some devices bind only 128 MiB, a texture can hold a whole scan.

use crate::backend::gpu::commands::{Commands, STAGING_BYTES};
use crate::backend::gpu::params::{Bricks, padded, words};
use crate::base::Result;
use crate::spline::{Form, Layout};
use wgpu::{Extent3d, Origin3d, TextureFormat, TextureUsages};

/// How bricks lie in a texture. A *place* is a brick's number in it, row by row.
#[derive(Clone, Copy)]
pub(super) struct Arrangement {
    pub format: TextureFormat,
    texel_bytes: usize,
    /// A brick's width and height in texels.
    pub width: usize,
    pub height: usize,
    /// Texels from one slot to the next along x, and rows of texels along y and along z.
    pub strides: [usize; 3],
    /// Bricks side by side, and at the most.
    pub columns: usize,
    pub most: usize,
}

impl Arrangement {
    /// For `wanted` bricks, or as many as fit in a texture with sides of `longest`.
    pub fn new(layout: &Layout, wanted: usize, longest: usize) -> Self {
        let is_packed = layout.form == Form::Packed;
        let in_a_texel = if is_packed { 4 } else { 1 };
        let in_a_row = if layout.form == Form::Rows { layout.tap_strides[0] } else { layout.strides[1] };
        let strides = [layout.strides[0] / in_a_texel, layout.strides[1] / in_a_row, layout.strides[2] / in_a_row];
        let width = in_a_row / in_a_texel;
        let height = strides[2] * layout.slots[2];
        let most_rows = (longest / height).max(1);
        let columns = wanted.div_ceil(most_rows).min(longest / width).max(1);
        Self {
            format: if is_packed { TextureFormat::Rgba32Uint } else { TextureFormat::R32Uint },
            texel_bytes: in_a_texel * size_of::<f32>(),
            width,
            height,
            strides,
            columns,
            most: wanted.min(columns * most_rows),
        }
    }

    /// What the scattered kernel needs to find a window in the first layer.
    pub fn parameters(&self, layout: &Layout) -> Bricks {
        Bricks {
            inverse_pitch: layout.pitch.map(|pitch| 1.0 / pitch as f32),
            first_page: 0,
            pitch: padded(words(layout.pitch)),
            counts: padded(words(layout.counts)),
            strides: padded(words(self.strides)),
        }
    }

    /// Where the brick in a place begins.
    fn corner(&self, place: usize) -> Origin3d {
        Origin3d { x: (place % self.columns * self.width) as u32, y: (place / self.columns * self.height) as u32, z: 0 }
    }

    /// The same as shaders have it, with x in the low half.
    pub fn origin(&self, place: usize) -> u32 {
        let corner = self.corner(place);
        corner.x | (corner.y << 16)
    }

    /// The bytes of a texture for so many bricks.
    pub fn bytes(&self, bricks: usize) -> usize {
        bricks.next_multiple_of(self.columns) * self.width * self.height * self.texel_bytes
    }
}

pub(super) struct Texture {
    arrangement: Arrangement,
    pub texture: wgpu::Texture,
    pub view: wgpu::TextureView,
    /// In bricks.
    pub capacity: usize,
}

impl Texture {
    /// Room for at least so many bricks, with those of an `old` texture in their places.
    pub fn new(arrangement: Arrangement, bricks: usize, old: Option<&Self>, commands: &mut Commands) -> Result<Self> {
        let Arrangement { format, width, height, columns, most, .. } = arrangement;
        let rows = bricks.div_ceil(columns);
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: Extent3d {
                width: (columns * width) as u32,
                height: (rows * height) as u32,
                depth_or_array_layers: 1,
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            // wgpu clears a new texture. It lets the device do that to an attachment, and copies zeros to any other.
            usage: TextureUsages::RENDER_ATTACHMENT
                | TextureUsages::STORAGE_BINDING
                | TextureUsages::TEXTURE_BINDING
                | TextureUsages::COPY_DST
                | TextureUsages::COPY_SRC,
            view_formats: &[],
            texture_binding_view_dimension: None,
        };
        let texture = match commands.device.spare.take(&descriptor) {
            Some(spare) => spare,
            None => commands.allocate_texture(arrangement.bytes(bricks), &descriptor)?,
        };
        if let Some(Self { texture: old, .. }) = old {
            commands.encoder().copy_texture_to_texture(old.as_image_copy(), texture.as_image_copy(), old.size());
        }
        let view = texture.create_view(&Default::default());
        Ok(Self { arrangement, texture, view, capacity: most.min(rows * columns) })
    }

    /// Puts a brick that the host has built in its place.
    pub fn upload(&self, place: usize, brick: &[f32], commands: &mut Commands) -> Result<()> {
        let Arrangement { width, height, texel_bytes, .. } = self.arrangement;
        let row_bytes = width * texel_bytes;
        let pitch = row_bytes.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT as usize);
        let mut origin = self.arrangement.corner(place);
        for some in
            bytemuck::cast_slice::<f32, u8>(brick)[..height * row_bytes].chunks(STAGING_BYTES / pitch * row_bytes)
        {
            let rows = some.len() / row_bytes;
            let staged = commands.stage(rows * pitch, |mut room| {
                for (index, row) in some.chunks(row_bytes).enumerate() {
                    room.slice(index * pitch..index * pitch + row_bytes).copy_from_slice(row);
                }
            })?;
            let layout = wgpu::TexelCopyBufferLayout {
                offset: staged.offset,
                bytes_per_row: Some(pitch as u32),
                rows_per_image: None,
            };
            commands.encoder().copy_buffer_to_texture(
                wgpu::TexelCopyBufferInfo { buffer: &staged.buffer, layout },
                wgpu::TexelCopyTextureInfo { origin, ..self.texture.as_image_copy() },
                Extent3d { width: width as u32, height: rows as u32, depth_or_array_layers: 1 },
            );
            origin.y += rows as u32;
        }
        Ok(())
    }
}
