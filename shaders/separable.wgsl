// One stage along one axis: each thread applies one row of a band to one line. The twin is `cpu/bands.rs`.
//
// Inputs and outputs are arrays [outer][along the axis][inner].

// The numbers of `Rule`.
const SUM = 0u;
const HOLD = 1u;
const NEAREST = 2u;
const LIMIT = 3u;

override RULE: u32;
override HOLES: bool;

struct Stage {
    outputs: u32,
    inner: u32,
    // Along the axis: how many there are, and the number of the first.
    rows: u32,
    first_row: u32,
    inputs: u32,
    first_input: u32,
    // Where the outputs begin in their buffer.
    offset: u32,
    fill: f32,
    range: vec2f,
}

struct Row {
    start: u32,
    len: u32,
    offset: u32,
    home: u32,
    spare: u32,
    rest: f32,
}

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(1) var<storage, read> rows: array<Row>;
@group(0) @binding(2) var<storage, read> weights: array<f32>;
@group(0) @binding(3) var<storage, read> inputs: array<u32>;
@group(0) @binding(4) var<storage, read_write> outputs: array<u32>;

fn input(line: u32, index: u32) -> u32 {
    return inputs[line + (index - stage.first_input) * stage.inner];
}

fn sum(row: Row, line: u32) -> u32 {
    var total = row.rest * stage.fill;
    var broken = false;
    for (var tap = 0u; tap < row.len; tap++) {
        let bits = input(line, row.start + tap);
        total += weights[row.offset + tap] * bitcast<f32>(bits);
        broken |= HOLES && is_hole(bits);
    }
    if broken {
        return select(HOLE, input(line, row.home), RULE == NEAREST);
    }
    return bitcast<u32>(total);
}

// Walks outward from home in both directions. From the first hole on, the last good sample stands in.
fn hold(row: Row, line: u32) -> u32 {
    if row.len == 0u {
        return 0u;
    }
    let own = input(line, row.home);
    let center = select(own, input(line, row.spare), is_hole(own));
    if is_hole(center) {
        return HOLE;
    }
    let home = row.home - row.start;
    var total = weights[row.offset + home] * bitcast<f32>(center);
    var held = center;
    var stopped = is_hole(own);
    for (var walked = home + 1u; walked < row.len + home; walked++) {
        if walked == row.len {
            held = center;
            stopped = false;
        }
        let tap = select(walked, row.len + home - 1u - walked, walked >= row.len);
        let bits = input(line, row.start + tap);
        stopped |= is_hole(bits);
        held = select(bits, held, stopped);
        total += weights[row.offset + tap] * bitcast<f32>(held);
    }
    return bitcast<u32>(total);
}

fn limit(row: Row, line: u32) -> u32 {
    if is_hole(input(line, row.start + 1u)) {
        return HOLE;
    }
    let mean = bitcast<f32>(input(line, row.start + 1u));
    // About its mean the patch is left + rise t + bulge t (1 − t).
    let left = bitcast<f32>(input(line, row.start)) - mean;
    let right = bitcast<f32>(input(line, row.start + 2u)) - mean;
    let rise = right - left;
    let bulge = -3.0 * (left + right);
    var t = 0.0;
    if abs(rise) < abs(bulge) {
        t = rise / bulge * 0.5 + 0.5;
    }
    let turn = left + t * (rise + bulge * (1.0 - t));
    let excess = vec2(max(max(left, right), turn), -min(min(left, right), turn));
    let room = max(vec2(stage.range.y - mean, mean - stage.range.x), vec2(0.0));
    let beyond = excess > room;
    let share = select(vec2(1.0), room / select(vec2(1.0), excess, beyond), beyond);
    return bitcast<u32>(mean + min(share.x, share.y) * (bitcast<f32>(input(line, row.home)) - mean));
}

@compute @workgroup_size(256)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= stage.outputs {
        return;
    }
    let along = id.x / stage.inner;
    let outer = along / stage.rows;
    let row = rows[stage.first_row + along - outer * stage.rows];
    let line = outer * stage.inputs * stage.inner + id.x - along * stage.inner;
    if RULE == HOLD {
        outputs[stage.offset + id.x] = hold(row, line);
    } else if RULE == LIMIT {
        outputs[stage.offset + id.x] = limit(row, line);
    } else {
        outputs[stage.offset + id.x] = sum(row, line);
    }
}
