// The volumes that are on this browser's GPU, and the cuts that are made from them.

import { recipe as fetchRecipe, samples as fetchSamples } from "../api.js";
import { explain } from "../dom.js";
import { update } from "../state.js";
import { Cutter, PACKED_AT_ONCE } from "./cutter.js";
import { checked, gpu, openDevice } from "./device.js";
import { storageBuffer } from "./kernel.js";
import { planeOf } from "./plane.js";
import { Store } from "./store.js";

/** @import { Volume } from "../api.js" */
/** @import { Layer } from "../layers.js" */
/** @import { View } from "../view.js" */
/** @import { StoreShape } from "./recipe.js" */

/**
 * A volume that is on the device, or on its way.
 * @typedef {object} Resident
 * @property {AbortController} eviction
 * @property {Promise<Store>} [samples]
 * @property {Map<string, {cutter?: Cutter, trouble?: string}>} methods An entry with neither is on its way.
 */

/**
 * The real values of a canvas's last cut, so that a new window needs no new cut.
 * @typedef {{key: string, values: GPUBuffer, packed: GPUBuffer}} Sheet
 */

/** Values in one cut: within the 128 MiB that WebGPU binds of a buffer. */
const MOST_VALUES = 2 ** 25;

/** @type {Map<string, Resident>} */
const residents = new Map();

/** @type {Map<string, Sheet>} */
const sheets = new Map();

/** @param {Layer} layer */
const entryOf = ({ volume, method }) => residents.get(volume.id)?.methods.get(method);

/** @type {(layer: Layer) => boolean} */
export const isReady = (layer) => layer.mayBeLocal && !gpu.trouble && Boolean(entryOf(layer)?.cutter);

/**
 * Why the server cuts a layer, if there is a reason to tell.
 * @param {Layer} layer
 */
export function obstacle(layer) {
  const entry = entryOf(layer);
  if (gpu.trouble || !layer.mayBeLocal || !entry || entry.cutter) return gpu.trouble;
  return entry.trouble ?? "the volume is on its way to this browser";
}

/**
 * Frees all that these layers do not need, and makes room for them.
 * @param {Layer[]} layers
 */
export function keepOnly(layers) {
  for (const [id, { eviction, methods }] of residents) {
    const needed = layers.filter(({ volume }) => volume.id === id).map(({ method }) => method);
    for (const [method, { cutter }] of methods) if (!needed.includes(method)) cutter?.rest();
    if (needed.length > 0) continue;
    eviction.abort();
    residents.delete(id);
  }
  for (const { volume } of layers) {
    if (!residents.has(volume.id)) residents.set(volume.id, { eviction: new AbortController(), methods: new Map() });
  }
}

/** @type {(device: GPUDevice, volume: Volume, shape: StoreShape, eviction: AbortSignal) => Promise<Store>} */
async function loadSamples(device, volume, shape, eviction) {
  const response = await fetchSamples(volume.id, eviction);
  const store = await checked(device, () => new Store(device, shape));
  if (eviction.aborted) store.texture.destroy();
  eviction.addEventListener("abort", () => store.texture.destroy());
  const reader = /** @type {ReadableStream<Uint8Array>} */ (response.body).getReader();
  let missing = [...volume.size, volume.channels, volume.frames].reduce((a, b) => a * b) * shape.element_bytes;
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    store.append(part.value);
    missing -= part.value.length;
  }
  if (missing !== 0) throw new Error("the samples did not arrive whole");
  eviction.throwIfAborted();
  await checked(device, () => store.flush());
  return store;
}

/** @type {(layer: Layer, resident: Resident) => Promise<Cutter | undefined>} */
async function load({ volume, method }, resident) {
  const device = await openDevice();
  if (!device) return undefined;
  const { signal } = resident.eviction;
  const recipe = await fetchRecipe(volume.id, method, signal);
  const samples = await (resident.samples ??= loadSamples(device, volume, recipe.samples, signal));
  return checked(device, () => Cutter.compile(device, volume, recipe, samples));
}

/**
 * Starts to bring what a layer needs, unless that has been tried.
 * @param {Layer} layer
 */
export function prepareFor(layer) {
  const resident = residents.get(layer.volume.id);
  if (!resident || !layer.mayBeLocal || gpu.trouble || entryOf(layer)) return;
  resident.methods.set(layer.method, {});
  void load(layer, resident)
    .then((cutter) => resident.methods.set(layer.method, { cutter }))
    .catch((error) => resident.methods.set(layer.method, { trouble: explain(error) }))
    .then(() => update({}));
}

/** @type {(device: GPUDevice, name: string, count: number) => Sheet} */
function sheetFor(device, name, count) {
  const bytes = Math.ceil(count / PACKED_AT_ONCE) * PACKED_AT_ONCE;
  const old = sheets.get(name);
  if (old?.packed.size === bytes) return old;
  old?.values.destroy();
  old?.packed.destroy();
  const sheet = { key: "", values: storageBuffer(device, 4 * bytes), packed: storageBuffer(device, bytes) };
  sheets.set(name, sheet);
  return sheet;
}

/** @type {(device: GPUDevice, source: GPUBuffer) => Promise<ArrayBuffer>} */
async function readBack(device, source) {
  const buffer = device.createBuffer({ size: source.size, usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST });
  const encoder = device.createCommandEncoder();
  encoder.copyBufferToBuffer(source, 0, buffer, 0, source.size);
  device.queue.submit([encoder.finish()]);
  await buffer.mapAsync(GPUMapMode.READ);
  const bytes = buffer.getMappedRange().slice(0);
  buffer.destroy();
  return bytes;
}

/**
 * A layer along a plane, or null if that is for the server to cut. Labels in f32 are NaN outside the volume.
 * @param {Layer} layer
 * @param {View} view
 * @param {string} sheetName One for each canvas.
 * @returns {Promise<Uint8Array | Float32Array | null>}
 */
export async function cutLocally(layer, view, sheetName) {
  const cutter = entryOf(layer)?.cutter;
  if (!cutter || !isReady(layer)) return null;
  const { volume, method, frame, dtype } = layer;
  const { device } = cutter.scatter;
  const plane = planeOf(cutter.recipe, view);
  const area = plane.size[0] * plane.size[1];
  const planes = volume.channels * (frame === null ? volume.frames : 1);
  if (planes * area > MOST_VALUES || Math.max(...plane.size) > cutter.recipe.longest_side) return null;

  const work = async () => {
    const sheet = sheetFor(device, sheetName, planes * area);
    const key = JSON.stringify([volume.id, method, frame, plane]);
    if (sheet.key !== key) {
      const firstLayer = (frame ?? 0) * volume.channels;
      for (let index = 0; index < planes; index++) cutter.cut(plane, firstLayer + index, sheet.values, index * area);
      sheet.key = key;
    }
    if (dtype === "f32") return new Float32Array(await readBack(device, sheet.values), 0, planes * area);
    cutter.encode(layer, sheet.values, sheet.packed);
    return new Uint8Array(await readBack(device, sheet.packed), 0, planes * area);
  };
  return checked(device, work).catch(() => null);
}
