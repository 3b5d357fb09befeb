// Any tensor product: a window is a short row along x for each tap along y and z.

// Packed bricks come here when they have holes.
override PACKED: bool;

@group(0) @binding(1) var<storage, read> bricks: array<u32>;

fn offset_of(tap: vec3u) -> u32 {
    if PACKED {
        return dot(tap / 2u, part.strides.xyz) + dot(tap % 2u, vec3(4u, 1u, 2u));
    }
    return dot(tap, part.strides.xyz / VALUES);
}

fn contract(window: u32, place: Place) -> vec2u {
    let tables = tables_of(place);
    let live = live_taps(place);
    var wx: array<f32, TAPS.x>;
    var wy: array<f32, TAPS.y>;
    for (var i = 0u; i < TAPS.x; i++) {
        wx[i] = horner(tables.x + i * TAPS.x, TAPS.x, place.s.x);
    }
    for (var j = 0u; j < TAPS.y; j++) {
        wy[j] = horner(tables.y + j * TAPS.y, TAPS.y, place.s.y);
    }
    var sum = 0.0;
    var broken = false;
    for (var k = 0u; k < TAPS.z; k++) {
        var plane = 0.0;
        for (var j = 0u; j < TAPS.y; j++) {
            var row = 0.0;
            for (var i = 0u; i < TAPS.x; i++) {
                let tap = vec3(i, j, k);
                var bits = bricks[window + offset_of(tap)];
                if HOLES {
                    bits = select(0u, bits, all(tap >= live.low) && all(tap < live.high));
                    broken |= is_hole(bits);
                }
                row += wx[i] * bitcast<f32>(bits);
            }
            plane += wy[j] * row;
        }
        sum += horner(tables.z + k * TAPS.z, TAPS.z, place.s.z) * plane;
    }
    if broken {
        return beside_hole(bricks[window + offset_of(live.own)]);
    }
    return vec2(bitcast<u32>(sum), 0u);
}
