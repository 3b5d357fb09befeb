// The positions of a warp: an affine map, plus a matrix times a field's displacement. The twin is `plan/warp.rs`.
//
// An f32 would be too coarse for a long displacement. So its whole *units* go through the matrix in fixed point, and
// only the rest in floats.

override FIELD_DTYPE: u32;
override FIELD_IS_FLAT: bool;

struct Warping {
    // To the field's indexes plus ½, so that the whole part is the nearest node.
    into_field: FixedAffine,
    faces: Faces,
    view: View,
    // The matrix's columns times one unit.
    columns: array<Fixed, 3>,
    matrix: mat3x3f,
    last_node: vec3i,
    // In millimetres, a power of two.
    unit: f32,
}

// Nearer to a node than this, the field is not interpolated.
const ON_NODE = 1e-9;

@group(0) @binding(WARP_SLOT) var<uniform> warping: Warping;
@group(0) @binding(FIELD_SLOT) var field: texture_2d_array<u32>;

fn component(node: vec3i, channel: u32) -> vec2u {
    if FIELD_IS_FLAT && channel == 2u {
        return vec2(0u);
    }
    let within = vec3u(clamp(node, vec3(0), warping.last_node));
    return element(field, warping.view.layer_shift, warping.view.first + dot(within, warping.view.strides) + channel).xy;
}

fn vector_at(node: vec3i) -> vec3f {
    let x = decoded(component(node, 0u), FIELD_DTYPE);
    let y = decoded(component(node, 1u), FIELD_DTYPE);
    let z = decoded(component(node, 2u), FIELD_DTYPE);
    return bitcast<vec3f>(vec3(x, y, z));
}

// What `vector_at` cuts off an f64: the last 29 bits of its fraction.
fn tail_at(node: vec3i, head: vec3f) -> vec3f {
    if FIELD_DTYPE != F64 {
        return vec3(0.0);
    }
    let bits = vec3(component(node, 0u).x, component(node, 1u).x, component(node, 2u).x) & vec3(0x1FFFFFFFu);
    return bitcast<vec3f>(bitcast<vec3u>(head) & vec3(SIGN | INFINITY)) * (vec3f(bits) * 0x1p-52);
}

// The field's linear interpolation, less its vector at the nearest node.
fn change_from(nearest: vec3f, at: Coordinates) -> vec3f {
    let offset = at.part - 0.5;
    let toward = select(vec3(-1), vec3(1), offset > vec3(0.0));
    let share = abs(offset);
    var change = vec3(0.0);
    if any(share > vec3(ON_NODE)) {
        for (var corner = 1u; corner < 8u; corner++) {
            let far = ((vec3(corner) >> vec3(0u, 1u, 2u)) & vec3(1u)) == vec3(1u);
            let sides = select(1.0 - share, share, far);
            change += sides.x * sides.y * sides.z * (vector_at(at.whole + select(vec3(0), toward, far)) - nearest);
        }
    }
    return change;
}

// Adds a vector of fewer than SHIFT_BIAS voxels. The biases keep each digit positive.
fn plus_small(sum: Fixed, shift: vec3f) -> Fixed {
    let high = round(shift * DIGIT);
    let middle = round((shift * DIGIT - high) * DIGIT);
    return Fixed(
        sum.whole - SHIFT_BIAS,
        sum.high + vec3u(vec3i(high) + i32(SHIFT_BIAS << 16u) - 1),
        sum.middle + vec3u(middle + DIGIT),
        sum.low,
    );
}

fn position(index: vec4u) -> Coordinates {
    let at = carried(mapped(warping.into_field, index));
    var units = vec3(0.0);
    var rest = vec3(0.0);
    if is_inside(at, warping.faces) {
        let nearest = vector_at(at.whole);
        let change = change_from(nearest, at);
        units = round((nearest + change) / warping.unit);
        rest = (nearest - units * warping.unit) + (change + tail_at(at.whole, nearest));
    }
    // The host has taken the bias off the map's origin.
    let biased = vec3u(units + f32(UNIT_BIAS));
    var sum = mapped(scatter.map, index);
    sum = plus_multiple(sum, warping.columns[0], biased.x);
    sum = plus_multiple(sum, warping.columns[1], biased.y);
    sum = plus_multiple(sum, warping.columns[2], biased.z);
    return carried(plus_small(sum, warping.matrix * rest));
}
