// One pane: it keeps its picture up to date with the state, with at most one picture under way.

import { element, explain, find, short } from "./dom.js";
import { paintFusion } from "./fusion.js";
import { PATIENT_PLANES, axisAcross, isFlat, toIndex, unitOf } from "./geometry.js";
import { cut, keyOf, layersOf } from "./layers.js";
import { COLORS, drawOverlay, prepare } from "./overlay.js";
import { state } from "./state.js";
import { dot, letters } from "./vector.js";
import { pixelsOf, viewOf } from "./view.js";

/** @import { Cut, Layer } from "./layers.js" */
/** @import { State } from "./state.js" */
/** @import { View } from "./view.js" */

/**
 * Milliseconds that a stale request is given to finish. Dropping one costs its connection, and if every one were
 * dropped a drag would show nothing.
 */
const PATIENCE = 300;

const ROLES = ["first", "second", "fused"];

/**
 * @typedef {object} Picture
 * @property {string} key The same for the same pixels.
 * @property {State} state
 * @property {View} view
 * @property {Layer[]} layers
 * @property {string[]} keys One for each layer.
 */

/** @type {(image: ImageData, levels: Uint8Array | Float32Array) => void} */
function paintScan({ data, width, height }, levels) {
  const area = width * height;
  // From a pixel's red to its green. A grey picture has one plane for all three.
  const next = levels.length > area ? area : 0;
  for (let index = 0; index < area; index++) {
    data[4 * index] = levels[index];
    data[4 * index + 1] = levels[index + next];
    data[4 * index + 2] = levels[index + 2 * next];
    data[4 * index + 3] = 255;
  }
}

export class Pane {
  /** @type {Picture | null} */
  shown = null;
  /**
   * The cuts of the picture that is shown, by their keys.
   * @type {Map<string, Cut>}
   */
  cuts = new Map();
  /** @type {Picture | null} */
  #wanted = null;
  /** @type {{key: string, controller: AbortController, overdue: boolean} | null} */
  #flight = null;
  /** The picture that could not be had, which is not asked for again until something changes. */
  #failed = "";

  /**
   * @param {string} name
   * @param {() => void} onPicture
   */
  constructor(name, onPicture) {
    this.name = name;
    this.onPicture = onPicture;
    this.root = find(".pane", HTMLElement, document.importNode(find("#pane", HTMLTemplateElement).content, true));
    this.root.id = name;
    this.root.setAttribute("aria-label", `${name} pane`);
    this.root.style.setProperty("--color", COLORS[name]);
    element("panes").append(this.root);
    new ResizeObserver(() => this.refresh()).observe(this.root);
  }

  /** @param {string} selector */
  part(selector) {
    return find(selector, HTMLElement, this.root);
  }

  /** @param {string} role */
  canvas(role) {
    return find(`.${role}`, HTMLCanvasElement, this.root);
  }

  /** @param {State} current */
  view(current) {
    return viewOf(current, this.name, [this.root.clientWidth, this.root.clientHeight]);
  }

  get isBusy() {
    return Boolean(this.#flight);
  }

  refresh() {
    // Another volume's picture must never stand under this one's name.
    if (this.shown && this.shown.state.volume.id !== state?.volume.id) this.#clear();
    this.#wanted = null;
    if (state && this.root.clientWidth > 0 && this.root.clientHeight > 0) {
      const view = this.view(state);
      const layers = layersOf(state);
      const keys = layers.map((layer) => keyOf(layer, view));
      this.#wanted = { key: [...keys, state.fusion?.style].join(), state, view, layers, keys };
    }
    this.#decorate();
    this.#pursue();
  }

  /** Whatever was wanted in between is never asked for. */
  #pursue() {
    const wanted = this.#wanted;
    const flight = this.#flight;
    if (flight?.overdue && flight.key !== wanted?.key) flight.controller.abort();
    if (!flight && wanted && wanted.key !== this.shown?.key && wanted.key !== this.#failed) void this.#fetch(wanted);
    this.root.setAttribute("aria-busy", String(this.isBusy));
    this.root.classList.toggle("slow", Boolean(this.#flight?.overdue));
  }

  /** @param {Picture} picture */
  async #fetch(picture) {
    const { key, layers, keys, view } = picture;
    const flight = { key, controller: new AbortController(), overdue: false };
    const { signal } = flight.controller;
    this.#flight = flight;
    const timer = setTimeout(() => {
      flight.overdue = true;
      this.#pursue();
    }, PATIENCE);
    try {
      const cuts = await Promise.all(
        layers.map((layer, index) => this.cuts.get(keys[index]) ?? cut(layer, view, this.name, signal)),
      );
      if (picture.state.volume.id === state?.volume.id) this.#show(picture, cuts);
    } catch (error) {
      if (!signal.aborted) {
        this.#clear();
        this.#failed = key;
        Object.assign(this.part(".trouble"), { hidden: false, textContent: explain(error) });
      }
    }
    clearTimeout(timer);
    this.#flight = null;
    this.#decorate();
    this.#pursue();
    this.onPicture();
  }

  #clear() {
    this.shown = null;
    this.#keep(new Map());
    for (const canvas of this.root.querySelectorAll("canvas")) canvas.width = 0;
    this.part(".timing").textContent = this.part(".place").textContent = "";
  }

  /** @param {Map<string, Cut>} cuts */
  #keep(cuts) {
    for (const [key, { pixels }] of this.cuts) if (!cuts.has(key) && pixels instanceof ImageBitmap) pixels.close();
    this.cuts = cuts;
  }

