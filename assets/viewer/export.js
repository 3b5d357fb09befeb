// Taking the active pane away: as a file, or as the command that makes it.

import { slice } from "./api.js";
import { ask, attempt, element, make, tell } from "./dom.js";
import { isFlat } from "./geometry.js";
import { methodsOf, scanLayer, sliceOptions } from "./layers.js";
import { prepare } from "./overlay.js";
import { state } from "./state.js";

/** @import { Volume } from "./api.js" */
/** @import { Pane } from "./pane.js" */
/** @import { State } from "./state.js" */
/** @typedef {(current: State, pane: Pane) => Promise<void>} Action */

const EXTENSION = /(\.seg|\.ome)?\.(nii|nrrd|nhdr|mha|mhd|mg[hz]|hdr|img|dcm|npy|png|jpe?g|tiff?|zip)(\.gz)?$/i;

/** @type {(blob: Blob, name: string) => void} */
export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * A volume's name without its extension, and without what a file's name cannot hold.
 * @type {(volume: Volume) => string}
 */
export const stemOf = ({ name }) =>
  [...name.replace(EXTENSION, "").replace(/[\p{Cc}/\\:*?"<>|]/gu, "_")].slice(0, 80).join("") || "volume";

/** @type {(current: State, pane: Pane) => string} */
const nameOf = ({ volume, frame }, pane) =>
  `${stemOf(volume)}-${isFlat(volume) ? "view" : pane.name}${volume.frames > 1 ? `-frame${frame}` : ""}`;

/**
 * What the pane shows: each method on its side of the divider, and the overlay.
 * @type {Action}
 */
async function savePng(_, pane) {
  while (pane.isBusy) await new Promise(requestAnimationFrame);
  if (!pane.shown || !state) throw new Error("this pane has no picture to save");
  const { compare, divider, fusion } = state;
  const name = `${nameOf(pane.shown.state, pane)}.png`;
  const canvas = document.createElement("canvas");
  const context = prepare(canvas, pane.shown.view);
  const { width, height } = canvas;
  context.drawImage(pane.canvas("first"), 0, 0);
  if (compare) {
    const split = Math.round(divider * width);
    context.clearRect(split, 0, width, height);
    context.drawImage(pane.canvas("second"), split, 0, width, height, split, 0, width, height);
  }
  if (fusion) {
    context.globalAlpha = fusion.opacity;
    context.drawImage(pane.canvas("fused"), 0, 0);
  }
  canvas.toBlob((blob) => blob && download(blob, name));
}

/** @type {Action} */
async function saveNifti(current, pane) {
  const options = sliceOptions(scanLayer({ ...current, window: null }, current.method), pane.view(current));
  const response = await slice(current.volume.id, { ...options, format: "nii.gz" });
  download(await response.blob(), `${nameOf(current, pane)}.nii.gz`);
}

/**
 * One word for a POSIX shell, whatever a file is called.
 * @type {(text: string) => string}
 */
const quote = (text) =>
  /^[\w.,:/+-]+$/.test(text) ? text : `'${text.replace(/\p{Cc}/gu, "?").replaceAll("'", "'\\''")}'`;

/** @type {(current: State, pane: Pane, method: string) => string} */
function command(current, pane, method) {
  const { name, format, series, axes } = current.volume;
  const options = sliceOptions(scanLayer(current, method), pane.view(current));
  const output = `${pane.name}${current.compare ? `-${method.replace(":", "")}` : ""}.png`;
  const flags = Object.entries({ ...options, ...(series && { series }), ...(axes && { axes }) });
  const input = format ? name.replace(/^-/, "./-") : "osculate-demo/phantom.nii.gz";
  const words = [input, output, ...flags.flatMap(([flag, value]) => [`--${flag}`, value])];
  return `${format ? "" : "osculate demo && "}osculate slice ${words.map(quote).join(" ")}`;
}

/** @type {Action} */
async function copyCommand(current, pane) {
  const text = methodsOf(current)
    .map((method) => command(current, pane, method))
    .join("\n");
  try {
    await navigator.clipboard.writeText(text);
    tell(
      `Copied the command${current.compare ? "s" : ""} for the ${isFlat(current.volume) ? "image" : `${pane.name} pane`}.`,
    );
  } catch {
    // Browsers keep the clipboard from pages that are not served over TLS or from this machine.
    await ask("Copy this command", [], text);
  }
}

/** @param {Pane[]} panes */
export function attachExports(panes) {
  for (const [id, action] of Object.entries({
    "save-png": savePng,
    "save-nifti": saveNifti,
    "copy-command": copyCommand,
  })) {
    element(id).addEventListener("click", () => {
      const current = state;
      const pane = panes.find(({ name }) => name === current?.active);
      if (current && pane) void attempt(() => action(current, pane));
    });
  }
}
