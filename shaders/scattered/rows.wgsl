// Any tensor product: a window is a short row along x for each tap along y and z.

fn contract(window: Window, place: Place) -> vec2u {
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
                var bits = nodal_value(window, tap);
                if HOLES {
                    bits = select(0u, bits, all(tap >= live.low) & all(tap < live.high));
                    broken |= is_hole(bits);
                }
                row += wx[i] * bitcast<f32>(bits);
            }
            plane += wy[j] * row;
        }
        sum += horner(tables.z + k * TAPS.z, TAPS.z, place.s.z) * plane;
    }
    if broken {
        return beside_hole(nodal_value(window, live.own));
    }
    return vec2(bitcast<u32>(sum), 0u);
}
