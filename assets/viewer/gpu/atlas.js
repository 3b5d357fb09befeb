// The bricks that are on the device. A *page* numbers a brick among those of all channels and frames.

import { storageBuffer } from "./kernel.js";

/** @import { Kernel } from "./kernel.js" */
/** @import { BrickRecipe } from "./recipe.js" */

/**
 * What turns samples into bricks.
 * @typedef {object} Builder
 * @property {BrickRecipe} recipe
 * @property {Kernel[]} sweeps
 * @property {GPUTextureView} table
 * @property {GPUTextureView} samples
 */

/** @typedef {{position: number[], page: number, place: number}} Order */

export class Atlas {
  /**
   * The place in the texture of each page that is there, from the one that was needed longest ago.
   * @type {Map<number, number>}
   */
  #places = new Map();

  /**
   * @param {GPUDevice} device
   * @param {Builder} builder
   * @param {number} layers The volume's channels times its frames.
   */
  constructor(device, builder, layers) {
    const { edges, format, texels, columns, most, at_once, scratch_bytes, order } = builder.recipe;
    const size = [columns * texels[0], Math.ceil(most / columns) * texels[1]];
    // A browser clears a new texture, and can let the device do that to an attachment.
    const usage = GPUTextureUsage.RENDER_ATTACHMENT | GPUTextureUsage.STORAGE_BINDING | GPUTextureUsage.TEXTURE_BINDING;
    this.device = device;
    this.builder = builder;
    this.counts = edges.map((along) => along.length - 1);
    this.bricksInLayer = this.counts[0] * this.counts[1] * this.counts[2];
    this.texture = device.createTexture({ size, format, usage });
    this.pages = storageBuffer(device, 4 * this.bricksInLayer * layers);
    this.orders = storageBuffer(device, 4 * order.words * at_once);
    this.between = [0, 1].map(() => storageBuffer(device, scratch_bytes));
    this.resources = { Atlas: this.texture.createView(), Pages: { buffer: this.pages } };
  }

  destroy() {
    for (const part of [this.texture, this.pages, this.orders, this.between[0], this.between[1]]) part.destroy();
  }

  /**
   * Builds those of some bricks that are not on the device. There are no more of them than the atlas holds.
   * @param {number[][]} positions
   * @param {number} layer
   * @param {number} first The index of the layer's first sample.
   */
  ensure(positions, layer, first) {
    const { most, at_once } = this.builder.recipe;
    const missing = [];
    for (const position of positions) {
      const [x, y, z] = position;
      const page = layer * this.bricksInLayer + (z * this.counts[1] + y) * this.counts[0] + x;
      const place = this.#places.get(page);
      this.#places.delete(page);
      if (place === undefined) missing.push({ position, page });
      else this.#places.set(page, place);
    }
    const oldest = this.#places.entries();
    const orders = missing.map(({ position, page }) => {
      let place = this.#places.size;
      if (place === most) {
        const [evicted, freed] = /** @type {[number, number]} */ (oldest.next().value);
        this.#places.delete(evicted);
        place = freed;
      }
      this.#places.set(page, place);
      return { position, page, place };
    });
    for (let done = 0; done < orders.length; done += at_once) this.#build(orders.slice(done, done + at_once), first);
  }

  /**
   * @param {Order[]} orders
   * @param {number} first
   */
  #build(orders, first) {
    const { recipe, sweeps, table, samples } = this.builder;
    const { order, first_samples, texels, columns } = recipe;
    const words = new Uint32Array(order.words * orders.length);
    orders.forEach(({ position, page, place }, index) => {
      const own = words.subarray(index * order.words);
      own.set(position, order.position);
      own[order.first_sample] = position.reduce((sum, brick, axis) => sum + first_samples[axis][brick], 0);
      own[order.page] = page;
      own[order.origin] = ((place % columns) * texels[0]) | ((Math.floor(place / columns) * texels[1]) << 16);
    });
    this.device.queue.writeBuffer(this.orders, 0, words);
    sweeps.forEach((sweep, index) => {
      const threads = orders.length * recipe.sweeps[index].threads;
      const resources = {
        ...this.resources,
        Samples: samples,
        Tables: table,
        Orders: { buffer: this.orders },
        Input: { buffer: this.between[(index + 1) % 2] },
        Output: { buffer: this.between[index % 2] },
      };
      sweep.set({ first, end: threads });
      sweep.dispatch(resources, [threads]);
    });
  }
}
