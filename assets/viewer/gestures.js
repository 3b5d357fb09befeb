// What the pointer, the wheel and the keys do in a pane.

import { element } from "./dom.js";
import { axisAcross, extent, fromIndex, isFlat, stride, toIndex } from "./geometry.js";
import { probe } from "./readout.js";
import { ZOOMS, state, update } from "./state.js";
import { add, clamp, dot, flatten, rotate, scale, subtract, unit } from "./vector.js";
import { axes, toPatient } from "./view.js";

/** @import { Pane } from "./pane.js" */
/** @import { State } from "./state.js" */
/** @import { Vector } from "./vector.js" */

/** CSS pixels that a press may wander and still be a click. */
const SLACK = 3;
const RADIANS_A_PIXEL = 0.008;
/** A trackpad scrolls this far for one slice. A notch of a wheel is more, and is one slice too. */
const WHEEL_STEP = 40;
/** A plane that is within this share of a voxel from a slice is on it. */
const ON_SLICE = 1e-3;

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
  const { volume, point } = from;
  const { normal } = axes(from, pane.name);
  const step = stride(volume, normal);
  const axis = axisAcross(volume, normal);
  if (axis >= 0) {
    // Along the grid it lands on slices as they were acquired, however uneven they are.
    const index = toIndex(volume, point);
    const slices = count * Math.sign(toIndex(volume, add(point, normal, step))[axis] - index[axis]);
    const start = slices > 0 ? Math.floor(index[axis] + ON_SLICE) : Math.ceil(index[axis] - ON_SLICE);
    return { point: fromIndex(volume, index.with(axis, clamp(start + slices, 0, volume.size[axis] - 1))) };
  }
  const depth = dot(subtract(point, volume.center), normal);
  const half = extent(volume, normal) / 2;
  const allowed = clamp(
    count,
    Math.min(Math.ceil((-half - depth) / step), 0),
    Math.max(Math.floor((half - depth) / step), 0),
  );
  return { point: add(point, normal, allowed * step) };
}

/**
 * Calls `move` until the pointer is let go, and then `release`. What it gives ends that sooner.
 * @param {HTMLElement} target
 * @param {PointerEvent} press
 * @param {(event: PointerEvent) => void} move
 * @param {() => void} [release]
 */
function follow(target, press, move, release) {
  const ended = new AbortController();
  /** @type {(type: "pointermove" | "pointerup" | "lostpointercapture", action: (event: PointerEvent) => void) => void} */
  const listen = (type, action) =>
    target.addEventListener(type, (event) => event.pointerId === press.pointerId && action(event), {
      signal: ended.signal,
    });
  target.setPointerCapture(press.pointerId);
  listen("pointermove", move);
  listen("pointerup", () => release?.());
  listen("lostpointercapture", () => ended.abort());
  return ended;
}

/**
 * A drag that is under way, which a second finger turns into a pinch.
 * @typedef {{from: State, latest: PointerEvent, ended: AbortController}} Drag
 */

/** @type {(pane: Pane, press: PointerEvent, from: State) => Drag} */
function drag(pane, press, from) {
  const start = pixelOf(pane, press);
  const view = pane.view(from);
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
    ruler: (_, at) => ({ ruler: [toPatient(view, start), toPatient(view, at)] }),
  };
  /** @type {Record<string, Partial<State>>} */
  const clicks = { point: { point: toPatient(view, start) }, ruler: { ruler: null } };
  let isClick = true;
  /** @param {PointerEvent} event */
  const move = (event) => {
    const at = pixelOf(pane, event);
    const moved = subtract(at, start);
    dragging.latest = event;
    isClick &&= Math.hypot(...moved) <= SLACK;
    if (!isClick && state?.volume.id === from.volume.id) update(tools[tool](moved, at));
  };
  const ended = follow(pane.root, press, move, () => isClick && update(clicks[tool] ?? {}));
  const dragging = { from, latest: press, ended };
  return dragging;
}

/**
 * Zooms and pans so that what was between two fingers stays between them. It undoes what the first did alone.
 * @type {(pane: Pane, first: Drag, second: PointerEvent) => void}
 */
function pinch(pane, { from, latest, ended }, second) {
  ended.abort();
  const presses = [latest, second];
  const fingers = presses.map((press) => pixelOf(pane, press));
  const middle = () => scale(add(fingers[0], fingers[1]), 1 / 2);
  const spread = () => Math.max(Math.hypot(...subtract(fingers[0], fingers[1])), 1);
  const anchor = toPatient(pane.view(from), middle());
  const firstSpread = spread();
  const { point, normal, up, window, ruler } = from;
  const apply = () => {
    const scaled = { ...from, ...zoomed(from, pane, spread() / firstSpread, anchor) };
    const view = pane.view(scaled);
    const center = add(view.center, subtract(anchor, toPatient(view, middle())));
    const camera = aim(from, pane, scaled.cameras[pane.name].zoom, center);
    if (state?.volume.id === from.volume.id) update({ point, normal, up, window, ruler, ...camera });
  };
  const stop = () => followers.forEach((follower) => follower.abort());
  const followers = presses.map((press, finger) => {
    /** @param {PointerEvent} event */
    const move = (event) => {
      fingers[finger] = pixelOf(pane, event);
      apply();
    };
    return follow(pane.root, press, move, stop);
  });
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
  /** @type {Drag | undefined} */
  let dragging;
  root.addEventListener("pointerdown", (press) => {
    update({ active: name });
    if (state && press.isPrimary) dragging = drag(pane, press, state);
    else if (dragging && !dragging.ended.signal.aborted) pinch(pane, dragging, press);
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
