// Two nodes of two values along every axis, with no holes: a window is four rows of four texels. Each holds the
// four orders along y and z of one tap along x.

fn cubics(is_uniform: bool, powers: mat4x4f, table: u32, s: f32) -> vec4f {
    if is_uniform {
        return ((powers[3] * s + powers[2]) * s + powers[1]) * s + powers[0];
    }
    return vec4(horner(table, 4u, s), horner(table + 4u, 4u, s), horner(table + 8u, 4u, s), horner(table + 12u, 4u, s));
}

fn fetch(at: vec2u, tap: u32) -> vec4f {
    return bitcast<vec4f>(textureLoad(atlas, at + vec2(tap, 0u), 0));
}

fn along_x(at: vec2u, wx: vec4f) -> vec4f {
    return fetch(at, 0u) * wx.x + fetch(at, 1u) * wx.y + fetch(at, 2u) * wx.z + fetch(at, 3u) * wx.w;
}

fn contract(at: Window, place: Place) -> vec2u {
    let tables = tables_of(place);
    let wx = cubics(UNIFORM_X, scatter.cubics[0], tables.x, place.s.x);
    let wy = cubics(UNIFORM_Y, scatter.cubics[1], tables.y, place.s.y);
    let wz = cubics(UNIFORM_Z, scatter.cubics[2], tables.z, place.s.z);
    let row = vec2(0u, 1u);
    let plane = vec2(0u, bricks.strides.z);
    let near = along_x(at, wx) * wy.xyxy + along_x(at + row, wx) * wy.zwzw;
    let far = along_x(at + plane, wx) * wy.xyxy + along_x(at + plane + row, wx) * wy.zwzw;
    return vec2(bitcast<u32>(dot(near, wz.xxyy) + dot(far, wz.zzww)), 0u);
}
