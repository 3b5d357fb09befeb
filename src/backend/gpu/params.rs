//! The structs that shaders read. Each has a namesake in WGSL, which documents its fields; a test compares the layouts.
//!
//! WGSL aligns a vector of three to 16 bytes, so those have four elements here.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Packing {
    pub words: u32,
    pub bits: u32,
    pub fill: i32,
    pub hole: i32,
    pub limits: [f32; 2],
    pub range: [f32; 2],
    pub black: f32,
    pub gain: f32,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Stage {
    pub outputs: u32,
    pub inner: u32,
    pub rows: u32,
    pub first_row: u32,
    pub inputs: u32,
    pub first_input: u32,
    pub offset: u32,
    pub fill: f32,
    pub range: [f32; 2],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Point {
    pub whole: [i32; 4],
    pub part: [f32; 4],
}

impl Point {
    /// Beyond every image, yet near enough that no difference overflows.
    pub const FAR: f64 = -1e9;

    pub fn new(coordinates: DVec3) -> Self {
        let coordinates =
            if coordinates.abs().cmple(DVec3::splat(-Self::FAR)).all() { coordinates } else { DVec3::splat(Self::FAR) };
        let whole = coordinates.floor();
        Self {
            whole: padded(whole.to_array().map(|whole| whole as i32)),
            part: padded((coordinates - whole).to_array().map(|part| part as f32)),
        }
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
    /// Indexes stay below this, so that a digit's sum of four products cannot overflow.
    pub const LONGEST: usize = 1 << 13;

    pub fn new(vector: DVec3) -> Self {
        let scaled = vector.to_array().map(|value| (value * 2f64.powi(48)).round() as i128);
        let digit = |shift: u32, mask: u32| padded(scaled.map(|scaled| (scaled >> shift) as u32 & mask));
        Self { whole: digit(48, u32::MAX), high: digit(32, 0xFFFF), middle: digit(16, 0xFFFF), low: digit(0, 0xFFFF) }
    }
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Part {
    pub origin: Fixed,
    pub steps: [Fixed; 4],
    pub low: Point,
    pub high: Point,
    pub size: [u32; 4],
    pub output: [u32; 4],
    pub inverse_pitch: [f32; 4],
    pub pitch: [u32; 4],
    pub counts: [u32; 4],
    pub strides: [u32; 4],
    pub coefficients: [u32; 4],
    pub classes: [u32; 4],
    pub pieces: [u32; 4],
    pub last_piece: [u32; 4],
    pub order: [u32; 4],
    pub flags: [u32; 4],
    pub limits: [f32; 2],
    pub hole: u32,
    pub unused: u32,
    pub cubics: [[f32; 16]; 3],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Piece {
    pub whole: i32,
    pub part: f32,
    pub scale: f32,
    pub start: u32,
    pub kind: u32,
}

pub(super) fn padded<T: Default>([x, y, z]: [T; 3]) -> [T; 4] {
    [x, y, z, T::default()]
}

/// Three counts and a fourth.
pub(super) fn counts([x, y, z]: [usize; 3], w: usize) -> [u32; 4] {
    [x, y, z, w].map(|count| count as u32)
}

/// WGSL promises nothing about infinities.
pub(super) fn finite(range: [f32; 2]) -> [f32; 2] {
    range.map(|end| end.clamp(f32::MIN, f32::MAX))
}