  /**
   * @param {Picture} picture
   * @param {Cut[]} cuts
   */
  #show(picture, cuts) {
    const { layers, keys } = picture;
    layers.forEach(({ role }, index) => this.#paint(picture, role, cuts[index].pixels));
    for (const role of ROLES) this.canvas(role).hidden = !layers.some((layer) => layer.role === role);
    this.#keep(new Map(cuts.map((made, index) => [keys[index], made])));
    this.shown = picture;
    this.#failed = "";
    this.part(".trouble").hidden = true;
    this.part(".place").textContent = this.#place(picture);
    const times = cuts.map(({ milliseconds }) => milliseconds.toFixed(milliseconds < 10 ? 1 : 0));
    this.part(".timing").textContent = `${times.join(" | ")} ms`;
    const labels = this.part(".divider").children;
    labels[0].textContent = picture.state.method;
    labels[1].textContent = picture.state.compare;
  }

  /**
   * @param {Picture} picture
   * @param {string} role
   * @param {Cut["pixels"]} pixels
   */
  #paint({ state: { fusion }, view }, role, pixels) {
    const context = prepare(this.canvas(role), view);
    if (pixels instanceof ImageBitmap) return context.drawImage(pixels, 0, 0);
    const [width, height] = pixelsOf(view);
    const image = new ImageData(width, height);
    if (role === "fused" && fusion) paintFusion(image, pixels, fusion, Math.round(1.4 * view.density) || 1);
    else paintScan(image, pixels);
    context.putImageData(image, 0, 0);
  }

  /** @param {Picture} picture */
  #place({ state: { volume, point, slab, combine }, view: { normal } }) {
    if (isFlat(volume)) return "";
    const thickness = slab > 0 ? ` · ${combine} ${short(slab)}` : "";
    if (this.name === "oblique") return normal.map((part) => part.toFixed(2).replace("-", "−")).join(" ") + thickness;
    const gridAxis = axisAcross(volume, normal);
    if (gridAxis >= 0 && String(normal) !== String(PATIENT_PLANES[this.name].normal)) {
      const index = Number(toIndex(volume, point)[gridAxis].toFixed(1));
      return `${["column", "row", "slice"][gridAxis]} ${short(index)}${thickness}`;
    }
    const axis = normal.map(Math.abs);
    const depth = Number(dot(point, axis).toFixed(2));
    const label = volume.orientation
      ? `${letters(axis.map((part) => (depth < 0 ? -part : part)))} ${Math.abs(depth)}`
      : `${"xyz"[axis.indexOf(1)]} ${short(depth)}`;
    return `${label} ${unitOf(volume)}${thickness}`;
  }

  #decorate() {
    const divider = this.part(".divider");
    divider.hidden = !this.shown?.state.compare;
    if (!state) return;
    divider.setAttribute("aria-valuenow", (100 * state.divider).toFixed(0));
    this.root.style.setProperty("--divider", `${100 * state.divider}%`);
    this.root.classList.toggle("active", state.active === this.name);
    this.part(".title b").textContent = isFlat(state.volume) ? "image" : this.name;
    this.part(".solo").hidden = isFlat(state.volume);
    const isCurrent = this.shown?.state.fusion?.volume.id === state.fusion?.volume.id;
    this.canvas("fused").style.opacity = String(isCurrent ? (state.fusion?.opacity ?? 0) : 0);
    if (this.shown) drawOverlay(this.canvas("overlay"), state, this.name, this.shown.view);
  }
}
