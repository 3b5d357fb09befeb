//! The structs that shaders read. Each has a namesake in WGSL, which documents its fields; a test compares the layouts.
//!
//! WGSL aligns a vector of three, and a struct among uniforms, to 16 bytes. Fields called `unused` fill the gaps.

use crate::plan::{Affine, Bounds};
use bytemuck::{Pod, Zeroable};
use glam::DVec3;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Encoder {
    pub fill: i32,
    pub hole: i32,
    pub limits: [f32; 2],
    pub range: [f32; 2],
    pub black: f32,
    pub gain: f32,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct View {
    pub strides: [u32; 3],
    pub first: u32,
    pub padding: [u32; 4],
    pub layer_shift: u32,
    pub unused: [u32; 3],
}

impl View {
    /// From voxel (0, 0, 0) to another.
    pub fn distance_to(&self, voxel: [usize; 3]) -> u32 {
        voxel.iter().zip(self.strides).map(|(index, stride)| index * stride as usize).sum::<usize>() as u32
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Strides {
    pub threads: [u32; 3],
    pub next: u32,
    pub lane: u32,
    pub brick: u32,
    pub unused: [u32; 2],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Sweep {
    pub first: [u32; 3],
    pub begin: u32,
    pub threads: [u32; 3],
    pub end: u32,
    pub along: [u32; 3],
    pub first_block: u32,
    pub across: [u32; 3],
    pub vectors: u32,
    pub input: Strides,
    pub output: Strides,
    pub range: [f32; 2],
    pub blocks: u32,
    pub table_shift: u32,
    pub width: u32,
    pub unused: [u32; 3],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Order {
    pub position: [u32; 3],
    pub first_sample: u32,
    pub page: u32,
    pub origin: u32,
    pub unused: [u32; 2],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Coordinates {
    pub whole: [i32; 4],
    pub part: [f32; 4],
}

impl Coordinates {
    /// Beyond every image, yet near enough that no difference overflows.
    pub const FAR: f64 = 1e9;

    pub fn new(position: DVec3) -> Self {
        let is_near = position.abs().cmple(DVec3::splat(Self::FAR)).all();
        let position = if is_near { position } else { DVec3::splat(-Self::FAR) };
        let whole = position.floor();
        Self {
            whole: padded(whole.to_array().map(|whole| whole as i32)),
            part: padded((position - whole).as_vec3().to_array()),
        }
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Faces {
    pub low: Coordinates,
    pub high: Coordinates,
}

impl Faces {
    pub fn new(bounds: &Bounds, shift: DVec3) -> Self {
        Self { low: Coordinates::new(bounds.low + shift), high: Coordinates::new(bounds.high + shift) }
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Fixed {
    pub whole: [u32; 4],
    pub high: [u32; 4],
    pub middle: [u32; 4],
    pub low: [u32; 4],
}

impl Fixed {
    /// Indexes stay below this, so that a digit's sum of seven products cannot overflow.
    pub const LONGEST: usize = 1 << 13;

    pub fn new(vector: DVec3) -> Self {
        const DIGIT_BITS: u32 = 16;
        let scaled = vector.to_array().map(|value| (value * (1u64 << (3 * DIGIT_BITS)) as f64).round() as i128);
        let above = |digits: u32| scaled.map(|scaled| (scaled >> (digits * DIGIT_BITS)) as u32);
        let digit = |place: u32| padded(above(place).map(|digits| digits % (1 << DIGIT_BITS)));
        Self { whole: padded(above(3)), high: digit(2), middle: digit(1), low: digit(0) }
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct FixedAffine {
    pub origin: Fixed,
    pub steps: [Fixed; 4],
}

impl FixedAffine {
    /// A map whose indexes count from `first`, and whose positions are moved by `shift`.
    pub fn new(affine: &Affine, first: [usize; 4], shift: DVec3) -> Self {
        Self { origin: Fixed::new(affine.at(first) + shift), steps: affine.steps.map(Fixed::new) }
    }

    /// Stands in for a map that misses the image, perhaps by so much that its whole numbers would wrap round.
    pub fn far() -> Self {
        Self { origin: Fixed::new(DVec3::splat(-Coordinates::FAR)), ..Self::default() }
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Scatter {
    pub map: FixedAffine,
    pub faces: Faces,
    pub size: [u32; 4],
    pub strides: [u32; 3],
    pub first_voxel: u32,
    pub coefficients: [u32; 3],
    pub waiting: u32,
    pub classes: [u32; 3],
    pub has_first_plane: u32,
    pub intervals: [u32; 3],
    pub has_last_plane: u32,
    pub last_piece: [u32; 3],
    pub clamps: u32,
    pub last_node: [u32; 3],
    pub holes_are_padding: u32,
    pub order: [u32; 3],
    pub hole: u32,
    pub limits: [f32; 2],
    pub unused: [u32; 2],
    pub cubics: [[f32; 16]; 3],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Bricks {
    pub inverse_pitch: [f32; 3],
    pub first_page: u32,
    pub pitch: [u32; 4],
    pub counts: [u32; 4],
    pub strides: [u32; 4],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Interval {
    pub whole: i32,
    pub part: f32,
    pub scale: f32,
    pub start: u32,
    pub kind: u32,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Warping {
    pub into_field: FixedAffine,
    pub faces: Faces,
    pub view: View,
    pub columns: [Fixed; 3],
    pub matrix: [[f32; 4]; 3],
    pub last_node: [u32; 3],
    pub unit: f32,
}

/// A vector of three that no scalar follows.
pub(super) fn padded<T: Default>([x, y, z]: [T; 3]) -> [T; 4] {
    [x, y, z, T::default()]
}

pub(super) fn words<const N: usize>(counts: [usize; N]) -> [u32; N] {
    counts.map(|count| count as u32)
}

/// WGSL promises nothing about infinities.
pub(super) fn finite(range: [f32; 2]) -> [f32; 2] {
    range.map(|end| end.clamp(f32::MIN, f32::MAX))
}
