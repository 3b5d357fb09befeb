// What the pointer, the wheel and the keys do in a pane.

import { element } from "./dom.js";
import { probe } from "./readout.js";
import { ZOOMS, isFlat, state, update } from "./state.js";
import { add, clamp, dot, flatten, rotate, scale, subtract, unit } from "./vector.js";
import { axes, extent, stride, toPatient } from "./view.js";

/** @import { Pane } from "./pane.js" */
/** @import { State } from "./state.js" */
/** @import { Vector } from "./vector.js" */

/** CSS pixels that a press may wander and still be a click. */
const SLACK = 3;
const RADIANS_A_PIXEL = 0.008;
/** A trackpad scrolls this far for one slice. A notch of a wheel is more, and is one slice too. */
const WHEEL_STEP = 40;

/** @type {(pane: Pane, event: MouseEvent) => number[]} */
function pixelOf(pane, event) {
  const { left, top } = pane.root.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** @type {(from: State, pane: Pane, zoom: number, center: Vector) => Partial<State>} */
const aim = (from, pane, zoom, center) => ({ cameras: { ...from.cameras, [pane.name]: { zoom, center } } });

/**
 * Zooms so that `anchor` stays where it is on the screen.
 * @type {(from: State, pane: Pane, factor: number, anchor: Vector) => Partial<State>}
 */
function zoomed(from, pane, factor, anchor) {
  const { zoom } = from.cameras[pane.name];
  const next = clamp(zoom * factor, ZOOMS[0], ZOOMS[1]);
  return aim(from, pane, next, add(anchor, subtract(pane.view(from).center, anchor), zoom / next));
}

/**
 * Turns the oblique plane about the crosshair, like a ball under the hand.
 * @type {(from: State, pane: Pane, moved: number[]) => Partial<State>}
 */
function turned(from, pane, [dx, dy]) {
  if (dx === 0 && dy === 0) return { normal: from.normal, up: from.up, cameras: from.cameras };
  const { across, down, center } = pane.view(from);
  const axis = unit(add(scale(down, dx), across, -dy));
  /** @type {(vector: Vector) => Vector} */
  const turn = (vector) => rotate(vector, axis, Math.hypot(dx, dy) * RADIANS_A_PIXEL);
  const normal = unit(turn(from.normal));
  const camera = aim(from, pane, from.cameras[pane.name].zoom, add(from.point, turn(subtract(center, from.point))));
  return { normal, up: unit(flatten(turn(from.up), normal)), ...camera };
}

/** @type {(from: State, moved: number[]) => Partial<State>} */
function windowed({ window, volume }, [dx, dy]) {
  const [level, width] = window ?? (volume.dtype === "u8" ? [127.5, 255] : [32767.5, 65535]);
  const wider = width * Math.exp(dx / 200);
  const grain = 10 ** (Math.floor(Math.log10(wider)) - 2);
  return { window: [level + (dy * width) / 300, wider].map((value) => Math.round(value / grain) * grain) };
}

/**
 * Moves by whole slices, and stops at the last one.
 * @type {(from: State, pane: Pane, count: number) => Partial<State>}
 */
function stepped(from, pane, count) {
  const [{ volume, point }, { normal }] = [from, axes(from, pane.name)];
  const [step, depth, half] = [
    stride(volume, normal),
    dot(subtract(point, volume.center), normal),
    extent(volume, normal) / 2,
  ];
  const allowed = clamp(
    count,
    Math.min(Math.ceil((-half - depth) / step), 0),
    Math.max(Math.floor((half - depth) / step), 0),
  );
  return { point: add(point, normal, allowed * step) };
}

/**
 * Calls `move` until the pointer is let go, and then `release`.
 * @param {HTMLElement} target
 * @param {PointerEvent} press
 * @param {(event: PointerEvent) => void} move
 * @param {(event: PointerEvent) => void} [release]
 */
function follow(target, press, move, release) {
  const ended = new AbortController();
  const options = { signal: ended.signal };
  target.setPointerCapture(press.pointerId);
  target.addEventListener("pointermove", move, options);
  if (release) target.addEventListener("pointerup", release, options);
  target.addEventListener("lostpointercapture", () => ended.abort(), options);
}

/** @type {(pane: Pane, press: PointerEvent) => void} */
function drag(pane, press) {
  if (!state || !press.isPrimary) return;
  const [from, start, view] = [state, pixelOf(pane, press), pane.view(state)];
  const chosen = element("panes").dataset.tool ?? "point";
  const tool = press.button === 2 ? "window" : press.button === 1 || press.shiftKey ? "pan" : chosen;
  const turns = pane.name === "oblique" && !isFlat(from.volume);
  /** @type {Record<string, (moved: number[], at: number[]) => Partial<State>>} */
  const tools = {
    point: (moved, at) => (turns ? turned(from, pane, moved) : { point: toPatient(view, at) }),
    window: (moved) => windowed(from, moved),
    zoom: ([, dy]) => zoomed(from, pane, Math.exp(-dy / 150), toPatient(view, start)),
    pan: (_, at) => {
      const shift = subtract(toPatient(view, start), toPatient(view, at));
      return aim(from, pane, from.cameras[pane.name].zoom, add(view.center, shift));
    },
  };
  let isClick = true;
  /** @param {PointerEvent} event */
  const move = (event) => {
    const at = pixelOf(pane, event);
    const moved = [at[0] - start[0], at[1] - start[1]];
    isClick &&= Math.hypot(...moved) <= SLACK;
    if (!isClick && state?.volume.id === from.volume.id) update(tools[tool](moved, at));
  };
  follow(pane.root, press, move, () => isClick && tool === "point" && update({ point: toPatient(view, start) }));
}

/** @type {(from: State, pane: Pane, key: string) => Partial<State> | undefined} */
function keyed(from, pane, key) {
  const steps = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 }[key];
  const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[key];
  const turn = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (steps) return stepped(from, pane, steps);
  if (factor) return zoomed(from, pane, factor, from.point);
  if (turn && pane.name === "oblique" && !isFlat(from.volume)) {
    return turned(from, pane, [(turn * Math.PI) / 90 / RADIANS_A_PIXEL, 0]);
  }
  if (key === "0") return aim(from, pane, 1, from.volume.center);
  return key.toLowerCase() === "f" ? { solo: !from.solo } : undefined;
}

