// For an output of 8 or 16 bits.

fn store(thread: Thread, index: u32, bits: vec4u) {
    store_encoded(index, bits);
}
