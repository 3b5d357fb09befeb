// For the next sweep, or for an output of 32 bits or more.

@group(0) @binding(OUTPUT_SLOT) var<storage, read_write> outputs: array<vec4u>;

fn store(thread: Thread, index: u32, bits: vec4u) {
    outputs[index] = bits;
}
