// Vectors in the patient: LPS millimetres.

/** @typedef {number[]} Vector */

/** @type {(a: Vector, b: Vector) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

/** @type {(a: Vector, factor: number) => Vector} */
export const scale = (a, factor) => a.map((part) => part * factor);

/**
 * a + factor × b
 * @type {(a: Vector, b: Vector, factor?: number) => Vector}
 */
export const add = (a, b, factor = 1) => a.map((part, axis) => part + factor * b[axis]);

/** @type {(a: Vector, b: Vector) => Vector} */
export const subtract = (a, b) => add(a, b, -1);

/** @type {(a: Vector) => Vector} */
export const unit = (a) => scale(a, 1 / Math.hypot(...a));

/**
 * The part of a that lies in the plane with this unit normal.
 * @type {(a: Vector, normal: Vector) => Vector}
 */
export const flatten = (a, normal) => add(a, normal, -dot(a, normal));

/**
 * Turns a about a unit axis, by Rodrigues' formula.
 * @type {(a: Vector, axis: Vector, radians: number) => Vector}
 */
export const rotate = (a, axis, radians) =>
  add(add(a, flatten(a, axis), Math.cos(radians) - 1), cross(axis, a), Math.sin(radians));

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/**
 * Numbers as they go in a URL or a command. Ten digits are far finer than any voxel.
 * @type {(numbers: number[], digits?: number) => string}
 */
export const spell = (numbers, digits = 10) =>
  numbers
    .map((value) => Number(value.toPrecision(digits)))
    .join(",")
    .replaceAll("+", "");

/**
 * The sides of the patient that a unit direction points to, the nearest first.
 * @param {Vector} direction
 */
export function letters(direction) {
  return [0, 1, 2]
    .filter((axis) => Math.abs(direction[axis]) > 0.25)
    .sort((a, b) => Math.abs(direction[b]) - Math.abs(direction[a]))
    .map((axis) => (direction[axis] > 0 ? "LPS" : "RAI")[axis])
    .join("");
}
