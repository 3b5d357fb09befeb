// One row of a band, applied to four lines by one of the rules that `Rule` in `plan/passes.rs` defines.

override RULE: u32;

// As `Row` in `spline/band.rs`, but that `rest` is the fill value's share of the result.
struct Row {
    start: u32,
    len: u32,
    offset: u32,
    home: u32,
    spare: u32,
    rest: f32,
}

fn read_row(first: u32, number: u32) -> Row {
    let head = table(first + 2u * number);
    let tail = table(first + 2u * number + 1u);
    return Row(head.x, head.y, head.z, head.w, tail.x, bitcast<f32>(tail.y));
}

fn weight(row: Row, tap: u32) -> f32 {
    let index = row.offset + tap;
    return bitcast<f32>(table(index / 4u)[index % 4u]);
}

fn sum(line: u32, row: Row) -> vec4u {
    var total = vec4(row.rest);
    var broken = vec4(false);
    for (var tap = 0u; tap < row.len; tap++) {
        let bits = input(line, row.start + tap);
        total += weight(row, tap) * bitcast<vec4f>(bits);
        broken |= are_holes(bits) & vec4(HOLES);
    }
    var instead = vec4(HOLE);
    if RULE == NEAREST {
        instead = input(line, row.home);
    }
    return select(bitcast<vec4u>(total), instead, broken);
}

// The rule HOLD, tap by tap in the order of a plain sum, so that both give the same bits where there is no hole.
struct Walk {
    total: vec4f,
    // The sum of the weights so far.
    weight: f32,
    // The last good sample.
    held: vec4u,
    // Up to home: whether the tap before was a hole, so that the next good sample stands in for all taps so far.
    // Past home: whether a hole has been met, so that `held` stands in for the rest.
    broken: vec4<bool>,
}

// Takes in one more tap. Those past the row's end weigh nothing.
fn advanced(walk: Walk, line: u32, row: Row, center: vec4u, tap: u32) -> Walk {
    let within = min(tap, row.len - 1u);
    let factor = select(0.0, weight(row, within), tap == within);
    let home = row.home - row.start;
    let bits = input(line, row.start + within);
    let is_past = vec4(tap > home);
    let broken = are_holes(bits) | (walk.broken & is_past);
    let held = select(select(bits, walk.held, broken), center, tap == home);
    let before = select(walk.total, walk.weight * bitcast<vec4f>(held), walk.broken & !is_past);
    return Walk(before + factor * bitcast<vec4f>(held), walk.weight + factor, held, broken);
}

fn hold(line: u32, row: Row) -> vec4u {
    if row.len == 0u {
        return vec4(0u);
    }
    let own = input(line, row.home);
    let center = select(own, input(line, row.spare), are_holes(own));
    var walk: Walk;
    // Four taps a turn, since some drivers allow a thread only so many turns.
    for (var tap = 0u; tap < row.len; tap += 4u) {
        walk = advanced(walk, line, row, center, tap);
        walk = advanced(walk, line, row, center, tap + 1u);
        walk = advanced(walk, line, row, center, tap + 2u);
        walk = advanced(walk, line, row, center, tap + 3u);
    }
    return select(bitcast<vec4u>(walk.total), vec4(HOLE), are_holes(center));
}

// The share of an excess that there is room for.
fn share_within(excess: vec4f, room: vec4f) -> vec4f {
    let beyond = excess > max(room, vec4(0.0));
    return select(vec4(1.0), max(room, vec4(0.0)) / select(vec4(1.0), excess, beyond), beyond);
}

fn limit(line: u32, row: Row) -> vec4u {
    let middle = input(line, row.start + 1u);
    let mean = bitcast<vec4f>(middle);
    // About its mean the patch is left + rise t + bulge t (1 − t).
    let left = bitcast<vec4f>(input(line, row.start)) - mean;
    let right = bitcast<vec4f>(input(line, row.start + 2u)) - mean;
    let rise = right - left;
    let bulge = -3.0 * (left + right);
    let turns = abs(rise) < abs(bulge);
    let t = select(vec4(0.0), rise / select(vec4(1.0), bulge, turns) * 0.5 + 0.5, turns);
    let turn = left + t * (rise + bulge * (1.0 - t));
    let above = share_within(max(max(left, right), turn), sweep.range.y - mean);
    let below = share_within(-min(min(left, right), turn), mean - sweep.range.x);
    let limited = mean + min(above, below) * (bitcast<vec4f>(input(line, row.home)) - mean);
    return select(bitcast<vec4u>(limited), vec4(HOLE), are_holes(middle));
}

fn clip(line: u32, row: Row) -> vec4u {
    let own = input(line, row.home);
    if row.len < 2u {
        return own;
    }
    var low = vec4(0.0);
    var high = vec4(0.0);
    var before = input(line, row.start);
    for (var tap = 0u; tap + 2u < row.len; tap += 2u) {
        let after = input(line, row.start + tap + 2u);
        let is_level = are_holes(before) | are_holes(after);
        let rise = select(abs(bitcast<vec4f>(after) - bitcast<vec4f>(before)), vec4(0.0), is_level);
        low += weight(row, tap) * rise;
        high += weight(row, tap + 1u) * rise;
        before = after;
    }
    let bound = min(low, high);
    return select(bitcast<vec4u>(min(max(bitcast<vec4f>(own), -bound), bound)), own, are_holes(own));
}

fn apply_row(line: u32, row: Row) -> vec4u {
    if RULE == HOLD {
        return hold(line, row);
    }
    if RULE == LIMIT {
        return limit(line, row);
    }
    if RULE == CLIP {
        return clip(line, row);
    }
    return sum(line, row);
}
