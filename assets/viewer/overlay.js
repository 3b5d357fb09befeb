// What is drawn over a picture: the other planes, the orientation letters, the ruler and the bars of scale and colour.

import { short } from "./dom.js";
import { mapColor, showsLabels } from "./fusion.js";
import { isFlat, unitOf } from "./geometry.js";
import { PANES } from "./state.js";
import { cross, dot, letters, scale, subtract } from "./vector.js";
import { axes, pixelsOf, toPixel } from "./view.js";

/** @import { Fusion } from "./fusion.js" */
/** @import { State } from "./state.js" */
/** @import { Vector } from "./vector.js" */
/** @import { View } from "./view.js" */

/** @type {Record<string, string>} */
export const COLORS = { axial: "#ff8f85", coronal: "#7ddc95", sagittal: "#ffc457", oblique: "#6cb8ff" };

/** CSS pixels round the crosshair's point that its lines leave clear. */
const GAP = 12;

const RULER_COLOR = "#fff27a";

/** @type {(style: string) => string} */
const font = (style) => `${style} ${getComputedStyle(document.body).fontFamily}`;

/**
 * Sizes a canvas so that the browser never stretches it. That also clears it.
 * @param {HTMLCanvasElement} canvas
 * @param {View} view
 */
export function prepare(canvas, view) {
  [canvas.width, canvas.height] = pixelsOf(view);
  [canvas.style.width, canvas.style.height] = view.size.map((length) => `${length}px`);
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
  if (state.fusion && !showsLabels(state.fusion) && pane === state.active) drawColorBar(context, view, state.fusion);
  if (state.ruler) drawRuler(context, view, state.ruler, unitOf(state.volume));
}

/**
 * Text with a black rim, which can be read on any picture.
 * @type {(context: CanvasRenderingContext2D, text: string, x: number, y: number) => void}
 */
function write(context, text, x, y) {
  Object.assign(context, { strokeStyle: "#000", lineWidth: 4, lineJoin: "round" });
  context.setLineDash([]);
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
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
  Object.assign(context, { font: font("600 13px"), textBaseline: "middle" });
  /** @type {[number[], number, number, CanvasTextAlign][]} */
  const sides = [
    [scale(across, -1), 9, height / 2, "left"],
    [across, width - 9, height / 2, "right"],
    [scale(down, -1), width / 2, 15, "center"],
    [down, width / 2, height - 14, "center"],
  ];
  for (const [direction, x, y, align] of sides) {
    context.textAlign = align;
    write(context, letters(direction), x, y);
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
    font: font("11px"),
    textAlign: "center",
    textBaseline: "bottom",
  });
  context.fillText(`${short(length)} ${unit}`, left + pixels / 2, bottom - 3);
}

/** @type {(context: CanvasRenderingContext2D, view: View, fusion: Fusion) => void} */
function drawColorBar(context, { size: [width, height] }, { volume, style, range }) {
  const right = Math.round(width) - 9;
  const bottom = Math.round(height) - 32;
  const length = Math.round(Math.min(height / 2 - 52, 140));
  context.save();
  Object.assign(context, { font: font("11px"), textAlign: "right", textBaseline: "middle", shadowBlur: 0 });
  write(context, short(range[0], 3), right - 13, bottom - 3);
  write(context, `${short(range[1], 3)}${volume.unit ? ` ${volume.unit}` : ""}`, right - 13, bottom - length + 4);
  context.fillStyle = "#000";
  context.fillRect(right - 9, bottom - length - 1, 10, length + 3);
  for (let row = 0; row <= length; row++) {
    context.fillStyle = `rgb(${mapColor(style, (255 * row) / length).join(" ")})`;
    context.fillRect(right - 8, bottom - row, 8, 1);
  }
  context.restore();
}

/** @type {(context: CanvasRenderingContext2D, view: View, ends: Vector[], unit: string) => void} */
function drawRuler(context, view, ends, unit) {
  // Out of its plane it would look shorter than it says, and lie over other things.
  if (ends.some((end) => Math.abs(dot(subtract(end, view.center), view.normal)) > view.scale / 100)) return;
  const [from, to] = ends.map((end) => toPixel(view, end));
  Object.assign(context, { strokeStyle: RULER_COLOR, fillStyle: RULER_COLOR, lineWidth: 1.5 });
  context.setLineDash([]);
  context.beginPath();
  context.moveTo(from[0], from[1]);
  context.lineTo(to[0], to[1]);
  context.stroke();
  for (const [x, y] of [from, to]) context.fillRect(x - 2, y - 2, 4, 4);
  const isLeft = to[0] > view.size[0] - 90;
  Object.assign(context, { font: font("600 12px"), textAlign: isLeft ? "right" : "left", textBaseline: "middle" });
  const length = `${short(Math.hypot(...subtract(ends[1], ends[0])))} ${unit}`;
  write(context, length, to[0] + (isLeft ? -8 : 8), to[1] + (to[1] < from[1] ? -10 : 10));
}
