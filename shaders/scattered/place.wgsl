// Finds a position's piece along each axis, and what goes with that piece in the host's tables.

// Whether all pieces along an axis are unit intervals with the same weights.
override UNIFORM_X: bool;
override UNIFORM_Y: bool;
override UNIFORM_Z: bool;

// As `Class` in `spline/axis.rs`.
struct Class {
    own: vec2u,
    starts_at_sample: u32,
    shift: f32,
}

// A piece of an axis that is not uniform: where it begins, the inverse of its length, its first slot and its class.
struct Interval {
    whole: i32,
    part: f32,
    scale: f32,
    start: u32,
    kind: u32,
}

@group(0) @binding(COEFFICIENTS_SLOT) var<storage, read> coefficients: array<f32>;
@group(0) @binding(CLASSES_SLOT) var<storage, read> classes: array<Class>;
@group(0) @binding(INTERVALS_SLOT) var<storage, read> pieces: array<Interval>;

// Where a sample lies along each axis.
struct Place {
    slot: vec3u,
    // From −½ to ½ across the piece.
    s: vec3f,
    kind: vec3u,
}

// Bisects the pieces of an axis that is not uniform.
fn look_up(axis: u32, point: Coordinates, place: ptr<function, Place>) {
    var low = scatter.intervals[axis];
    var high = low + u32(scatter.last_piece[axis]);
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

fn locate(point: Coordinates) -> Place {
    let piece = clamp(point.whole, vec3(0), scatter.last_piece);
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

// Where the coefficients of each axis's first polynomial are.
fn tables_of(place: Place) -> vec3u {
    return scatter.coefficients + place.kind * POLYNOMIALS * COEFFICIENTS;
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
        let x = classes[scatter.classes.x + place.kind.x];
        let y = classes[scatter.classes.y + place.kind.y];
        let z = classes[scatter.classes.z + place.kind.z];
        live.own = select(vec3(x.own.x, y.own.x, z.own.x), vec3(x.own.y, y.own.y, z.own.y), place.s >= vec3(-TIE));
        let starts = vec3(x.starts_at_sample, y.starts_at_sample, z.starts_at_sample) > scatter.order;
        let on_node = starts & (place.s < vec3(TIE - 0.5));
        live.low = select(live.low, live.own, on_node);
        live.high = select(live.high, live.own + VALUES, on_node);
    }
    return live;
}

// The value of a window with a hole: that of the nearest node if holes are padding.
fn beside_hole(own: u32) -> vec2u {
    return vec2(select(HOLE, own, scatter.holes_are_padding == 1u && all(scatter.order == vec3(0u))), 0u);
}
