// Nodal values that are the samples themselves, as for `linear`, `nearest` and `label`.

// A window's first node.
alias Window = vec3i;

// A window of two nodes has one ghost beyond each end, which mirrors the outer node.
fn window_of(slot: vec3u) -> Window {
    return vec3i(slot) - vec3i(TAPS / 2u);
}

fn index_of(window: Window, tap: vec3u) -> u32 {
    return view.first + dot(vec3u(clamp(window + vec3i(tap), vec3(0), scatter.last_node)), view.strides);
}

fn nodal_value(window: Window, tap: vec3u) -> u32 {
    return sample_or_hole(index_of(window, tap));
}
