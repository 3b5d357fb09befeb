// The first sweep reads the stored samples.

fn line_of(thread: Thread) -> u32 {
    var line = view.first + dot(thread.index, sweep.input.threads);
    if BRICKS {
        line += orders[thread.brick].first_sample;
    }
    return line;
}

fn input(line: u32, position: u32) -> vec4u {
    let lanes = line + position * sweep.input.next + vec4(0u, 1u, 2u, 3u) * sweep.input.lane;
    return vec4(sample_or_hole(lanes.x), sample_or_hole(lanes.y), sample_or_hole(lanes.z), sample_or_hole(lanes.w));
}
