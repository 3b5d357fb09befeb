// Planes, rotations, warps and points: each thread finds one output voxel's window among the bricks.
//
// One more file supplies `contract`, which weighs the window. The prelude gives its shape along each axis: TAPS,
// VALUES (a node), POLYNOMIALS (a class) and COEFFICIENTS (a polynomial). The twin is `cpu/scattered.rs`.

// Whether all pieces along an axis are unit intervals with the same weights.
override UNIFORM_X: bool;
override UNIFORM_Y: bool;
override UNIFORM_Z: bool;
// Whether positions come from a buffer, rather than from an affine map.
override FREE: bool;
override HOLES: bool;
// Whether a value is the two words of an f64, which only copies can be.
override WIDE: bool;
override SLAB: u32;

const NO_SLAB = 0u;
const MEAN = 1u;
const MAX = 2u;

// A coordinate, counted from the start of the axis's first piece, plus TIE.
struct Point {
    whole: vec3i,
    part: vec3f,
}

// A vector in fixed point: whole numbers and three digits of 16 bits. Sums of these times an index are exact, so that
// neither a long axis nor a far origin costs accuracy.
struct Fixed {
    whole: vec3u,
    high: vec3u,
    middle: vec3u,
    low: vec3u,
}

// A box of output voxels and slab planes.
struct Part {
    origin: Fixed,
    steps: array<Fixed, 4>,
    // The image's faces.
    low: Point,
    high: Point,
    size: vec4u,
    // In `values`: the first voxel, the distance between rows and between planes, and where unfinished slabs wait.
    output: vec4u,
    // The layout of the bricks. The fourth of `counts` is the layer's first page. From one slot to the next,
    // `strides` counts texels across for x, and texels down for y and z.
    inverse_pitch: vec3f,
    pitch: vec3u,
    counts: vec4u,
    strides: vec3u,
    // Where each axis's entries begin in the tables.
    coefficients: vec3u,
    classes: vec3u,
    pieces: vec3u,
    last_piece: vec3i,
    order: vec3u,
    // Whether the box has a slab's first plane and its last, whether values are clamped, and whether holes are padding.
    flags: vec4u,
    limits: vec2f,
    // What a hole counts as in a slab.
    hole: u32,
    // For packed bricks: the first class of each axis, with a column for each power.
    cubics: array<mat4x4f, 3>,
}

struct Class {
    own: vec2u,
    starts_at_sample: u32,
    shift: f32,
}

struct Piece {
    whole: i32,
    part: f32,
    scale: f32,
    start: u32,
    kind: u32,
}

@group(0) @binding(0) var<uniform> part: Part;
@group(0) @binding(1) var<storage, read> pages: array<u32>;
@group(0) @binding(2) var<storage, read> coefficients: array<f32>;
@group(0) @binding(3) var<storage, read> classes: array<Class>;
@group(0) @binding(4) var<storage, read> pieces: array<Piece>;
@group(0) @binding(5) var<storage, read> positions: array<Point>;
// Binding 6 is the terms, which `corners.wgsl` declares.
@group(0) @binding(7) var<storage, read_write> values: array<u32>;
@group(0) @binding(8) var bricks: texture_2d<u32>;

// Where a sample lies along each axis.
struct Place {
    slot: vec3u,
    // From −½ to ½ across the piece.
    s: vec3f,
    kind: vec3u,
}

fn position(index: vec4u) -> Point {
    if FREE {
        return positions[((index.w * part.size.z + index.z) * part.size.y + index.y) * part.size.x + index.x];
    }
    let a = part.steps[0];
    let b = part.steps[1];
    let c = part.steps[2];
    let d = part.steps[3];
    let low = part.origin.low + a.low * index.x + b.low * index.y + c.low * index.z + d.low * index.w;
    let middle = part.origin.middle + a.middle * index.x + b.middle * index.y + c.middle * index.z + d.middle * index.w + (low >> vec3(16u));
    let high = part.origin.high + a.high * index.x + b.high * index.y + c.high * index.z + d.high * index.w + (middle >> vec3(16u));
    let whole = part.origin.whole + a.whole * index.x + b.whole * index.y + c.whole * index.z + d.whole * index.w + (high >> vec3(16u));
    let digits = vec3f(vec3i(high & vec3(0xFFFFu))) + vec3f(vec3i(middle & vec3(0xFFFFu))) * 0x1p-16;
    return Point(bitcast<vec3i>(whole), digits * 0x1p-16);
}

fn difference(a: Point, b: Point) -> vec3f {
    return vec3f(a.whole - b.whole) + (a.part - b.part);
}

// Bisects the pieces of an axis that is not uniform.
fn look_up(axis: u32, point: Point, place: ptr<function, Place>) {
    var low = part.pieces[axis];
    var high = low + u32(part.last_piece[axis]);
    while low < high {
        let middle = (low + high + 1u) / 2u;
        if f32(point.whole[axis] - pieces[middle].whole) + (point.part[axis] - pieces[middle].part) >= 0.0 {
            low = middle;
        } else {
            high = middle - 1u;
        }
    }
    let piece = pieces[low];
    (*place).slot[axis] = piece.start;
    (*place).s[axis] = (f32(point.whole[axis] - piece.whole) + (point.part[axis] - piece.part) - TIE) * piece.scale - 0.5;
    (*place).kind[axis] = piece.kind;
}

fn locate(point: Point) -> Place {
    let piece = clamp(point.whole, vec3(0), part.last_piece);
    var place = Place(vec3u(piece), vec3f(point.whole - piece) + (point.part - TIE) - 0.5, vec3(0u));
    if !UNIFORM_X {
        look_up(0u, point, &place);
    }
    if !UNIFORM_Y {
        look_up(1u, point, &place);
    }
    if !UNIFORM_Z {
        look_up(2u, point, &place);
    }
    return place;
}

