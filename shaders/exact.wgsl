// `nearest` and `label`, whose bricks hold the samples themselves. The twin is `cpu/exact.rs`.

// The second word is 0 unless the values are wide.
fn fetch(at: vec2u) -> vec2u {
    return textureLoad(bricks, at, 0).xy;
}

// The label with the greatest weight among the corners of a cell. Of equals, the one at the highest corner that has
// any weight wins.
fn contract(window: vec2u, place: Place) -> vec2u {
    if TAPS.x == 1u {
        return fetch(window);
    }
    var labels: array<vec2u, 8>;
    var weights: array<f32, 8>;
    for (var corner = 0u; corner < 8u; corner++) {
        let node = (vec3(7u - corner) >> vec3(0u, 1u, 2u)) & vec3(1u);
        let sides = select(0.5 - place.s, 0.5 + place.s, node == vec3(1u));
        labels[corner] = fetch(window + across(min(node, TAPS - 1u)));
        weights[corner] = sides.x * sides.y * sides.z;
    }
    var best = labels[0];
    var greatest = 0.0;
    for (var corner = 0u; corner < 8u; corner++) {
        var total = 0.0;
        for (var other = 0u; other < 8u; other++) {
            total += select(0.0, weights[other], all(labels[other] == labels[corner]));
        }
        if weights[corner] > LABEL_MARGIN && total > greatest + LABEL_MARGIN {
            best = labels[corner];
            greatest = total;
        }
    }
    return best;
}
