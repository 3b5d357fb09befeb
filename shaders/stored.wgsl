// Samples in their stored types. A sample is two words, of which only an f64 uses the second.

// Where one channel and time point of an image lies in its store.
struct View {
    strides: vec3u,
    // Of voxel (0, 0, 0). That need not be in the store, so sums with it wrap round.
    first: u32,
    // Two spellings of the value that marks a hole, since a float has two zeros.
    padding: vec4u,
    layer_shift: u32,
}

// An f64 has this much more bias in its exponent than an f32, and its high word this many bits of the fraction.
const EXTRA_BIAS = 896u;
const HIGH_FRACTION_BITS = 20u;
const WIDE_INFINITY = 0x7FF00000u;

// Cuts an f64 down to the bits of an f32. What is too small becomes zero, and what is too large, infinite.
fn narrowed(words: vec2u) -> u32 {
    let exponent = clamp((words.y >> HIGH_FRACTION_BITS) & 0x7FFu, EXTRA_BIAS, EXTRA_BIAS + 255u) - EXTRA_BIAS;
    let fraction = ((words.y & 0xFFFFFu) << 3u) | (words.x >> 29u);
    return (words.y & SIGN) | (exponent << 23u) | select(fraction, 0u, (exponent == 0u) | (exponent == 255u));
}

// A whole number as an f64.
fn widened(magnitude: u32, sign_bit: u32) -> vec2u {
    let power = firstLeadingBit(magnitude | 1u);
    let fraction = (magnitude << (31u - power)) << 1u;
    let high = sign_bit | ((1023u + power) << HIGH_FRACTION_BITS) | (fraction >> (32u - HIGH_FRACTION_BITS));
    return select(vec2(fraction << HIGH_FRACTION_BITS, high), vec2(0u), magnitude == 0u);
}

// A sample as the bits of an f32.
fn decoded(words: vec2u, dtype: u32) -> u32 {
    if dtype == F32 {
        return words.x;
    }
    if dtype == F64 {
        return narrowed(words);
    }
    if dtype == U32 {
        return bitcast<u32>(f32(words.x));
    }
    let unused = select(select(0u, 16u, dtype == I16), 24u, dtype == I8);
    return bitcast<u32>(f32(bitcast<i32>(words.x << unused) >> unused));
}
