// `triangle`: a window is the corners of a cell, whose values a list of terms weighs.

struct Term {
    coefficient: f32,
    corner: u32,
    value: u32,
    half: u32,
    factors: array<u32, 3>,
}

@group(0) @binding(TERMS_SLOT) var<storage, read> terms: array<Term>;

fn contract(window: Window, place: Place) -> vec2u {
    let tables = tables_of(place);
    let live = live_taps(place);
    var wx: array<f32, POLYNOMIALS.x>;
    var wy: array<f32, POLYNOMIALS.y>;
    var wz: array<f32, POLYNOMIALS.z>;
    for (var i = 0u; i < POLYNOMIALS.x; i++) {
        wx[i] = horner(tables.x + i * COEFFICIENTS.x, COEFFICIENTS.x, place.s.x);
        wy[i] = horner(tables.y + i * COEFFICIENTS.y, COEFFICIENTS.y, place.s.y);
    }
    for (var k = 0u; k < POLYNOMIALS.z; k++) {
        wz[k] = horner(tables.z + k * COEFFICIENTS.z, COEFFICIENTS.z, place.s.z);
    }
    let shift = classes[scatter.classes.x + place.kind.x].shift + classes[scatter.classes.y + place.kind.y].shift;
    let half = select(2u, 1u, place.s.x + place.s.y + shift <= DIAGONAL_MARGIN);
    var sum = 0.0;
    var broken = false;
    for (var index = 0u; index < TERMS; index++) {
        let term = terms[index];
        let node = (vec3(term.corner) >> vec3(0u, 1u, 2u)) & vec3(1u);
        let counts = (term.half == half) & all(node * VALUES >= live.low) & all(node * VALUES < live.high);
        let bits = select(0u, textureLoad(atlas, window + across(node) + vec2(term.value, 0u), 0).x, counts);
        broken |= HOLES & is_hole(bits);
        sum += term.coefficient * wx[term.factors[0]] * wy[term.factors[1]] * wz[term.factors[2]] * bitcast<f32>(bits);
    }
    if broken {
        return beside_hole(textureLoad(atlas, window + across(live.own / VALUES), 0).x);
    }
    return vec2(bitcast<u32>(sum), 0u);
}
