// A later sweep reads what the one before has left.

@group(0) @binding(INPUT_SLOT) var<storage, read> inputs: array<vec4u>;

fn line_of(thread: Thread) -> u32 {
    return thread.brick * sweep.input.brick + dot(thread.index, sweep.input.threads);
}

fn input(line: u32, position: u32) -> vec4u {
    return inputs[line + position * sweep.input.next];
}
