// Combines the planes of a slab. A value is an f32 and a zero, or the two words of an f64 if the values are wide.

fn is_missing(value: vec2u) -> bool {
    return select(is_hole(value.x), (value.y & ~SIGN) > WIDE_INFINITY, WIDE);
}

fn to_float(value: vec2u) -> f32 {
    return bitcast<f32>(select(value.x, narrowed(value), WIDE));
}

fn is_greater(a: vec2u, b: vec2u) -> bool {
    if !WIDE {
        return to_float(a) > to_float(b);
    }
    // Flipping these bits puts floats in the order of unsigned numbers.
    let left = a ^ select(vec2(0u, SIGN), vec2(0xFFFFFFFFu), a.y >= SIGN);
    let right = b ^ select(vec2(0u, SIGN), vec2(0xFFFFFFFFu), b.y >= SIGN);
    return left.y > right.y || (left.y == right.y && left.x > right.x);
}

// A slab so far. A mean's total is an f32 even if the values are wide.
struct Slab {
    total: vec2u,
    count: u32,
}

fn merge(slab: Slab, other: Slab) -> Slab {
    if slab.count == 0u || other.count == 0u {
        return Slab(select(slab.total, other.total, slab.count == 0u), slab.count + other.count);
    }
    var total: vec2u;
    if SLAB == MEAN {
        let sum = bitcast<u32>(bitcast<f32>(slab.total.x) + bitcast<f32>(other.total.x));
        total.x = select(sum, HOLE, is_hole(slab.total.x) || is_hole(other.total.x));
    } else {
        let wins = is_greater(other.total, slab.total) == (SLAB == MAX);
        total = select(slab.total, other.total, is_missing(other.total) || (wins && !is_missing(slab.total)));
    }
    return Slab(total, slab.count + other.count);
}
