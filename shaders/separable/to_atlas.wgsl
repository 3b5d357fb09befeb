// The last sweep over bricks writes to the atlas. Its output strides count rows of texels.

@group(0) @binding(PAGES_SLOT) var<storage, read_write> pages: array<u32>;

// Stores a texel for each of a thread's four values along x.
fn store_texels(thread: Thread, row: u32, texels: Block) {
    let order = orders[thread.brick];
    let column = 4u * thread.index.x;
    if column == 0u && row == 0u {
        pages[order.page] = order.origin;
    }
    let first = vec2(order.origin & 0xFFFFu, order.origin >> 16u) + vec2(column, row);
    textureStore(atlas, first, texels[0]);
    if column + 1u < sweep.width {
        textureStore(atlas, first + vec2(1u, 0u), texels[1]);
    }
    if column + 2u < sweep.width {
        textureStore(atlas, first + vec2(2u, 0u), texels[2]);
    }
    if column + 3u < sweep.width {
        textureStore(atlas, first + vec2(3u, 0u), texels[3]);
    }
}
