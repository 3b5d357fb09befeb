// The layers of a pane's picture, and who cuts them: this browser where it can, and else the server.

import { slice } from "./api.js";
import { hasSegmentLayers, showsLabels } from "./fusion.js";
import { isFlat } from "./geometry.js";
import { cutLocally, isReady, prepareFor } from "./gpu/local.js";
import { scale, spell } from "./vector.js";
import { pixelsOf } from "./view.js";

/** @import { Volume } from "./api.js" */
/** @import { Fusion } from "./fusion.js" */
/** @import { State } from "./state.js" */
/** @import { View } from "./view.js" */

/**
 * What is cut from one volume, whatever the plane.
 * @typedef {object} Layer
 * @property {"first" | "second" | "fused"} role The canvas that shows it.
 * @property {Volume} volume
 * @property {string} method
 * @property {number | null} frame None for all of them.
 * @property {number[] | null} window Level and width.
 * @property {number} [fill] The value outside the volume, if that is not the usual one.
 * @property {"u8" | "f32"} [dtype] For labels, which are not windowed.
 * @property {{thickness: number, combine: string} | null} slab
 * @property {boolean} mayBeLocal
 */

/**
 * A layer along a plane.
 * @typedef {object} Cut
 * @property {ImageBitmap | Uint8Array | Float32Array} pixels Arrays have one channel or frame after another.
 * @property {number} milliseconds
 * @property {string | null} server The server's device, unless it was cut here.
 */

/** Where a NIfTI-1 header says at which byte the samples start. */
const VOX_OFFSET = 108;

/** @type {(state: State) => string[]} */
export const methodsOf = ({ method, compare }) => (compare ? [method, compare] : [method]);

/** @type {(state: State) => Layer["slab"]} */
const slabOf = ({ volume, slab, combine }) => (slab > 0 && !isFlat(volume) ? { thickness: slab, combine } : null);

/**
 * @param {State} state
 * @param {string} method
 * @param {Layer["role"]} role
 * @returns {Layer}
 */
export function scanLayer(state, method, role = "first") {
  const { volume, window } = state;
  const slab = slabOf(state);
  return {
    role,
    volume,
    method,
    frame: Math.min(state.frame, volume.frames - 1),
    window,
    // In MONOCHROME1 it is the high values that are black.
    ...(volume.inverted && window && { fill: Math.max(volume.max ?? 0, window[0] + window[1] / 2) }),
    slab,
    // Two or four channels make a picture with opacity.
    mayBeLocal: state.useGpu && !slab && [1, 3].includes(volume.channels),
  };
}

/** @type {(state: State, fusion: Fusion) => Layer} */
export function fusedLayer(state, fusion) {
  const { volume, range } = fusion;
  const frame = Math.min(state.frame, volume.frames - 1);
  if (showsLabels(fusion)) {
    // NIfTI would take three channels of bytes for colours, and interleave them.
    const fitsBytes = volume.channels === 1 && (volume.min ?? 0) >= 0 && (volume.max ?? 0) <= 255;
    return {
      role: "fused",
      volume,
      method: "label",
      frame: hasSegmentLayers(volume) ? null : frame,
      window: null,
      fill: 0,
      dtype: fitsBytes ? "u8" : "f32",
      slab: null,
      mayBeLocal: state.useGpu,
    };
  }
  const slab = slabOf(state);
  const blending = ["label", "triangle"].includes(state.method) ? "linear" : state.method;
  return {
    role: "fused",
    volume,
    method: volume.labels ? "label" : blending,
    frame,
    window: [(range[0] + range[1]) / 2, range[1] - range[0]],
    fill: range[volume.inverted ? 1 : 0],
    slab,
    mayBeLocal: state.useGpu && !slab,
  };
}

/** @type {(state: State) => Layer[]} */
export const layersOf = (state) => [
  ...methodsOf(state).map((method, side) => scanLayer(state, method, side === 0 ? "first" : "second")),
  ...(state.fusion ? [fusedLayer(state, state.fusion)] : []),
];

/**
 * The parameters of the server's slice, which are the command's options too.
 * @type {(layer: Layer, view: View) => Record<string, string>}
 */
export function sliceOptions({ volume, method, frame, window, fill, dtype, slab }, view) {
  return {
    point: spell(view.center),
    normal: spell(view.normal),
    up: spell(scale(view.down, -1)),
    size: spell(pixelsOf(view)),
    spacing: spell([view.scale / view.density]),
    method,
    ...(window && { window: spell(window) }),
    ...(fill !== undefined && { fill: spell([fill]) }),
    ...(dtype && { dtype }),
    ...(slab && { slab: spell([slab.thickness]), combine: slab.combine }),
    ...(volume.frames > 1 && frame !== null && { frame: String(frame) }),
  };
}

/**
 * It is the same for the same pixels from the same hand.
 * @type {(layer: Layer, view: View) => string}
 */
export const keyOf = (layer, view) =>
  JSON.stringify([layer.role, layer.volume.id, sliceOptions(layer, view), layer.mayBeLocal, isReady(layer)]);

/**
 * Values that are coloured here come as NIfTI, since a browser may alter what it decodes from a PNG.
 * @type {(response: Response, layer: Layer) => Promise<Uint8Array | Float32Array>}
 */
async function samplesIn(response, { dtype }) {
  const file = await new Response(response.body?.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
  const start = new DataView(file).getFloat32(VOX_OFFSET, true);
  return dtype === "f32" ? new Float32Array(file, start) : new Uint8Array(file, start);
}

/** @type {(layer: Layer, view: View, signal: AbortSignal) => Promise<Cut>} */
async function cutOnServer(layer, view, signal) {
  const isFused = layer.role === "fused";
  const options = { ...sliceOptions(layer, view), ...(isFused && { format: "nii.gz" }) };
  const response = await slice(layer.volume.id, options, signal);
  return {
    pixels: isFused ? await samplesIn(response, layer) : await createImageBitmap(await response.blob()),
    milliseconds: Number(response.headers.get("Server-Timing")?.match(/compute;dur=([\d.]+)/)?.[1]),
    server: response.headers.get("Osculate-Device") ?? "",
  };
}

/** @type {(layer: Layer, view: View, pane: string, signal: AbortSignal) => Promise<Cut>} */
export async function cut(layer, view, pane, signal) {
  const started = performance.now();
  const pixels = await cutLocally(layer, view, `${pane} ${layer.role}`);
  if (pixels) return { pixels, milliseconds: performance.now() - started, server: null };
  const made = await cutOnServer(layer, view, signal);
  // Not before, so that the first picture does not wait behind the samples.
  prepareFor(layer);
  return made;
}
