// The geometry of a pane: where its pixels lie in the patient, and what to ask the server for.

import { column, isFlat } from "./state.js";
import { add, cross, dot, flatten, scale, spell, subtract } from "./vector.js";

/** @import { Volume } from "./api.js" */
/** @import { State } from "./state.js" */
/** @import { Vector } from "./vector.js" */

/**
 * @typedef {object} View
 * @property {Vector} normal
 * @property {Vector} across
 * @property {Vector} down
 * @property {Vector} center
 * @property {number} scale Millimetres in a CSS pixel.
 * @property {number} density The picture's pixels in a CSS pixel.
 * @property {number[]} size In CSS pixels.
 */

/**
 * The normal and the way up of each radiological view.
 * @type {Record<string, Vector[]>}
 */
const PLANES = {
  axial: [
    [0, 0, 1],
    [0, -1, 0],
  ],
  coronal: [
    [0, 1, 0],
    [0, 0, 1],
  ],
  sagittal: [
    [-1, 0, 0],
    [0, 0, 1],
  ],
};

/**
 * @param {State} state
 * @param {string} pane
 */
export function axes(state, pane) {
  const [normal, up] = PLANES[pane] ?? [state.normal, state.up];
  const down = scale(up, -1);
  return { normal, down, across: cross(down, normal) };
}

/**
 * The volume's length along a unit direction.
 * @type {(volume: Volume, direction: Vector) => number}
 */
export const extent = (volume, direction) =>
  volume.size.reduce((sum, size, axis) => sum + size * Math.abs(dot(column(volume, axis), direction)), 0);

/**
 * The normals of the volume's faces, of such a length that a dot product with them counts voxels.
 * @param {Volume} volume
 */
function duals(volume) {
  return [0, 1, 2].map((axis) => {
    const normal = cross(column(volume, (axis + 1) % 3), column(volume, (axis + 2) % 3));
    return scale(normal, 1 / dot(normal, column(volume, axis)));
  });
}

/**
 * How far to go along a unit direction to reach the next slice.
 * @type {(volume: Volume, direction: Vector) => number}
 */
export const stride = (volume, direction) =>
  1 / Math.max(...duals(volume).map((dual) => Math.abs(dot(dual, direction))));

/** @type {(volume: Volume, point: Vector) => boolean} */
export const contains = (volume, point) =>
  duals(volume).every((dual, axis) => Math.abs(dot(dual, subtract(point, volume.center))) <= volume.size[axis] / 2);

/**
 * @param {State} state
 * @param {string} pane
 * @param {number[]} room The pane's width and height in CSS pixels.
 * @returns {View}
 */
export function viewOf(state, pane, room) {
  const { volume, point, cameras } = state;
  const plane = axes(state, pane);
  // The oblique pane keeps its scale while it turns.
  const longest = Math.max(...volume.size.map((size, axis) => size * volume.spacing[axis]));
  const turns = pane === "oblique" && !isFlat(volume);
  const fits = [plane.across, plane.down].map((side, axis) => (turns ? longest : extent(volume, side)) / room[axis]);
  const density = Math.min(devicePixelRatio, 3);
  return {
    ...plane,
    center: add(point, flatten(subtract(cameras[pane].center, point), plane.normal)),
    scale: (1.04 * Math.max(...fits)) / cameras[pane].zoom,
    density,
    size: room.map((length) => Math.max(1, Math.round(length * density)) / density),
  };
}

/** @type {(view: View, pixel: number[]) => Vector} */
export const toPatient = ({ center, across, down, scale, size }, [x, y]) =>
  add(add(center, across, (x - size[0] / 2) * scale), down, (y - size[1] / 2) * scale);

/** @type {(view: View, point: Vector) => number[]} */
export const toPixel = ({ center, across, down, scale, size }, point) =>
  [across, down].map((side, axis) => size[axis] / 2 + dot(subtract(point, center), side) / scale);

/** @type {(state: State) => string[]} */
export const methodsOf = ({ method, compare }) => (compare ? [method, compare] : [method]);

/**
 * The parameters of a pane's picture, which are the command's options too.
 * @param {State} state
 * @param {View} view
 * @param {string} method
 * @returns {Record<string, string>}
 */
export function sliceOptions({ volume, window, slab, combine, frame }, view, method) {
  return {
    point: spell(view.center),
    normal: spell(view.normal),
    up: spell(scale(view.down, -1)),
    size: spell(view.size.map((length) => Math.round(length * view.density))),
    spacing: spell([view.scale / view.density]),
    method,
    ...(window && { window: spell(window) }),
    ...(slab > 0 && !isFlat(volume) && { slab: spell([slab]), combine }),
    ...(volume.frames > 1 && { frame: String(frame) }),
  };
}
