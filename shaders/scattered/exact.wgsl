// `nearest` and `label`, which copy samples. The twin is the CPU's `exact`.

// An f32 and a zero, or the two words of an f64 if the values are wide.
fn fetch(window: Window, tap: vec3u) -> vec2u {
    let words = stored_sample(index_of(window, tap));
    if !WIDE {
        return vec2(decoded(words, DTYPE), 0u);
    }
    if DTYPE == F64 {
        return words;
    }
    let is_negative = DTYPE == I32 && words.x >= SIGN;
    return widened(select(words.x, 0u - words.x, is_negative), select(0u, SIGN, is_negative));
}

// The label with the greatest weight among the corners of a cell. Of equals, the one at the highest corner that has
// any weight wins.
fn contract(window: Window, place: Place) -> vec2u {
    if TAPS.x == 1u {
        return fetch(window, vec3(0u));
    }
    var labels: array<vec2u, 8>;
    var weights: array<f32, 8>;
    for (var corner = 0u; corner < 8u; corner++) {
        let node = (vec3(7u - corner) >> vec3(0u, 1u, 2u)) & vec3(1u);
        let sides = select(0.5 - place.s, 0.5 + place.s, node == vec3(1u));
        labels[corner] = fetch(window, min(node, TAPS - 1u));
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
