// One pane: it keeps its picture up to date with the state, with at most one request under way.

import { slice } from "./api.js";
import { element, explain, find, short } from "./dom.js";
import { COLORS, drawOverlay, prepare, unitOf } from "./overlay.js";
import { isFlat, state } from "./state.js";
import { dot, letters } from "./vector.js";
import { methodsOf, sliceOptions, viewOf } from "./view.js";

/** @import { State } from "./state.js" */
/** @import { View } from "./view.js" */

/**
 * Milliseconds that a stale request is given to finish. Dropping one costs its connection, and if every one were
 * dropped a drag would show nothing.
 */
const PATIENCE = 300;

/**
 * @typedef {object} Picture
 * @property {string} key The same for the same pixels.
 * @property {State} state
 * @property {View} view
 * @property {Record<string, string>[]} requests One for each method.
 */

export class Pane {
  /** @type {Picture | null} */
  shown = null;
  /** @type {Picture | null} */
  #wanted = null;
  /** @type {{key: string, controller: AbortController, overdue: boolean} | null} */
  #flight = null;
  /** The picture that could not be had, which is not asked for again until something changes. */
  #failed = "";

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    this.root = find(".pane", HTMLElement, document.importNode(find("#pane", HTMLTemplateElement).content, true));
    this.root.id = name;
    this.root.setAttribute("aria-label", `${name} pane`);
    this.root.style.setProperty("--color", COLORS[name]);
    this.canvases = [".first", ".second"].map((selector) => find(selector, HTMLCanvasElement, this.root));
    element("panes").append(this.root);
    new ResizeObserver(() => this.refresh()).observe(this.root);
  }

  /** @param {string} selector */
  part(selector) {
    return find(selector, HTMLElement, this.root);
  }

  /** @param {State} current */
  view(current) {
    return viewOf(current, this.name, [this.root.clientWidth, this.root.clientHeight]);
  }

  refresh() {
    // Another volume's picture must never stand under this one's name.
    if (this.shown && this.shown.state.volume.id !== state?.volume.id) this.#clear();
    this.#wanted = null;
    if (state && this.root.clientWidth > 0 && this.root.clientHeight > 0) {
      const [current, view] = [state, this.view(state)];
      const requests = methodsOf(current).map((method) => sliceOptions(current, view, method));
      this.#wanted = { key: JSON.stringify([current.volume.id, requests]), state: current, view, requests };
    }
    this.#decorate();
    this.#pursue();
  }

  /** Whatever was wanted in between is never asked for. */
  #pursue() {
    const [wanted, flight] = [this.#wanted, this.#flight];
    if (flight?.overdue && flight.key !== wanted?.key) flight.controller.abort();
    if (!flight && wanted && wanted.key !== this.shown?.key && wanted.key !== this.#failed) void this.#fetch(wanted);
    this.root.setAttribute("aria-busy", String(Boolean(this.#flight)));
    this.root.classList.toggle("slow", Boolean(this.#flight?.overdue));
  }

  /** @param {Picture} picture */
  async #fetch(picture) {
    const flight = { key: picture.key, controller: new AbortController(), overdue: false };
    this.#flight = flight;
    const [{ id }, { signal }] = [picture.state.volume, flight.controller];
    const timer = setTimeout(() => {
      flight.overdue = true;
      this.#pursue();
    }, PATIENCE);
    try {
      const responses = await Promise.all(picture.requests.map((options) => slice(id, options, signal)));
      const bitmaps = await Promise.all(responses.map(async (response) => createImageBitmap(await response.blob())));
      if (id === state?.volume.id) {
        this.#show(picture, bitmaps);
        this.#report(responses);
      }
      for (const bitmap of bitmaps) bitmap.close();
    } catch (error) {
      if (!signal.aborted) {
        this.#clear();
        this.#failed = picture.key;
        Object.assign(this.part(".trouble"), { hidden: false, textContent: explain(error) });
      }
    }
    clearTimeout(timer);
    this.#flight = null;
    this.#decorate();
    this.#pursue();
  }

  #clear() {
    this.shown = null;
    for (const canvas of this.root.querySelectorAll("canvas")) canvas.width = 0;
    this.part(".timing").textContent = this.part(".place").textContent = "";
  }

  /**
   * @param {Picture} picture
   * @param {ImageBitmap[]} bitmaps
   */
  #show(picture, bitmaps) {
    [this.shown, this.#failed] = [picture, ""];
    bitmaps.forEach((bitmap, side) => prepare(this.canvases[side], picture.view).drawImage(bitmap, 0, 0));
    this.canvases[1].hidden = bitmaps.length < 2;
    this.part(".trouble").hidden = true;
    this.part(".place").textContent = this.#place(picture);
    const labels = this.part(".divider").children;
    picture.requests.forEach(({ method }, side) => (labels[side].textContent = method));
  }

  /** @param {Picture} picture */
  #place({ state: { volume, point, slab, combine }, view: { normal } }) {
    if (isFlat(volume)) return "";
    const thickness = slab > 0 ? ` · ${combine} ${short(slab)}` : "";
    if (this.name === "oblique") return normal.map((part) => part.toFixed(2).replace("-", "−")).join(" ") + thickness;
    const axis = normal.map(Math.abs);
    const depth = Number(dot(point, axis).toFixed(2));
    const label = volume.orientation
      ? `${letters(axis.map((part) => (depth < 0 ? -part : part)))} ${Math.abs(depth)}`
      : `${"xyz"[axis.indexOf(1)]} ${short(depth)}`;
    return `${label} ${unitOf(volume)}${thickness}`;
  }

  /** @param {Response[]} responses */
  #report(responses) {
    const times = responses.map(({ headers }) =>
      Number(headers.get("Server-Timing")?.match(/compute;dur=([\d.]+)/)?.[1]),
    );
    this.part(".timing").textContent = `${times.map((time) => time.toFixed(1)).join(" | ")} ms`;
    element("device").textContent = responses[0].headers.get("Osculate-Device");
  }

  #decorate() {
    const divider = this.part(".divider");
    divider.hidden = (this.shown?.requests.length ?? 0) < 2;
    if (!state) return;
    divider.setAttribute("aria-valuenow", (100 * state.divider).toFixed(0));
    this.root.style.setProperty("--divider", `${100 * state.divider}%`);
    this.root.classList.toggle("active", state.active === this.name);
    this.part(".title b").textContent = isFlat(state.volume) ? "image" : this.name;
    this.part(".solo").hidden = isFlat(state.volume);
    if (this.shown) drawOverlay(find(".overlay", HTMLCanvasElement, this.root), state, this.name, this.shown.view);
  }
}
