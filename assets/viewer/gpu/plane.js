// A pane's plane in the shader's coordinates: its uniform, and the bricks that it touches.

import { add, cross, dot, scale } from "../vector.js";
import { pixelsOf } from "../view.js";

/** @import { Vector } from "../vector.js" */
/** @import { View } from "../view.js" */
/** @import { Recipe } from "./recipe.js" */

/**
 * @typedef {object} Plane
 * @property {Vector} origin The first pixel.
 * @property {Vector[]} steps To the next column, and to the next row.
 * @property {number[]} size Columns and rows.
 */

/** What is this near a plane is taken in too, in case the shader rounds a position the other way. */
const MARGIN = 1e-4;

/** Beyond every volume, yet near enough that no difference of whole numbers overflows. */
const FAR = -1e9;

/** @type {(recipe: Recipe, view: View) => Plane} */
export function planeOf({ to_coordinates }, view) {
  const size = pixelsOf(view);
  const steps = [view.across, view.down].map((side) =>
    to_coordinates.map((row) => (dot(row, side) * view.scale) / view.density),
  );
  const center = to_coordinates.map((row) => dot(row, view.center) + row[3]);
  return { origin: add(add(center, steps[0], (1 - size[0]) / 2), steps[1], (1 - size[1]) / 2), steps, size };
}

/**
 * Two parts whose pixels follow each other: a plane's upper and lower rows, or the left and right of a lone row.
 * @type {(plane: Plane) => Plane[]}
 */
export function halvesOf({ origin, steps, size }) {
  const axis = size[1] > 1 ? 1 : 0;
  const first = Math.ceil(size[axis] / 2);
  /** @param {number} count */
  const sizeWith = (count) => size.map((length, each) => (each === axis ? count : length));
  return [
    { origin, steps, size: sizeWith(first) },
    { origin: add(origin, steps[axis], first), steps, size: sizeWith(size[axis] - first) },
  ];
}

/**
 * Along each axis, the intervals between `edges` that the plane's bounding box meets.
 * @type {(plane: Plane, edges: number[][]) => number[][]}
 */
function intervalsMet({ origin, steps, size }, edges) {
  return edges.map((along, axis) => {
    const reaches = steps.map((step, side) => step[axis] * (size[side] - 1));
    const low = origin[axis] + Math.min(reaches[0], 0) + Math.min(reaches[1], 0) - MARGIN;
    const high = origin[axis] + Math.max(reaches[0], 0) + Math.max(reaches[1], 0) + MARGIN;
    return along.slice(1).flatMap((end, index) => (end >= low && along[index] <= high ? [index] : []));
  });
}

/**
 * The position along x, y and z of every brick that a plane touches, and of a few beside its rim.
 * @type {(plane: Plane, edges: number[][]) => number[][]}
 */
export function bricksUnder(plane, edges) {
  const { origin, steps, size } = plane;
  const normal = cross(steps[0], steps[1]);
  // Dot products with these give a point's column, its row, and how far it is off the plane.
  const gauges = [cross(steps[1], normal), cross(normal, steps[0]), normal].map((gauge) =>
    scale(gauge, 1 / dot(normal, normal)),
  );
  const halfSize = [(size[0] - 1) / 2, (size[1] - 1) / 2, 0];
  const middle = add(add(origin, steps[0], halfSize[0]), steps[1], halfSize[1]);
  const [xs, ys, zs] = intervalsMet(plane, edges).map((indexes, axis) =>
    indexes.map((index) => {
      const half = (edges[axis][index + 1] - edges[axis][index]) / 2;
      const offset = edges[axis][index] + half - middle[axis];
      const centers = gauges.map((gauge) => gauge[axis] * offset);
      return { index, centers, reaches: gauges.map((gauge) => Math.abs(gauge[axis]) * (half + MARGIN)) };
    }),
  );
  const bricks = [];
  for (const z of zs) {
    for (const y of ys) {
      const centers = add(y.centers, z.centers);
      const reaches = add(add(y.reaches, z.reaches), halfSize);
      for (const x of xs) {
        const meets = centers.every(
          (center, gauge) => Math.abs(center + x.centers[gauge]) <= reaches[gauge] + x.reaches[gauge],
        );
        if (meets) bricks.push([x.index, y.index, z.index]);
      }
    }
  }
  return bricks;
}

/**
 * The words of a `Fixed` in `shaders/scattered/fixed.wgsl`: whole numbers, and three digits of 16 bits.
 * @param {Vector} vector
 */
function fixed(vector) {
  const scaled = [...vector, 0].map((value) => BigInt(Math.round(value * 2 ** 48)));
  return [48n, 32n, 16n, 0n].flatMap((shift, place) =>
    scaled.map((value) => Number(BigInt.asUintN(place === 0 ? 32 : 16, value >> shift))),
  );
}

/**
 * The origin and the first two steps of a `FixedAffine`.
 * @type {(plane: Plane, recipe: Recipe) => Uint32Array<ArrayBuffer>}
 */
export function fixedMap(plane, { faces }) {
  const edges = [0, 1, 2].map((axis) => faces.map((corner) => corner[axis]));
  // The whole numbers of a plane that is very far off would wrap round.
  const misses = intervalsMet(plane, edges).some((intervals) => intervals.length === 0);
  const vectors = misses
    ? [
        [FAR, FAR, FAR],
        [0, 0, 0],
        [0, 0, 0],
      ]
    : [plane.origin, ...plane.steps];
  return Uint32Array.from(vectors.flatMap(fixed));
}
