// What is drawn over a picture: the other planes, the orientation letters and the scale bar.

import { short } from "./dom.js";
import { PANES, isFlat } from "./state.js";
import { cross, dot, letters, scale } from "./vector.js";
import { axes, toPixel } from "./view.js";

/** @import { Volume } from "./api.js" */
/** @import { State } from "./state.js" */
/** @import { View } from "./view.js" */

/** @type {Record<string, string>} */
export const COLORS = { axial: "#ff8f85", coronal: "#7ddc95", sagittal: "#ffc457", oblique: "#6cb8ff" };

/** CSS pixels round the crosshair's point that its lines leave clear. */
const GAP = 12;

/** @type {(volume: Volume) => string} */
export const unitOf = (volume) => (volume.geometry === "none" ? "px" : "mm");

/**
 * Sizes a canvas so that the browser never stretches it. That also clears it.
 * @param {HTMLCanvasElement} canvas
 * @param {View} view
 */
export function prepare(canvas, { size, density }) {
  [canvas.width, canvas.height] = size.map((length) => Math.round(length * density));
  [canvas.style.width, canvas.style.height] = size.map((length) => `${length}px`);
  const context = canvas.getContext("2d");
  if (!context) throw new Error("this browser cannot draw on a canvas");
  return context;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {State} state
 * @param {string} pane
 * @param {View} view That of the picture beneath, which may lag behind the state.
 */
export function drawOverlay(canvas, state, pane, view) {
  const context = prepare(canvas, view);
  context.scale(view.density, view.density);
  if (state.lines) drawPlanes(context, state, pane, view);
  Object.assign(context, { globalAlpha: 1, fillStyle: "#e8edf3", shadowColor: "#000", shadowBlur: 4 });
  // Letters on an image with no known place would be a guess.
  if (state.volume.orientation) drawLetters(context, view);
  drawScaleBar(context, view, unitOf(state.volume));
}

/** @type {(context: CanvasRenderingContext2D, state: State, pane: string, view: View) => void} */
function drawPlanes(context, state, pane, view) {
  const [x, y] = toPixel(view, state.point).map((at) => (Math.floor(at * view.density) + 0.5) / view.density);
  const reach = Math.hypot(x, y) + Math.hypot(...view.size);
  for (const other of PANES.filter((other) => other !== pane)) {
    const line = cross(axes(state, other).normal, view.normal);
    const [length, isOblique] = [Math.hypot(...line), other === "oblique"];
    if (length < 1e-3) continue;
    const [dx, dy] = [view.across, view.down].map((side) => dot(line, side) / length);
    context.beginPath();
    for (const sign of [-1, 1]) {
      context.moveTo(x + sign * GAP * dx, y + sign * GAP * dy);
      context.lineTo(x + sign * reach * dx, y + sign * reach * dy);
    }
    context.setLineDash(isOblique && reach < 1e4 ? [5, 4] : []);
    context.strokeStyle = COLORS[isFlat(state.volume) ? pane : other];
    context.globalAlpha = pane === "oblique" ? 0.45 : 0.7;
    context.stroke();
  }
}

/** @type {(context: CanvasRenderingContext2D, view: View) => void} */
function drawLetters(context, { across, down, size: [width, height] }) {
  Object.assign(context, { font: `600 13px ${getComputedStyle(document.body).fontFamily}`, textBaseline: "middle" });
  /** @type {[number[], number, number, CanvasTextAlign][]} */
  const sides = [
    [scale(across, -1), 9, height / 2, "left"],
    [across, width - 9, height / 2, "right"],
    [scale(down, -1), width / 2, 15, "center"],
    [down, width / 2, height - 14, "center"],
  ];
  for (const [direction, x, y, align] of sides) {
    context.textAlign = align;
    context.strokeStyle = "#000";
    context.lineWidth = 4;
    context.lineJoin = "round";
    context.setLineDash([]);
    context.strokeText(letters(direction), x, y);
    context.fillText(letters(direction), x, y);
  }
}

/** @type {(context: CanvasRenderingContext2D, view: View, unit: string) => void} */
function drawScaleBar(context, { scale, size: [width, height] }, unit) {
  const most = Math.min(width / 3.5, 120) * scale;
  const decade = 10 ** Math.floor(Math.log10(most));
  const length = decade * ([5, 2].find((digit) => digit * decade <= most) ?? 1);
  const [left, bottom, pixels] = [10, Math.round(height) - 10, length / scale];
  context.save();
  Object.assign(context, { fillStyle: "#000a", shadowBlur: 0 });
  context.beginPath();
  context.roundRect(left - 5, bottom - 18, pixels + 10, 23, 4);
  context.fill();
  context.restore();
  context.fillRect(left, bottom, pixels, 1);
  for (const x of [left, left + pixels - 1]) context.fillRect(x, bottom - 4, 1, 4);
  Object.assign(context, {
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    textAlign: "center",
    textBaseline: "bottom",
  });
  context.fillText(`${short(length)} ${unit}`, left + pixels / 2, bottom - 3);
}
