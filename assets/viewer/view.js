// The geometry of a pane: where its pixels lie in the patient.

import { PATIENT_PLANES, extent, isFlat, ownPlanes } from "./geometry.js";
import { add, cross, dot, flatten, scale, subtract } from "./vector.js";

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
 * @param {State} state
 * @param {string} pane
 */
export function axes(state, pane) {
  const planes = state.patientAxes ? PATIENT_PLANES : ownPlanes(state.volume);
  const { normal, up } = planes[pane] ?? state;
  const down = scale(up, -1);
  return { normal, down, across: cross(down, normal) };
}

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

/**
 * The picture's columns and rows.
 * @type {(view: View) => number[]}
 */
export const pixelsOf = ({ size, density }) => size.map((length) => Math.round(length * density));

/** @type {(view: View, pixel: number[]) => Vector} */
export const toPatient = ({ center, across, down, scale, size }, [x, y]) =>
  add(add(center, across, (x - size[0] / 2) * scale), down, (y - size[1] / 2) * scale);

/** @type {(view: View, point: Vector) => number[]} */
export const toPixel = ({ center, across, down, scale, size }, point) =>
  [across, down].map((side, axis) => size[axis] / 2 + dot(subtract(point, center), side) / scale);
