// What all kernels share. Values travel as the bits of an f32, because WGSL lets a driver assume that no float is NaN.

// A position outside the image, and a missing value. Both are NaNs.
const OUTSIDE = 0x7FC0F111u;
const HOLE = 0x7FC00000u;

fn is_hole(bits: u32) -> bool {
    return (bits & 0x7FFFFFFFu) > 0x7F800000u;
}
