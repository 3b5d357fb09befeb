// The part of the side panel that lays a second volume over the first.

import { offer, onInput, showNumber, titleOf } from "./controls.js";
import { element, input, select } from "./dom.js";
import { initialFusion, showsLabels, stylesOf, usualOpacity } from "./fusion.js";
import { extent } from "./geometry.js";
import { framesOf, onChange, state, update } from "./state.js";

/** @import { Volume } from "./api.js" */
/** @import { Fusion } from "./fusion.js" */
/** @import { State } from "./state.js" */

const AXES = [
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
];

/** @param {Volume | undefined} volume */
export function layOver(volume) {
  if (!state) return;
  if (volume && stylesOf(volume).length === 0)
    throw new Error(`${volume.name} has several channels, so it cannot be an overlay`);
  const fusion = volume ? initialFusion(volume) : null;
  update({ fusion, frame: Math.min(state.frame, framesOf({ ...state, fusion }) - 1) });
}

/**
 * Why the two may not line up.
 * @type {(scan: Volume, other: Volume) => string}
 */
function doubt(scan, other) {
  const areApart = AXES.some(
    (direction, axis) =>
      2 * Math.abs(scan.center[axis] - other.center[axis]) > extent(scan, direction) + extent(other, direction),
  );
  if (areApart) return "The overlay lies outside this volume.";
  return Boolean(scan.orientation) === Boolean(other.orientation)
    ? ""
    : "Only one of the two has a place in the patient.";
}

/** @type {(current: State, volumes: Volume[]) => void} */
function show({ volume, fusion }, volumes) {
  const suitable = volumes.filter((other) => stylesOf(other).length > 0);
  const options = suitable.map((other) => [titleOf(other), other.id]);
  offer(select("over"), [["none", ""], ...options], fusion?.volume.id ?? "");
  element("over-controls").hidden = !fusion;
  if (!fusion) return;
  const styles = stylesOf(fusion.volume).map((style) => [style, style]);
  offer(select("over-style"), styles, fusion.style);
  input("opacity").valueAsNumber = fusion.opacity;
  element("over-range").hidden = showsLabels(fusion);
  showNumber("over-low", fusion.range[0]);
  showNumber("over-high", fusion.range[1]);
  element("over-doubt").textContent = doubt(volume, fusion.volume);
}

/** @type {(id: string, change: () => Partial<Fusion>) => void} */
const onFusionInput = (id, change) => onInput(id, ({ fusion }) => ({ fusion: fusion && { ...fusion, ...change() } }));

function typedRange() {
  const range = [input("over-low").valueAsNumber, input("over-high").valueAsNumber];
  return range[1] > range[0] ? { range } : null;
}

/**
 * @param {() => Volume[]} volumes
 * @param {(volume: Volume | undefined) => void} choose
 */
export function attachFusionControls(volumes, choose) {
  select("over").addEventListener("input", () => choose(volumes().find(({ id }) => id === select("over").value)));
  onFusionInput("over-style", () => {
    const style = select("over-style").value;
    const isAlike = state?.fusion && usualOpacity(state.fusion.style) === usualOpacity(style);
    return isAlike ? { style } : { style, opacity: usualOpacity(style) };
  });
  onFusionInput("opacity", () => ({ opacity: input("opacity").valueAsNumber }));
  for (const id of ["over-low", "over-high"]) {
    element(id).addEventListener("input", () => {
      const typed = typedRange();
      if (typed && state?.fusion) update({ fusion: { ...state.fusion, ...typed } });
    });
  }
  onChange(() => state && show(state, volumes()));
}
