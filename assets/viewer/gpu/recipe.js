// What the server says to bind and dispatch for one volume and method. `src/backend/gpu/scattered/recipe.rs` makes it.

/**
 * @typedef {object} Recipe
 * @property {StoreShape} samples
 * @property {number} frame_stride Samples from one frame to the next.
 * @property {number[][]} to_coordinates The matrix, by rows, from LPS to the shader's coordinates.
 * @property {number[][]} faces The least and the greatest coordinates that are inside.
 * @property {number} fill The value outside.
 * @property {number | null} hole What a missing value counts as.
 * @property {number} longest_side Of a plane, in pixels.
 * @property {number} most_pixels In one dispatch.
 * @property {KernelRecipe} scatter
 * @property {KernelRecipe} pack
 * @property {BrickRecipe | null} bricks None if the method reads the samples themselves.
 */

/**
 * A long array in a texture.
 * @typedef {object} StoreShape
 * @property {GPUTextureFormat} format
 * @property {number} element_bytes
 * @property {number[]} size The texture's width, height and layers.
 */

/**
 * @typedef {object} KernelRecipe
 * @property {string} source
 * @property {Record<string, number>} constants
 * @property {Binding[]} bindings
 * @property {number} group Threads along each side of a workgroup.
 */

/**
 * @typedef {object} Binding
 * @property {number} slot
 * @property {string} name
 * @property {"uniform" | "read" | "write" | "store" | "read_atlas" | "write_atlas"} kind
 * @property {number[] | null} words What it holds, unless the browser supplies it.
 * @property {Record<string, number>} fields The byte at which each field lies that the browser sets.
 */

/**
 * @typedef {object} BrickRecipe
 * @property {number[][]} edges Along each axis, the coordinates between which windows start in each brick.
 * @property {number[][]} first_samples Along each axis, each brick's part of the index of its first sample.
 * @property {GPUTextureFormat} format The atlas's.
 * @property {number[]} texels A brick's width and height.
 * @property {number} columns Bricks side by side in the atlas.
 * @property {number} most Bricks in the atlas.
 * @property {number} at_once Bricks in a batch.
 * @property {number} scratch_bytes In each buffer between sweeps.
 * @property {{words: number, position: number, first_sample: number, page: number, origin: number}} order The words
 *   of an order for a brick, and the word at which each field lies.
 * @property {StoreShape} table_shape
 * @property {number[]} table
 * @property {{kernel: KernelRecipe, threads: number}[]} sweeps With the threads for one brick.
 */

export {};
