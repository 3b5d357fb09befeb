// The image that is resampled.

override DTYPE: u32;

@group(0) @binding(VIEW_SLOT) var<uniform> view: View;
@group(0) @binding(SAMPLES_SLOT) var samples: texture_2d_array<u32>;

fn stored_sample(index: u32) -> vec2u {
    return element(samples, view.layer_shift, index).xy;
}

// As the bits of an f32. NaN, infinity and padding are holes.
fn sample_or_hole(index: u32) -> u32 {
    let words = stored_sample(index);
    let bits = decoded(words, DTYPE);
    let is_padding = all(words == view.padding.xy) | all(words == view.padding.zw);
    let is_not_finite = (bits & ~SIGN) >= INFINITY;
    return select(bits, HOLE, HOLES & (is_padding | is_not_finite));
}
