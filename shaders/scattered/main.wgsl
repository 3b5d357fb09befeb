// Planes, rotations, warps and points: each thread finds one output voxel's window, and weighs it.
//
// Other files supply `position`; `Window` with `window_of` and `nodal_value`; and `contract`, which weighs the window.
// The prelude gives its shape along each axis: TAPS, VALUES (a node), POLYNOMIALS (a class) and COEFFICIENTS (a
// polynomial). The twin is the CPU's `scattered`.

override HOLES: bool;
// Whether a value is the two words of an f64, which only copies can be.
override WIDE: bool;
override SLAB: u32;

const NO_SLAB = 0u;
const MEAN = 1u;
const MAX = 2u;

// One dispatch: a box of output voxels and slab planes. Coordinates count from the start of an axis's first piece,
// plus TIE.
struct Scatter {
    map: FixedAffine,
    faces: Faces,
    size: vec4u,
    // In `values`: the distances between voxels, the first voxel, and where unfinished slabs wait.
    strides: vec3u,
    first_voxel: u32,
    // Where each axis's entries begin in the tables.
    coefficients: vec3u,
    waiting: u32,
    classes: vec3u,
    has_first_plane: u32,
    intervals: vec3u,
    has_last_plane: u32,
    last_piece: vec3i,
    clamps: u32,
    last_node: vec3i,
    holes_are_padding: u32,
    // How often the spline is differentiated.
    order: vec3u,
    // What a hole counts as in a slab.
    hole: u32,
    limits: vec2f,
    // For packed bricks: the first class of each axis, with a column for each power.
    cubics: array<mat4x4f, 3>,
}

@group(0) @binding(PARAMETERS_SLOT) var<uniform> scatter: Scatter;
@group(0) @binding(OUTPUT_SLOT) var<storage, read_write> values: array<u32>;

fn sample_at(index: vec4u) -> Slab {
    let point = position(index);
    if !is_inside(point, scatter.faces) {
        return Slab(vec2(0u), 0u);
    }
    let place = locate(point);
    var value = contract(window_of(place.slot), place);
    if SLAB != NO_SLAB && !WIDE {
        let clamped = bitcast<u32>(clamp(bitcast<f32>(value.x), scatter.limits.x, scatter.limits.y));
        value.x = select(select(value.x, clamped, scatter.clamps == 1u), scatter.hole, is_hole(value.x));
    } else if SLAB == MEAN {
        value.x = select(bitcast<u32>(to_float(value)), HOLE, is_missing(value));
    }
    return Slab(value, 1u);
}

@compute @workgroup_size(SCATTER_SIDE, SCATTER_SIDE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if any(id >= scatter.size.xyz) {
        return;
    }
    let voxel = scatter.first_voxel + dot(id, scatter.strides);
    var slab: Slab;
    if SLAB == NO_SLAB {
        slab = sample_at(vec4(id, 0u));
    } else {
        for (var plane = 0u; plane < scatter.size.w; plane++) {
            slab = merge(slab, sample_at(vec4(id, plane)));
        }
        let waiting = scatter.waiting + 3u * voxel;
        if scatter.has_first_plane == 0u {
            slab = merge(Slab(vec2(values[waiting], values[waiting + 1u]), values[waiting + 2u]), slab);
        }
        if scatter.has_last_plane == 0u {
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
