// Clamps, windows and rounds values to 8 or 16 bits, so that no more than that is read back. One word a thread.

struct Packing {
    words: u32,
    bits: u32,
    // Stored outside the image, and for a hole.
    fill: i32,
    hole: i32,
    limits: vec2f,
    // The output type's range.
    range: vec2f,
    black: f32,
    gain: f32,
}

@group(0) @binding(0) var<uniform> packing: Packing;
@group(0) @binding(1) var<storage, read> values: array<u32>;
@group(0) @binding(2) var<storage, read_write> words: array<u32>;

fn encode(bits: u32) -> i32 {
    let value = clamp(bitcast<f32>(bits), packing.limits.x, packing.limits.y);
    let good = i32(round(clamp((value - packing.black) * packing.gain, packing.range.x, packing.range.y)));
    return select(good, select(packing.hole, packing.fill, bits == OUTSIDE), is_hole(bits));
}

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= packing.words {
        return;
    }
    let count = select(2u, 4u, packing.bits == 8u);
    var word = 0u;
    for (var index = 0u; index < count; index++) {
        word |= (u32(encode(values[id.x * count + index])) & ((1u << packing.bits) - 1u)) << (index * packing.bits);
    }
    words[id.x] = word;
}
