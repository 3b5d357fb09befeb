// The position and the values under the pointer, or else at the crosshair.

import { sample } from "./api.js";
import { element, short } from "./dom.js";
import { hasSegmentLayers, segmentOf } from "./fusion.js";
import { isFlat, unitOf, voxelAt } from "./geometry.js";
import { fusedLayer, scanLayer } from "./layers.js";
import { onChange, state } from "./state.js";
import { toPatient } from "./view.js";

/** @import { Volume } from "./api.js" */
/** @import { Layer } from "./layers.js" */
/** @import { Pane } from "./pane.js" */
/** @import { Vector } from "./vector.js" */

/** @typedef {{pane: Pane, pixel: number[]}} Pointer */

/** @type {Pointer | null} */
let pointer = null;
let answered = "";
let isAsking = false;

/** @param {Pointer | null} at */
export function probe(at) {
  pointer = at;
  void refresh();
}

/** @type {(volume: Volume, point: Vector) => void} */
function showPlace(volume, point) {
  const parts = point.slice(0, isFlat(volume) && !volume.orientation ? 2 : 3).map((value, axis) => {
    if (!volume.orientation) return `${"xyz"[axis]} ${value.toFixed(1)}`;
    return `${(value < 0 ? "RAI" : "LPS")[axis]} ${Math.abs(value).toFixed(1)}`;
  });
  const voxel = voxelAt(volume, point)?.slice(0, isFlat(volume) ? 2 : 3);
  element("position").textContent = `${parts.join("   ")} ${unitOf(volume)}`;
  element("voxel").textContent = voxel ? `voxel ${voxel.join(", ")}` : "";
}

/**
 * A layer's value in each channel or frame at a point; none outside its volume.
 * @type {(layer: Layer, point: Vector) => Promise<(number | null)[]>}
 */
async function valuesAt({ volume, method, frame }, point) {
  if (!voxelAt(volume, point)) return [];
  // The panes say what is wrong when the server fails.
  return sample(volume.id, { points: [point], method, frame: volume.frames > 1 ? frame : null }).catch(() => []);
}

/** @type {(layer: Layer, values: (number | null)[]) => string} */
function spellValues({ volume, slab }, values) {
  const numbers = values.map((value) => (value === null ? "NaN" : short(value, 5))).join(", ");
  return numbers && `${numbers}${volume.unit ? ` ${volume.unit}` : ""}${slab ? " (mid-slab)" : ""}`;
}

/**
 * The segments that a point is in, where the file names them.
 * @type {(layer: Layer, labels: (number | null)[]) => {label: number, name?: string}[]}
 */
function segmentsIn({ volume, frame }, labels) {
  const firstLayer = hasSegmentLayers(volume) ? (frame ?? 0) : 0;
  return labels.flatMap((label, index) =>
    label ? [{ label, name: segmentOf(volume, label, firstLayer + index)?.name }] : [],
  );
}

/** @type {(layer: Layer, point: Vector) => Promise<string>} */
async function readScan(layer, point) {
  const values = await valuesAt(layer, point);
  const names = segmentsIn(layer, values).flatMap(({ name }) => (name ? [` · ${name}`] : []));
  return values.length > 0 ? `value ${spellValues(layer, values)}${names.join("")}` : "";
}

/** @type {(layer: Layer, point: Vector) => Promise<string>} */
async function readFused(layer, point) {
  const values = await valuesAt(layer, point);
  if (!layer.dtype) return values.length > 0 ? `overlay ${spellValues(layer, values)}` : "";
  return segmentsIn(layer, values)
    .map(({ label, name }) => (name ? `${name} (${label})` : `label ${label}`))
    .join(", ");
}

/** One question is under way at a time, and the next is for wherever the pointer is by then. */
async function refresh() {
  if (!state) {
    for (const id of ["position", "voxel", "value", "fused-value"]) element(id).textContent = "";
    answered = "";
    return;
  }
  const { volume, method, compare, divider, fusion } = state;
  const point = pointer ? toPatient(pointer.pane.view(state), pointer.pixel) : state.point;
  showPlace(volume, point);
  const isRight = compare && pointer && pointer.pixel[0] > divider * pointer.pane.root.clientWidth;
  const scan = scanLayer(state, isRight ? compare : method);
  const fused = fusion && fusedLayer(state, fusion);
  const asked = [scan, fused].map((layer) => layer && [layer.volume.id, layer.method, layer.frame, !layer.slab]);
  const key = JSON.stringify([point, asked]);
  if (isAsking || key === answered) return;
  isAsking = true;
  const texts = await Promise.all([readScan(scan, point), fused && readFused(fused, point)]);
  element("value").textContent = texts[0];
  element("fused-value").textContent = texts[1];
  answered = key;
  isAsking = false;
  await refresh();
}

onChange(refresh);
