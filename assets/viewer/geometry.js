// Where a volume's voxels lie in the patient.

import { add, clamp, cross, dot, scale, subtract, unit } from "./vector.js";

/** @import { Volume } from "./api.js" */
/** @import { Vector } from "./vector.js" */

/** @typedef {{normal: Vector, up: Vector}} Plane */

/** Directions count as the same if the sine between them is below this. Files round theirs to five or six digits. */
const PARALLEL = 1e-5;

/**
 * The radiological views.
 * @type {Record<string, Plane>}
 */
export const PATIENT_PLANES = {
  axial: { normal: [0, 0, 1], up: [0, -1, 0] },
  coronal: { normal: [0, 1, 0], up: [0, 0, 1] },
  sagittal: { normal: [-1, 0, 0], up: [0, 0, 1] },
};

/** @type {(volume: Volume, column: number) => Vector} */
export const column = (volume, index) => volume.affine.slice(0, 3).map((row) => row[index]);

/** @type {(volume: Volume) => boolean} */
export const isFlat = (volume) => volume.size[2] === 1;

/** @type {(volume: Volume) => string} */
export const unitOf = (volume) => (volume.geometry === "none" ? "px" : "mm");

/** @type {(a: Vector, b: Vector) => boolean} */
const areParallel = (a, b) => Math.hypot(...cross(unit(a), unit(b))) < PARALLEL;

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

/**
 * The axis whose slices have this normal, or −1.
 * @type {(volume: Volume, normal: Vector) => number}
 */
export const axisAcross = (volume, normal) => duals(volume).findIndex((dual) => areParallel(dual, normal));

/**
 * A point as a voxel's index, which need not be whole. Between uneven slices it runs linearly.
 * @type {(volume: Volume, point: Vector) => number[]}
 */
export function toIndex(volume, point) {
  const normals = duals(volume);
  const index = normals.map((dual) => dot(dual, subtract(point, column(volume, 3))));
  const heights = volume.slice_positions?.map((corner) => dot(normals[2], subtract(corner, column(volume, 3))));
  if (heights && heights.length > 1) {
    const below = clamp(
      heights.findLastIndex((height) => height <= index[2]),
      0,
      heights.length - 2,
    );
    index[2] = below + (index[2] - heights[below]) / (heights[below + 1] - heights[below]);
  }
  return index;
}

/**
 * The inverse of `toIndex`, for an index within the volume.
 * @type {(volume: Volume, index: number[]) => Vector}
 */
export function fromIndex(volume, [x, y, z]) {
  const corners = volume.slice_positions;
  let corner = add(column(volume, 3), column(volume, 2), z);
  if (corners && corners.length > 1) {
    const below = clamp(Math.floor(z), 0, corners.length - 2);
    corner = add(corners[below], subtract(corners[below + 1], corners[below]), z - below);
  }
  return add(add(corner, column(volume, 0), x), column(volume, 1), y);
}

/**
 * The index of the voxel that a point is in, if any.
 * @type {(volume: Volume, point: Vector) => number[] | null}
 */
export function voxelAt(volume, point) {
  const voxel = toIndex(volume, point).map((index) => Math.floor(index + 0.5));
  return voxel.every((index, axis) => index >= 0 && index < volume.size[axis]) ? voxel : null;
}

/**
 * Takes out of `choices` the one whose direction is nearest to the line of `target`.
 * @template T
 * @param {T[]} choices
 * @param {(choice: T) => Vector} directionOf
 * @param {Vector} target
 */
function takeNearest(choices, directionOf, target) {
  const nearness = choices.map((choice) => Math.abs(dot(unit(directionOf(choice)), target)));
  return choices.splice(nearness.indexOf(Math.max(...nearness)), 1)[0];
}

/** @type {(direction: Vector, target: Vector) => Vector} */
const facing = (direction, target) => scale(unit(direction), dot(direction, target) < 0 ? -1 : 1);

/**
 * The planes of the volume's own grid, each in the place of the radiological view that is nearest to it, and turned
 * and flipped like that. The acquired slices choose first.
 * @param {Volume} volume
 * @returns {Record<string, Plane>}
 */
export function ownPlanes(volume) {
  const free = Object.keys(PATIENT_PLANES);
  const planes = { ...PATIENT_PLANES };
  for (const axis of [2, 1, 0]) {
    const normal = duals(volume)[axis];
    const name = takeNearest(free, (name) => PATIENT_PLANES[name].normal, normal);
    const usual = PATIENT_PLANES[name];
    const up = takeNearest([(axis + 1) % 3, (axis + 2) % 3], (other) => column(volume, other), usual.up);
    if (areParallel(normal, usual.normal) && areParallel(column(volume, up), usual.up)) continue;
    planes[name] = { normal: facing(normal, usual.normal), up: facing(column(volume, up), usual.up) };
  }
  return planes;
}

/** @type {(volume: Volume) => boolean} */
export const isOblique = (volume) =>
  !isFlat(volume) && Object.entries(ownPlanes(volume)).some(([name, plane]) => plane !== PATIENT_PLANES[name]);