// The texels from a slot to another.
fn across(slots: vec3u) -> vec2u {
    let texels = slots * part.strides;
    return vec2(texels.x, texels.y + texels.z);
}

// The texel at which a window starts.
fn window_of(slot: vec3u) -> vec2u {
    let brick = vec3u(vec3i((vec3f(vec3i(slot)) + 0.5) * part.inverse_pitch));
    let page = pages[part.counts.w + (brick.z * part.counts.y + brick.y) * part.counts.x + brick.x];
    return vec2(page & 0xFFFFu, page >> 16u) + across(slot - brick * part.pitch);
}

// Where the coefficients of each axis's first polynomial are.
fn tables_of(place: Place) -> vec3u {
    return part.coefficients + place.kind * POLYNOMIALS * COEFFICIENTS;
}

fn horner(table: u32, len: u32, s: f32) -> f32 {
    var sum = coefficients[table + len - 1u];
    for (var power = 2u; power <= len; power++) {
        sum = sum * s + coefficients[table + len - power];
    }
    return sum;
}

// The taps that count beside a hole: along an axis where the sample lies on a node, only that node's.
struct Live {
    own: vec3u,
    low: vec3u,
    high: vec3u,
}

fn live_taps(place: Place) -> Live {
    var live = Live(vec3(0u), vec3(0u), TAPS);
    if HOLES {
        let x = classes[part.classes.x + place.kind.x];
        let y = classes[part.classes.y + place.kind.y];
        let z = classes[part.classes.z + place.kind.z];
        live.own = select(vec3(x.own.x, y.own.x, z.own.x), vec3(x.own.y, y.own.y, z.own.y), place.s >= vec3(-TIE));
        let starts = vec3(x.starts_at_sample, y.starts_at_sample, z.starts_at_sample) > part.order;
        let on_node = starts & (place.s < vec3(TIE - 0.5));
        live.low = select(live.low, live.own, on_node);
        live.high = select(live.high, live.own + VALUES, on_node);
    }
    return live;
}

// The value of a window with a hole: that of the nearest node if holes are padding.
fn beside_hole(own: u32) -> vec2u {
    return vec2(select(HOLE, own, part.flags.w == 1u && all(part.order == vec3(0u))), 0u);
}

fn is_missing(value: vec2u) -> bool {
    return select(is_hole(value.x), (value.y & 0x7FFFFFFFu) > 0x7FF00000u, WIDE);
}

fn to_float(value: vec2u) -> f32 {
    if !WIDE {
        return bitcast<f32>(value.x);
    }
    let exponent = clamp(value.y >> 20u & 0x7FFu, 896u, 1151u) - 896u;
    let fraction = select((value.y & 0xFFFFFu) << 3u | value.x >> 29u, 0u, exponent == 0u || exponent == 255u);
    return bitcast<f32>((value.y & 0x80000000u) | exponent << 23u | fraction);
}

fn is_greater(a: vec2u, b: vec2u) -> bool {
    if !WIDE {
        return to_float(a) > to_float(b);
    }
    // Flipping these bits puts floats in the order of unsigned numbers.
    let left = a ^ select(vec2(0u, 0x80000000u), vec2(0xFFFFFFFFu), a.y >= 0x80000000u);
    let right = b ^ select(vec2(0u, 0x80000000u), vec2(0xFFFFFFFFu), b.y >= 0x80000000u);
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

fn sample_at(index: vec4u) -> Slab {
    let point = position(index);
    if !all(min(difference(point, part.low), difference(part.high, point)) >= vec3(0.0)) {
        return Slab(vec2(0u), 0u);
    }
    let place = locate(point);
    var value = contract(window_of(place.slot), place);
    if SLAB != NO_SLAB && !WIDE {
        let clamped = bitcast<u32>(clamp(bitcast<f32>(value.x), part.limits.x, part.limits.y));
        value.x = select(select(value.x, clamped, part.flags.z == 1u), part.hole, is_hole(value.x));
    } else if SLAB == MEAN {
        value.x = select(bitcast<u32>(to_float(value)), HOLE, is_missing(value));
    }
    return Slab(value, 1u);
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if any(id >= part.size.xyz) {
        return;
    }
    let voxel = part.output.x + id.x + id.y * part.output.y + id.z * part.output.z;
    var slab: Slab;
    if SLAB == NO_SLAB {
        slab = sample_at(vec4(id, 0u));
    } else {
        for (var plane = 0u; plane < part.size.w; plane++) {
            slab = merge(slab, sample_at(vec4(id, plane)));
        }
        let waiting = part.output.w + 3u * voxel;
        if part.flags.x == 0u {
            slab = merge(Slab(vec2(values[waiting], values[waiting + 1u]), values[waiting + 2u]), slab);
        }
        if part.flags.y == 0u {
            values[waiting] = slab.total.x;
            values[waiting + 1u] = slab.total.y;
            values[waiting + 2u] = slab.count;
            return;
        }
        if SLAB == MEAN && !is_hole(slab.total.x) {
            slab.total.x = bitcast<u32>(bitcast<f32>(slab.total.x) / f32(max(slab.count, 1u)));
        }
    }
    if WIDE && SLAB != MEAN {
        let value = select(slab.total, WIDE_OUTSIDE, slab.count == 0u);
        values[2u * voxel] = value.x;
        values[2u * voxel + 1u] = value.y;
    } else {
        values[voxel] = select(slab.total.x, OUTSIDE, slab.count == 0u);
    }
}
