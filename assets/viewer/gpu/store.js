// A long array in a texture, as `element` in `shaders/common.wgsl` reads it. WebGPU binds only 128 MiB of a buffer.

/** @import { StoreShape } from "./recipe.js" */

export class Store {
  /**
   * The layer that is being filled, so that a volume is never in memory whole.
   * @type {Uint8Array<ArrayBuffer>}
   */
  #layer;
  #filled = 0;
  #layersDone = 0;

  /**
   * @param {GPUDevice} device
   * @param {StoreShape} shape
   */
  constructor(device, shape) {
    const usage = GPUTextureUsage.TEXTURE_BINDING | GPUTextureUsage.COPY_DST;
    this.device = device;
    this.shape = shape;
    this.texture = device.createTexture({ size: shape.size, format: shape.format, usage });
    this.view = this.texture.createView({ dimension: "2d-array" });
    this.#layer = new Uint8Array(shape.size[0] * shape.size[1] * shape.element_bytes);
  }

  /** @param {Uint8Array} bytes */
  append(bytes) {
    while (bytes.length > 0) {
      const count = Math.min(bytes.length, this.#layer.length - this.#filled);
      this.#layer.set(bytes.subarray(0, count), this.#filled);
      this.#filled += count;
      bytes = bytes.subarray(count);
      if (this.#filled === this.#layer.length) this.flush();
    }
  }

  /** Uploads the layer that has been begun. */
  flush() {
    if (this.#filled === 0) return;
    const [width, height] = this.shape.size;
    const destination = { texture: this.texture, origin: [0, 0, this.#layersDone++] };
    const layout = { bytesPerRow: width * this.shape.element_bytes };
    this.device.queue.writeTexture(destination, this.#layer, layout, [width, height]);
    this.#filled = 0;
  }
}
