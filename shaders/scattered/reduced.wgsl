// `reduced:K`: a window is the corners of a cell, contracted one axis at a time. `cpu/scattered/kernel/reduced.rs` has
// the formula. A vector holds one number for each level, from 1 to 4.

const LEVELS = VALUES.x;

// The weight of a derivative at one side of the cell, in the patch of each level.
fn patches(table: u32, s: f32, side: u32, order: u32) -> vec4f {
    var weights = vec4(0.0);
    for (var level = 1u; level <= LEVELS; level++) {
        if level > order {
            let polynomial = level * (level - 1u) + side * level + order;
            weights[level - 1u] = horner(table + polynomial * COEFFICIENTS.x, 2u * level, s);
        }
    }
    return weights;
}

fn one_level_up(levels: vec4f) -> vec4f {
    return vec4(0.0, levels.xyz);
}

// The same in the difference between each patch and the one below.
fn differences(table: u32, s: f32, side: u32, order: u32) -> vec4f {
    let weights = patches(table, s, side, order);
    return weights - one_level_up(weights);
}

// The products of two axes' numbers, by the sum of their levels.
fn convolved(a: vec4f, b: vec4f) -> vec4f {
    return a * b.x + one_level_up(a * b.y + one_level_up(a * b.z + one_level_up(a * b.w)));
}

fn contract(window: Window, place: Place) -> vec2u {
    let tables = tables_of(place);
    let live = live_taps(place);
    var wx: array<array<vec4f, 2>, LEVELS>;
    var wy: array<array<vec4f, 2>, LEVELS>;
    for (var order = 0u; order < LEVELS; order++) {
        wx[order] = array(patches(tables.x, place.s.x, 0u, order), patches(tables.x, place.s.x, 1u, order));
        wy[order] = array(differences(tables.y, place.s.y, 0u, order), differences(tables.y, place.s.y, 1u, order));
    }
    var sum = vec4(0.0);
    var broken = false;
    for (var z_side = 0u; z_side < TAPS.z / VALUES.z; z_side++) {
        // Where a node's values of this order along z begin.
        var first = 0u;
        for (var z_order = 0u; z_order < VALUES.z; z_order++) {
            let left = LEVELS - z_order;
            var face = vec4(0.0);
            for (var y_order = 0u; y_order < left; y_order++) {
                for (var y_side = 0u; y_side < 2u; y_side++) {
                    var row = vec4(0.0);
                    for (var total = y_order; total < left; total++) {
                        let value = first + total * (total + 1u) / 2u + y_order;
                        for (var x_side = 0u; x_side < 2u; x_side++) {
                            let node = vec3(x_side, y_side, z_side);
                            var bits = textureLoad(atlas, window + across(node) + vec2(value, 0u), 0).x;
                            if HOLES {
                                bits = select(0u, bits, all(node * VALUES >= live.low) & all(node * VALUES < live.high));
                                broken |= is_hole(bits);
                            }
                            row += wx[total - y_order][x_side] * bitcast<f32>(bits);
                        }
                    }
                    face += convolved(row, wy[y_order][y_side]);
                }
            }
            if VALUES.z == 1u {
                sum = face;
            } else {
                sum += convolved(face, differences(tables.z, place.s.z, z_side, z_order));
            }
            first += left * (left + 1u) / 2u;
        }
    }
    if broken {
        return beside_hole(textureLoad(atlas, window + across(live.own / VALUES), 0).x);
    }
    return vec2(bitcast<u32>(sum[LEVELS - 1u]), 0u);
}
