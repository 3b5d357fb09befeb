// Cuts planes through one volume by one method, with the library's shaders.

import { clamp } from "../vector.js";
import { Atlas } from "./atlas.js";
import { Kernel } from "./kernel.js";
import { bricksUnder, fixedMap, halvesOf } from "./plane.js";
import { Store } from "./store.js";

/** @import { Volume } from "../api.js" */
/** @import { Layer } from "../layers.js" */
/** @import { Builder } from "./atlas.js" */
/** @import { Plane } from "./plane.js" */
/** @import { Recipe } from "./recipe.js" */

/** The values that a thread of the packing shader encodes. */
export const PACKED_AT_ONCE = 4;

/** @type {(device: GPUDevice, recipe: Recipe, samples: Store) => Promise<Builder | null>} */
async function builderOf(device, { bricks }, samples) {
  if (!bricks) return null;
  const table = new Store(device, bricks.table_shape);
  table.append(new Uint8Array(Uint32Array.from(bricks.table).buffer));
  table.flush();
  const sweeps = await Promise.all(bricks.sweeps.map(({ kernel }) => Kernel.compile(device, kernel, bricks.format)));
  return { recipe: bricks, sweeps, table: table.view, samples: samples.view };
}

export class Cutter {
  /** @type {Atlas | null} */
  #atlas = null;

  /**
   * @param {GPUDevice} device
   * @param {Volume} volume
   * @param {Recipe} recipe
   * @param {Store} samples
   */
  static async compile(device, volume, recipe, samples) {
    const [scatter, pack, builder] = await Promise.all([
      Kernel.compile(device, recipe.scatter),
      Kernel.compile(device, recipe.pack),
      builderOf(device, recipe, samples),
    ]);
    return new Cutter(volume, recipe, samples, { scatter, pack, builder });
  }

  /**
   * @param {Volume} volume
   * @param {Recipe} recipe
   * @param {Store} samples
   * @param {{scatter: Kernel, pack: Kernel, builder: Builder | null}} kernels
   */
  constructor(volume, recipe, samples, { scatter, pack, builder }) {
    this.volume = volume;
    this.recipe = recipe;
    this.samples = samples;
    this.scatter = scatter;
    this.pack = pack;
    this.builder = builder;
  }

  /** Frees the bricks, which take most of the memory. They are built again if they are needed. */
  rest() {
    this.#atlas?.destroy();
    this.#atlas = null;
  }

  /**
   * Has a plane through one channel of one frame written to `values` as f32, from the index `start` on.
   * @param {Plane} plane
   * @param {number} layer The frame times the volume's channels, plus the channel.
   * @param {GPUBuffer} values
   * @param {number} start
   */
  cut(plane, layer, values, start) {
    const { recipe, volume, builder, scatter } = this;
    const [width, height] = plane.size;
    const bricks = builder ? bricksUnder(plane, builder.recipe.edges) : [];
    if (width * height > recipe.most_pixels || bricks.length > (builder?.recipe.most ?? 0)) {
      if (width * height === 1) throw new Error("the atlas does not hold the bricks of one pixel");
      const [before, after] = halvesOf(plane);
      this.cut(before, layer, values, start);
      this.cut(after, layer, values, start + before.size[0] * before.size[1]);
      return;
    }
    const first = Math.floor(layer / volume.channels) * recipe.frame_stride + (layer % volume.channels);
    const atlas = builder && (this.#atlas ??= new Atlas(scatter.device, builder, volume.channels * volume.frames));
    atlas?.ensure(bricks, layer, first);
    scatter.set({
      map: fixedMap(plane, recipe),
      size: Uint32Array.of(width, height, 1, 1),
      strides: Uint32Array.of(1, width, 0),
      first_voxel: start,
      first,
      first_page: layer * (atlas?.bricksInLayer ?? 0),
    });
    scatter.dispatch({ ...atlas?.resources, Samples: this.samples.view, Output: { buffer: values } }, plane.size);
  }

  /**
   * Has `values` windowed and rounded to the bytes of `packed`.
   * @param {Layer} layer
   * @param {GPUBuffer} values
   * @param {GPUBuffer} packed
   */
  encode({ window, dtype, fill }, values, packed) {
    // Without a window the values are labels, or the levels of a picture of 8 or 16 bits.
    const top = !dtype && this.volume.dtype === "u16" ? 65535 : 255;
    const [level, width] = window ?? [top / 2, top];
    const sign = window && this.volume.inverted ? -1 : 1;
    const black = level - (sign * width) / 2;
    const gain = (sign * 255) / width;
    /** @param {number} value */
    const code = (value) => Math.round(clamp((value - black) * gain, 0, 255));
    this.pack.set({
      black: Float32Array.of(black),
      gain: Float32Array.of(gain),
      fill: code(fill ?? this.recipe.fill),
      hole: this.recipe.hole === null ? 0 : code(this.recipe.hole),
    });
    this.pack.dispatch({ Input: { buffer: values }, Output: { buffer: packed } }, [packed.size / PACKED_AT_ONCE]);
  }
}
