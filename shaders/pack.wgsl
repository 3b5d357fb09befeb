// Encodes the scattered kernel's values, four to a thread.

@group(0) @binding(INPUT_SLOT) var<storage, read> values: array<vec4u>;

@compute @workgroup_size(PACK_THREADS)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x < arrayLength(&values) {
        store_encoded(id.x, values[id.x]);
    }
}
