// What is being looked at. It is kept in the URL's fragment, which browsers do not send to any server.

import { add, clamp, cross, flatten, scale, spell, unit } from "./vector.js";

/** @import { Volume } from "./api.js" */
/** @import { Vector } from "./vector.js" */

export const PANES = ["axial", "coronal", "sagittal", "oblique"];
export const ZOOMS = [0.1, 400];

/**
 * @typedef {object} State
 * @property {Volume} volume
 * @property {Vector} point The crosshair, through which every plane goes.
 * @property {Vector} normal Of the oblique plane.
 * @property {Vector} up In the oblique plane.
 * @property {Record<string, {zoom: number, center: Vector}>} cameras Zoom 1 fits the volume in the pane.
 * @property {number[] | null} window Level and width; none for a picture that is shown as it is.
 * @property {string} method
 * @property {string} compare The method to the right of the divider, or "".
 * @property {number} divider From 0 to 1.
 * @property {number} slab In millimetres, or 0.
 * @property {string} combine
 * @property {number} frame
 * @property {string} active The pane that the keys and the buttons apply to.
 * @property {boolean} solo Whether that pane is shown alone.
 * @property {boolean} lines
 */

/** @type {State | null} */
export let state = null;

/** @type {(() => void)[]} */
const listeners = [];
let [drawing, saving] = [0, 0];

/** @param {() => void} listener Called at most once for each frame of the screen. */
export function onChange(listener) {
  listeners.push(listener);
}

/** @param {State | null} next */
export function replace(next) {
  state = next;
  drawing ||= requestAnimationFrame(() => {
    drawing = 0;
    for (const listener of listeners) listener();
  });
  // Browsers refuse to have their history rewritten at the rate of a drag.
  clearTimeout(saving);
  saving = setTimeout(() => history.replaceState(null, "", state ? `#${toFragment(state)}` : location.pathname), 150);
}

/** @param {Partial<State>} changes */
export function update(changes) {
  if (state) replace({ ...state, ...changes });
}

/** @type {(volume: Volume, column: number) => Vector} */
export const column = (volume, index) => volume.affine.slice(0, 3).map((row) => row[index]);

/** @type {(volume: Volume) => boolean} */
export const isFlat = (volume) => volume.size[2] === 1;

/**
 * The crosshair starts on a voxel, so that the panes start on slices as they were scanned.
 * @param {Volume} volume
 * @returns {State}
 */
export function initial(volume) {
  const [x, y, z] = volume.size.map((size) => Math.floor(size / 2));
  const [across, down] = [column(volume, 0), column(volume, 1)];
  const corner = volume.slice_positions?.[z] ?? add(column(volume, 3), column(volume, 2), z);
  // A 2-D image is shown as it is stored.
  const normal = unit(isFlat(volume) ? cross(across, down) : [0.35, 0.45, 0.82]);
  return {
    volume,
    point: add(add(corner, across, x), down, y),
    normal,
    up: unit(flatten(isFlat(volume) ? scale(down, -1) : [0, -1, 0], normal)),
    cameras: Object.fromEntries(PANES.map((pane) => [pane, { zoom: 1, center: volume.center }])),
    window: volume.picture_window,
    method: "hermite3",
    compare: "",
    // In the middle it would hide the crosshair.
    divider: 0.4,
    slab: 0,
    combine: "max",
    frame: 0,
    active: "oblique",
    solo: false,
    lines: !isFlat(volume),
  };
}

/**
 * @param {State} view
 * @returns {Record<string, string>}
 */
function fields({ point, normal, up, cameras, window, divider, slab, frame, solo, lines, ...words }) {
  return {
    point: spell(point),
    normal: spell(normal),
    up: spell(up),
    ...Object.fromEntries(PANES.map((pane) => [pane, spell([cameras[pane].zoom, ...cameras[pane].center])])),
    window: spell(window ?? []),
    method: words.method,
    compare: words.compare,
    divider: spell([divider], 3),
    slab: spell([slab]),
    combine: words.combine,
    frame: String(frame),
    active: words.active,
    solo: String(solo),
    lines: String(lines),
  };
}

/**
 * Only what differs from the first view is written.
 * @param {State} view
 */
function toFragment(view) {
  const usual = fields(initial(view.volume));
  const changed = Object.entries(fields(view)).filter(([name, text]) => text !== usual[name]);
  return String(new URLSearchParams([["volume", view.volume.id], ...changed])).replaceAll("%2C", ",");
}

/**
 * Anyone can write a link, so whatever is not sound is left at its first value.
 * @param {Volume} volume
 * @param {URLSearchParams} given
 * @returns {State}
 */
export function fromFragment(volume, given) {
  const view = initial(volume);
  /** @type {(name: string, count: number) => number[] | undefined} */
  const numbers = (name, count) => {
    const found = given.get(name)?.split(",").map(parseFloat);
    return found?.length === count && found.every(Number.isFinite) ? found : undefined;
  };
  /** @type {(name: string, pattern: RegExp) => string | undefined} */
  const word = (name, pattern) => given.get(name)?.match(pattern)?.[0];

  const normal = unit(numbers("normal", 3) ?? view.normal);
  const up = unit(flatten(numbers("up", 3) ?? view.up, normal));
  for (const pane of PANES) {
    const [zoom, ...center] = numbers(pane, 4) ?? [];
    if (zoom) view.cameras[pane] = { zoom: clamp(zoom, ZOOMS[0], ZOOMS[1]), center };
  }
  const [window, method] = [numbers("window", 2), /^[a-z][a-z0-9:]{0,15}$/];
  return {
    ...view,
    ...(up.every(Number.isFinite) && !isFlat(volume) ? { normal, up } : {}),
    point: numbers("point", 3) ?? view.point,
    window: window && window[1] > 0 ? window : view.window,
    method: word("method", method) ?? view.method,
    compare: word("compare", method) ?? view.compare,
    divider: clamp(numbers("divider", 1)?.[0] ?? view.divider, 0, 1),
    slab: Math.max(numbers("slab", 1)?.[0] ?? 0, 0),
    combine: word("combine", /^(max|mean|min)$/) ?? view.combine,
    frame: clamp(Math.round(numbers("frame", 1)?.[0] ?? 0), 0, volume.frames - 1),
    active: PANES.find((pane) => pane === given.get("active") && !isFlat(volume)) ?? view.active,
    solo: given.get("solo") === "true",
    lines: given.has("lines") ? given.get("lines") === "true" : view.lines,
  };
}
