// Packed bricks, whose texels hold the four orders along y and z. The sweep is along z, and a thread takes both of a
// node's lines along y, which are half its stride apart.

@group(0) @binding(ATLAS_SLOT) var atlas: texture_storage_2d<rgba32uint, write>;

fn interleaved(value: vec4u, along_y: vec4u, along_z: vec4u, along_both: vec4u) -> Block {
    return Block(
        vec4(value.x, along_y.x, along_z.x, along_both.x),
        vec4(value.y, along_y.y, along_z.y, along_both.y),
        vec4(value.z, along_y.z, along_z.z, along_both.z),
        vec4(value.w, along_y.w, along_z.w, along_both.w),
    );
}

fn finish(thread: Thread) {
    let line = line_of(thread);
    let values = apply(line, thread.block);
    let slopes = apply(line + sweep.input.threads.y / 2u, thread.block);
    let row = dot(thread.index, sweep.output.threads);
    store_texels(thread, row, interleaved(values[0], slopes[0], values[1], slopes[1]));
    if vectors_of(thread) > 2u {
        store_texels(thread, row + sweep.output.next, interleaved(values[2], slopes[2], values[3], slopes[3]));
    }
}
