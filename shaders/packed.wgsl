// Two nodes of two values along every axis, with no holes: a window is four runs of 64 bytes. Each vector holds the
// four orders along y and z of one tap along x.

@group(0) @binding(1) var<storage, read> bricks: array<vec4f>;

fn cubics(table: u32, s: f32) -> vec4f {
    return vec4(horner(table, 4u, s), horner(table + 4u, 4u, s), horner(table + 8u, 4u, s), horner(table + 12u, 4u, s));
}

fn along_x(at: u32, wx: vec4f) -> vec4f {
    return bricks[at] * wx.x + bricks[at + 1u] * wx.y + bricks[at + 2u] * wx.z + bricks[at + 3u] * wx.w;
}

fn contract(window: u32, place: Place) -> vec2u {
    let tables = tables_of(place);
    let wx = cubics(tables.x, place.s.x);
    let wy = cubics(tables.y, place.s.y);
    let wz = cubics(tables.z, place.s.z);
    let at = window / 4u;
    let row = part.strides.y / 4u;
    let plane = part.strides.z / 4u;
    let near = along_x(at, wx) * wy.xyxy + along_x(at + row, wx) * wy.zwzw;
    let far = along_x(at + plane, wx) * wy.xyxy + along_x(at + plane + row, wx) * wy.zwzw;
    return vec2(bitcast<u32>(dot(near, wz.xxyy) + dot(far, wz.zzww)), 0u);
}
