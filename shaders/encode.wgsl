// Clamps, windows and rounds values to 8 or 16 bits, so that no more than that is read back.

override BITS: u32;

struct Encoder {
    // Stored outside the image, and for a hole.
    fill: i32,
    hole: i32,
    limits: vec2f,
    // The output type's range.
    range: vec2f,
    black: f32,
    gain: f32,
}

@group(0) @binding(ENCODER_SLOT) var<uniform> encoder: Encoder;
@group(0) @binding(OUTPUT_SLOT) var<storage, read_write> words: array<u32>;

// Stores the values from index 4 × `group` on.
fn store_encoded(group: u32, bits: vec4u) {
    let clamped = clamp(bitcast<vec4f>(bits), vec4(encoder.limits.x), vec4(encoder.limits.y));
    let windowed = (clamped - encoder.black) * encoder.gain;
    let good = vec4i(round(clamp(windowed, vec4(encoder.range.x), vec4(encoder.range.y))));
    let bad = select(vec4(encoder.hole), vec4(encoder.fill), bits == vec4(OUTSIDE));
    let codes = bitcast<vec4u>(select(good, bad, are_holes(bits))) & vec4((1u << BITS) - 1u);
    let pairs = codes.xz | (codes.yw << vec2(BITS));
    if BITS == 8u {
        words[group] = pairs.x | (pairs.y << 16u);
    } else {
        words[2u * group] = pairs.x;
        words[2u * group + 1u] = pairs.y;
    }
}
