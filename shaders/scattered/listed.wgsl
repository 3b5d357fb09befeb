// Positions that the host has worked out, such as those of points and curves.

@group(0) @binding(INPUT_SLOT) var<storage, read> positions: array<Coordinates>;

fn position(index: vec4u) -> Coordinates {
    return positions[((index.w * scatter.size.z + index.z) * scatter.size.y + index.y) * scatter.size.x + index.x];
}
