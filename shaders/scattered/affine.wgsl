// The positions of planes and rotations.

fn position(index: vec4u) -> Coordinates {
    return carried(mapped(scatter.map, index));
}
