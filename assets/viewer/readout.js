// The position and the value under the pointer, or else at the crosshair.

import { sample } from "./api.js";
import { element, short } from "./dom.js";
import { unitOf } from "./overlay.js";
import { isFlat, onChange, state } from "./state.js";
import { contains, toPatient } from "./view.js";

/** @import { Pane } from "./pane.js" */

/** @typedef {{pane: Pane, pixel: number[]}} Pointer */

/** @type {Pointer | null} */
let pointer = null;
let [answered, isAsking] = ["", false];

/** @param {Pointer | null} at */
export function probe(at) {
  pointer = at;
  void refresh();
}

/** What to ask the server, if the place is in the volume. It also writes the position. */
function question() {
  element("position").textContent = "";
  if (!state) return null;
  const { volume, frame, compare, divider } = state;
  const point = pointer ? toPatient(pointer.pane.view(state), pointer.pixel) : state.point;
  const isRight = compare && pointer && pointer.pixel[0] > divider * pointer.pane.root.clientWidth;
  const parts = point.slice(0, isFlat(volume) && !volume.orientation ? 2 : 3).map((value, axis) => {
    if (!volume.orientation) return `${"xyz"[axis]} ${value.toFixed(1)}`;
    return `${(value < 0 ? "RAI" : "LPS")[axis]} ${Math.abs(value).toFixed(1)}`;
  });
  element("position").textContent = `${parts.join("   ")} ${unitOf(volume)}`;
  const request = {
    points: [point],
    method: isRight ? compare : state.method,
    frame: volume.frames > 1 ? frame : null,
  };
  return contains(volume, point) ? { id: volume.id, request, onPlane: state.slab > 0 } : null;
}

/** One request is under way at a time, and the next is for wherever the pointer is by then. */
async function refresh() {
  const asked = question();
  const key = JSON.stringify(asked);
  if (isAsking || key === answered) return;
  isAsking = true;
  // The panes say what is wrong when the server fails.
  const values = asked ? await sample(asked.id, asked.request).catch(() => []) : [];
  const text = values.map((value) => (value === null ? "NaN" : short(value, 5))).join(", ");
  element("value").textContent = text && `value ${text}${asked?.onPlane ? " (mid-slab)" : ""}`;
  [answered, isAsking] = [key, false];
  await refresh();
}

onChange(refresh);
