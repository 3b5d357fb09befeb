// Bricks with one nodal value in a texel.

@group(0) @binding(ATLAS_SLOT) var atlas: texture_storage_2d<r32uint, write>;

fn store(thread: Thread, row: u32, bits: vec4u) {
    store_texels(thread, row, Block(bits.xxxx, bits.yyyy, bits.zzzz, bits.wwww));
}
