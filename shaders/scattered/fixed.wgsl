// Positions in fixed point, so that neither a long axis nor a far origin costs accuracy.

struct Coordinates {
    whole: vec3i,
    part: vec3f,
}

// Whole numbers, and three digits of 16 bits. A digit has room for a sum of seven products with indexes below 2¹³.
struct Fixed {
    whole: vec3u,
    high: vec3u,
    middle: vec3u,
    low: vec3u,
}

// An affine map from a dispatch's output indexes and slab planes.
struct FixedAffine {
    origin: Fixed,
    steps: array<Fixed, 4>,
}

// The box between two corners.
struct Faces {
    low: Coordinates,
    high: Coordinates,
}

const DIGIT = 65536.0;

fn plus_multiple(sum: Fixed, addend: Fixed, times: u32) -> Fixed {
    return Fixed(
        sum.whole + addend.whole * times,
        sum.high + addend.high * times,
        sum.middle + addend.middle * times,
        sum.low + addend.low * times,
    );
}

fn mapped(map: FixedAffine, index: vec4u) -> Fixed {
    let along_x = plus_multiple(map.origin, map.steps[0], index.x);
    let along_y = plus_multiple(along_x, map.steps[1], index.y);
    let along_z = plus_multiple(along_y, map.steps[2], index.z);
    return plus_multiple(along_z, map.steps[3], index.w);
}

fn carried(sum: Fixed) -> Coordinates {
    let middle = sum.middle + (sum.low >> vec3(16u));
    let high = sum.high + (middle >> vec3(16u));
    let whole = sum.whole + (high >> vec3(16u));
    let digits = vec3f(vec3i(high & vec3(0xFFFFu))) + vec3f(vec3i(middle & vec3(0xFFFFu))) * (1.0 / DIGIT);
    return Coordinates(bitcast<vec3i>(whole), digits * (1.0 / DIGIT));
}

fn difference(a: Coordinates, b: Coordinates) -> vec3f {
    return vec3f(a.whole - b.whole) + (a.part - b.part);
}

fn is_inside(point: Coordinates, faces: Faces) -> bool {
    return all(min(difference(point, faces.low), difference(faces.high, point)) >= vec3(0.0));
}
