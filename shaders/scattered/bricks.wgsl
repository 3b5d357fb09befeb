// Nodal values that are in the atlas.

// Whether a texel holds the four orders along y and z.
override PACKED: bool = false;

struct Bricks {
    inverse_pitch: vec3f,
    // The layer's first entry in `pages`.
    first_page: u32,
    pitch: vec3u,
    counts: vec3u,
    // From one slot to the next: texels across for x, and texels down for y and z.
    strides: vec3u,
}

// The texel at which a window starts.
alias Window = vec2u;

@group(0) @binding(BRICKS_SLOT) var<uniform> bricks: Bricks;
// For each layer and brick, its origin in the atlas, with x in the low half.
@group(0) @binding(PAGES_SLOT) var<storage, read> pages: array<u32>;
@group(0) @binding(ATLAS_SLOT) var atlas: texture_2d<u32>;

// The texels from a slot to another.
fn across(slots: vec3u) -> vec2u {
    let texels = slots * bricks.strides;
    return vec2(texels.x, texels.y + texels.z);
}

fn window_of(slot: vec3u) -> Window {
    let brick = vec3u(vec3i((vec3f(vec3i(slot)) + 0.5) * bricks.inverse_pitch));
    let page = pages[bricks.first_page + (brick.z * bricks.counts.y + brick.y) * bricks.counts.x + brick.x];
    return vec2(page & 0xFFFFu, page >> 16u) + across(slot - brick * bricks.pitch);
}

fn nodal_value(window: Window, tap: vec3u) -> u32 {
    if PACKED {
        let texel = textureLoad(atlas, window + vec2(tap.x, tap.y / 2u + tap.z / 2u * bricks.strides.z), 0);
        return texel[tap.y % 2u + tap.z % 2u * 2u];
    }
    return textureLoad(atlas, window + vec2(tap.x, tap.y + tap.z * (bricks.strides.z / VALUES.z)), 0).x;
}
