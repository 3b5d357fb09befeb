// A shader with the buffers that only it uses.

/** @import { Binding, KernelRecipe } from "./recipe.js" */

/** @type {(binding: Binding, atlasFormat: GPUTextureFormat) => GPUBindGroupLayoutEntry} */
function layoutEntry({ slot, kind }, atlasFormat) {
  /** @type {Record<Binding["kind"], Partial<GPUBindGroupLayoutEntry>>} */
  const kinds = {
    uniform: { buffer: { type: "uniform" } },
    read: { buffer: { type: "read-only-storage" } },
    write: { buffer: { type: "storage" } },
    store: { texture: { sampleType: "uint", viewDimension: "2d-array" } },
    read_atlas: { texture: { sampleType: "uint" } },
    write_atlas: { storageTexture: { format: atlasFormat } },
  };
  return { binding: slot, visibility: GPUShaderStage.COMPUTE, ...kinds[kind] };
}

/** @type {(device: GPUDevice, size: number) => GPUBuffer} */
export const storageBuffer = (device, size) =>
  device.createBuffer({ size, usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_DST | GPUBufferUsage.COPY_SRC });

export class Kernel {
  /** @type {Map<string, GPUBuffer>} */
  #buffers = new Map();

  /**
   * @param {GPUDevice} device
   * @param {KernelRecipe} recipe
   * @param {GPUTextureFormat} atlasFormat
   */
  static async compile(device, recipe, atlasFormat = "r32uint") {
    const entries = recipe.bindings.map((binding) => layoutEntry(binding, atlasFormat));
    const pipeline = await device.createComputePipelineAsync({
      layout: device.createPipelineLayout({ bindGroupLayouts: [device.createBindGroupLayout({ entries })] }),
      compute: { module: device.createShaderModule({ code: recipe.source }), constants: recipe.constants },
    });
    return new Kernel(device, recipe, pipeline);
  }

  /**
   * @param {GPUDevice} device
   * @param {KernelRecipe} recipe
   * @param {GPUComputePipeline} pipeline
   */
  constructor(device, recipe, pipeline) {
    this.device = device;
    this.recipe = recipe;
    this.pipeline = pipeline;
    for (const { name, kind, words } of recipe.bindings) {
      if (!words) continue;
      const usage = (kind === "uniform" ? GPUBufferUsage.UNIFORM : GPUBufferUsage.STORAGE) | GPUBufferUsage.COPY_DST;
      const buffer = device.createBuffer({ size: 4 * words.length, usage });
      device.queue.writeBuffer(buffer, 0, Uint32Array.from(words));
      this.#buffers.set(name, buffer);
    }
  }

  /**
   * Sets those of the fields that this shader's uniforms have, for the dispatches that follow.
   * @param {Record<string, Uint32Array<ArrayBuffer> | Float32Array<ArrayBuffer> | number>} values A number is a u32.
   */
  set(values) {
    for (const { name, fields } of this.recipe.bindings) {
      const buffer = this.#buffers.get(name);
      for (const [field, offset] of Object.entries(fields)) {
        const value = values[field];
        if (!buffer || value === undefined) continue;
        this.device.queue.writeBuffer(buffer, offset, typeof value === "number" ? Uint32Array.of(value) : value);
      }
    }
  }

  /**
   * Each dispatch is a submission of its own, which keeps it short for the driver's watchdog.
   * @param {Record<string, GPUBindingResource>} resources By the names of the bindings.
   * @param {number[]} threads Along x, and perhaps y.
   */
  dispatch(resources, threads) {
    const entries = this.recipe.bindings.map(({ slot, name }) => {
      const buffer = this.#buffers.get(name);
      return { binding: slot, resource: buffer ? { buffer } : resources[name] };
    });
    const [across, down] = threads.map((count) => Math.ceil(count / this.recipe.group));
    const encoder = this.device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(this.pipeline);
    pass.setBindGroup(0, this.device.createBindGroup({ layout: this.pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(across, down);
    pass.end();
    this.device.queue.submit([encoder.finish()]);
  }
}