/** @param {Pane} pane */
function attachDivider(pane) {
  const divider = pane.part(".divider");
  /** @param {number} share */
  const put = (share) => update({ divider: clamp(share, 0.02, 0.98) });
  divider.addEventListener("pointerdown", (press) => {
    press.stopPropagation();
    follow(divider, press, (event) => put(pixelOf(pane, event)[0] / pane.root.clientWidth));
  });
  divider.addEventListener("keydown", (event) => {
    const shift = { ArrowLeft: -0.02, ArrowRight: 0.02 }[event.key];
    if (!shift || !state) return;
    event.stopPropagation();
    put(state.divider + shift);
  });
}

/** @param {Pane} pane */
export function attachGestures(pane) {
  const { root, name } = pane;
  const toggleSolo = () => update({ active: name, solo: !state?.solo });
  attachDivider(pane);
  pane.part(".solo").addEventListener("pointerdown", (event) => event.stopPropagation());
  pane.part(".solo").addEventListener("click", toggleSolo);
  root.addEventListener("dblclick", (event) => event.target === root && toggleSolo());
  root.addEventListener("focusin", () => update({ active: name }));
  root.addEventListener("contextmenu", (event) => event.preventDefault());
  root.addEventListener("pointerdown", (press) => {
    update({ active: name });
    drag(pane, press);
  });
  root.addEventListener("pointermove", (event) => probe({ pane, pixel: pixelOf(pane, event) }));
  root.addEventListener("pointerleave", () => probe(null));

  let scrolled = 0;
  /** @param {WheelEvent} event */
  const wheel = (event) => {
    if (!state) return;
    event.preventDefault();
    const distance = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_STEP);
    if (event.ctrlKey || event.metaKey) {
      const anchor = toPatient(pane.view(state), pixelOf(pane, event));
      update({ active: name, ...zoomed(state, pane, Math.exp(-clamp(distance, -25, 25) / 100), anchor) });
    } else if (Math.abs((scrolled += distance)) >= WHEEL_STEP) {
      update({ active: name, ...stepped(state, pane, -Math.sign(scrolled)) });
      scrolled = 0;
    }
  };
  root.addEventListener("wheel", wheel, { passive: false });

  document.addEventListener("keydown", (event) => {
    const isTyping = event.target instanceof Element && event.target.closest("input, select, dialog");
    if (state?.active !== name || isTyping || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey)
      return;
    const changes = keyed(state, pane, event.key);
    if (!changes) return;
    event.preventDefault();
    update(changes);
  });
}
