// What is being looked at. It is kept in the URL's fragment, which browsers do not send to any server.

import { hasSegmentLayers, initialFusion, showsLabels, stylesOf } from "./fusion.js";
import { column, fromIndex, isFlat } from "./geometry.js";
import { clamp, cross, flatten, scale, spell, unit } from "./vector.js";

/** @import { Volume } from "./api.js" */
/** @import { Fusion } from "./fusion.js" */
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
 * @property {boolean} patientAxes Whether the three fixed panes follow the patient's axes, and not the volume's own.
 * @property {Vector[] | null} ruler Its ends.
 * @property {Fusion | null} fusion
 * @property {boolean} useGpu Whether this browser may cut the planes.
 */

/** @type {State | null} */
export let state = null;

/** @type {(() => void)[]} */
const listeners = [];
let drawing = 0;
let saving = 0;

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

/**
 * The time points that there are to choose from. The overlay may have more than the scan.
 * @type {(state: State) => number}
 */
export const framesOf = ({ volume, fusion }) =>
  Math.max(
    volume.frames,
    fusion && !(showsLabels(fusion) && hasSegmentLayers(fusion.volume)) ? fusion.volume.frames : 1,
  );

/** @type {(volume: Volume) => number[] | null} */
export const fullRange = ({ min, max }) =>
  min !== null && max !== null && max > min ? [(min + max) / 2, max - min] : null;

/**
 * The crosshair starts on a voxel, so that the panes start on slices as they were scanned.
 * @param {Volume} volume
 * @returns {State}
 */
export function initial(volume) {
  const middle = volume.size.map((size) => Math.floor(size / 2));
  const across = column(volume, 0);
  const down = column(volume, 1);
  // A 2-D image is shown as it is stored.
  const normal = unit(isFlat(volume) ? cross(across, down) : [0.35, 0.45, 0.82]);
  return {
    volume,
    point: fromIndex(volume, middle),
    normal,
    up: unit(flatten(isFlat(volume) ? scale(down, -1) : [0, -1, 0], normal)),
    cameras: Object.fromEntries(PANES.map((pane) => [pane, { zoom: 1, center: volume.center }])),
    window: (volume.labels && fullRange(volume)) || volume.picture_window,
    method: volume.labels ? "label" : "hermite3",
    compare: "",
    // In the middle it would hide the crosshair.
    divider: 0.4,
    slab: 0,
    combine: "max",
    frame: 0,
    active: "oblique",
    solo: false,
    lines: !isFlat(volume),
    patientAxes: false,
    ruler: null,
    fusion: null,
    useGpu: true,
  };
}

/**
 * @param {State} view
 * @returns {Record<string, string>}
 */
function fields({ point, normal, up, cameras, window, divider, slab, frame, solo, lines, ruler, fusion, ...words }) {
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
    axes: words.patientAxes ? "patient" : "scan",
    ruler: spell(ruler?.flat() ?? []),
    gpu: String(words.useGpu),
    ...(fusion && {
      over: fusion.volume.id,
      style: fusion.style,
      opacity: spell([fusion.opacity], 3),
      range: spell(fusion.range),
    }),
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
 * @param {Volume | undefined} over
 * @param {URLSearchParams} given
 * @returns {State}
 */
export function fromFragment(volume, over, given) {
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
  if (over && stylesOf(over).length > 0) {
    const usual = initialFusion(over);
    const range = numbers("range", 2);
    view.fusion = {
      volume: over,
      style: stylesOf(over).find((style) => style === given.get("style")) ?? usual.style,
      opacity: clamp(numbers("opacity", 1)?.[0] ?? usual.opacity, 0, 1),
      range: range && range[1] > range[0] ? range : usual.range,
    };
  }
  const window = numbers("window", 2);
  const ruler = numbers("ruler", 6);
  const method = /^[a-z][a-z0-9:-]{0,23}$/;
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
    frame: clamp(Math.round(numbers("frame", 1)?.[0] ?? 0), 0, framesOf(view) - 1),
    active: PANES.find((pane) => pane === given.get("active") && !isFlat(volume)) ?? view.active,
    solo: given.get("solo") === "true",
    lines: given.has("lines") ? given.get("lines") === "true" : view.lines,
    patientAxes: given.get("axes") === "patient",
    ruler: ruler ? [ruler.slice(0, 3), ruler.slice(3)] : null,
    useGpu: given.get("gpu") !== "false",
  };
}
