// A sweep: one stage along one axis, over a tile of the output or over a batch of bricks.
//
// A vector holds four neighbouring lines, its *lanes*. A thread applies four rows of the stage's band to them, and so
// makes a *block* of 4 × 4 values in registers. The host expresses the axes as strides, so that one kernel serves all.
//
// A file `from_*` supplies `line_of` and `input`, and a file `to_*` supplies `finish`.

override HOLES: bool;
// Whether the four rows overlap enough to be applied at once, and whether the sweep is over bricks.
override BLOCKED: bool;
override BRICKS: bool;

// Distances in an array.
struct Strides {
    // From one thread to the next, along x, y and z.
    threads: vec3u,
    // From one vector to the next that the same thread reads or writes.
    next: u32,
    // From one lane to the next, among samples.
    lane: u32,
    brick: u32,
}

struct Sweep {
    // A box of threads along x, y and z. They are numbered through it, and then through the bricks.
    first: vec3u,
    begin: u32,
    threads: vec3u,
    end: u32,
    // The unit vector of the stage's axis.
    along: vec3u,
    // In the tables: the first block, and the blocks of one brick.
    first_block: u32,
    // The unit vector of the axis along which a thread's four output vectors lie, and the vectors that there are.
    across: vec3u,
    vectors: u32,
    input: Strides,
    output: Strides,
    // The range that the rule LIMIT keeps.
    range: vec2f,
    blocks: u32,
    table_shift: u32,
    // Values along x.
    width: u32,
}

// A brick that is to be built.
struct Order {
    position: vec3u,
    // From the view's first sample to the brick's.
    first_sample: u32,
    // Its entry in the table of pages, and its origin in the atlas, with x in the low half.
    page: u32,
    origin: u32,
}

struct Thread {
    index: vec3u,
    brick: u32,
    // Its block's entry in the tables.
    block: u32,
}

// Four vectors, for consecutive rows.
alias Block = array<vec4u, 4>;

@group(0) @binding(PARAMETERS_SLOT) var<uniform> sweep: Sweep;
@group(0) @binding(TABLES_SLOT) var tables: texture_2d_array<u32>;
@group(0) @binding(ORDERS_SLOT) var<storage, read> orders: array<Order>;

fn table(index: u32) -> vec4u {
    return element(tables, sweep.table_shift, index);
}

// The four rows of a block all weigh the same run of inputs, some with zeros.
struct Span {
    start: u32,
    len: u32,
    // In the tables: what the four sums start from, and then the four weights of each input.
    weights: u32,
    // In the tables: the rows, one by one.
    rows: u32,
}

fn outer_product(bits: vec4u, weights: vec4u) -> mat4x4f {
    let values = bitcast<vec4f>(bits);
    let factors = bitcast<vec4f>(weights);
    return mat4x4f(values * factors.x, values * factors.y, values * factors.z, values * factors.w);
}

fn apply(line: u32, block: u32) -> Block {
    let entry = table(block);
    let span = Span(entry.x, entry.y, entry.z, entry.w);
    if BLOCKED {
        var sums = outer_product(bitcast<vec4u>(vec4(1.0f)), table(span.weights));
        var broken = false;
        // Two inputs a turn keep four loads under way. The host pads the weights with zeros.
        for (var tap = 0u; tap < span.len; tap += 2u) {
            let first = input(line, span.start + tap);
            let second = input(line, span.start + min(tap + 1u, span.len - 1u));
            let first_weights = table(span.weights + tap + 1u);
            let second_weights = table(span.weights + tap + 2u);
            sums += outer_product(first, first_weights);
            sums += outer_product(second, second_weights);
            broken |= HOLES & any(are_holes(first) | are_holes(second));
        }
        // Away from holes, every rule that is blocked is a plain sum.
        if !HOLES || !broken {
            return Block(bitcast<vec4u>(sums[0]), bitcast<vec4u>(sums[1]), bitcast<vec4u>(sums[2]), bitcast<vec4u>(sums[3]));
        }
    }
    // Shifting the results along keeps them in registers, which indexing them would not.
    var rows: Block;
    for (var row = 0u; row < 4u; row++) {
        rows = Block(rows[1], rows[2], rows[3], apply_row(line, read_row(span.rows, row)));
    }
    return rows;
}

// A thread's block, turned if need be so that its vectors lie along `sweep.across`.
fn outputs_of(thread: Thread) -> Block {
    let rows = apply(line_of(thread), thread.block);
    if all(sweep.across == sweep.along) {
        return rows;
    }
    return Block(
        vec4(rows[0].x, rows[1].x, rows[2].x, rows[3].x),
        vec4(rows[0].y, rows[1].y, rows[2].y, rows[3].y),
        vec4(rows[0].z, rows[1].z, rows[2].z, rows[3].z),
        vec4(rows[0].w, rows[1].w, rows[2].w, rows[3].w),
    );
}

// How many of a thread's four vectors are within the array. It may say more than four.
fn vectors_of(thread: Thread) -> u32 {
    return sweep.vectors - 4u * dot(thread.index, sweep.across);
}

@compute @workgroup_size(SWEEP_THREADS)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let number = sweep.begin + id.x;
    if number >= sweep.end {
        return;
    }
    let row = number / sweep.threads.x;
    let plane = row / sweep.threads.y;
    let brick = plane / sweep.threads.z;
    let index = sweep.first + vec3(number, row, plane) - vec3(row, plane, brick) * sweep.threads;
    var block = sweep.first_block + dot(index, sweep.along);
    if BRICKS {
        block += dot(orders[brick].position, sweep.along) * sweep.blocks;
    }
    finish(Thread(index, brick, block));
}
