// What all kernels share. Values travel as the bits of an f32, because WGSL lets a driver assume that no float is NaN.
//
// The host joins these files into shaders, after a prelude that numbers the bindings (`OUTPUT_SLOT` and so on), the
// sample types and the rules.
//
// Code that runs for each tap joins conditions with `&` and `|`. `&&` and `||` are branches, and SwiftShader's compiler
// takes minutes and gigabytes over a loop with a hundred of those.

// A position outside the image, and a missing value. Both are NaNs.
const OUTSIDE = 0x7FC0F111u;
const HOLE = 0x7FC00000u;

const SIGN = 0x80000000u;
const INFINITY = 0x7F800000u;

fn is_hole(bits: u32) -> bool {
    return (bits & ~SIGN) > INFINITY;
}

fn are_holes(bits: vec4u) -> vec4<bool> {
    return (bits & vec4(~SIGN)) > vec4(INFINITY);
}

// An element of a store: one long array that fills a texture row by row, and layer by layer.
fn element(store: texture_2d_array<u32>, layer_shift: u32, index: u32) -> vec4u {
    let within = index & ((1u << layer_shift) - 1u);
    return textureLoad(store, vec2(within % STORE_WIDTH, within / STORE_WIDTH), index >> layer_shift, 0);
}
