// Taking the active pane away: as a file, or as the command that makes it.

import { slice } from "./api.js";
import { ask, attempt, element, make, tell } from "./dom.js";
import { prepare } from "./overlay.js";
import { isFlat, state } from "./state.js";
import { methodsOf, sliceOptions } from "./view.js";

/** @import { Pane } from "./pane.js" */
/** @import { State } from "./state.js" */
/** @typedef {(current: State, pane: Pane) => Promise<void>} Action */

/** @type {(blob: Blob, name: string) => void} */
function download(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * With two methods, each has its side of the divider.
 * @type {Action}
 */
async function savePng(current, pane) {
  const view = pane.view(current);
  const responses = methodsOf(current).map((method) => slice(current.volume.id, sliceOptions(current, view, method)));
  const blobs = await Promise.all(responses.map(async (response) => (await response).blob()));
  if (blobs.length === 1) return download(blobs[0], `${pane.name}.png`);
  const [canvas, [left, right]] = [
    document.createElement("canvas"),
    await Promise.all(blobs.map((blob) => createImageBitmap(blob))),
  ];
  const [context, split] = [prepare(canvas, view), Math.round(current.divider * left.width)];
  context.drawImage(left, 0, 0, split, left.height, 0, 0, split, left.height);
  context.drawImage(right, split, 0, left.width, left.height, split, 0, left.width, left.height);
  canvas.toBlob((blob) => blob && download(blob, `${pane.name}.png`));
}

/** @type {Action} */
async function saveNifti(current, pane) {
  const options = sliceOptions({ ...current, window: null }, pane.view(current), current.method);
  const response = await slice(current.volume.id, { ...options, format: "nii.gz" });
  download(await response.blob(), `${pane.name}.nii.gz`);
}

/**
 * One word for a POSIX shell, whatever a file is called.
 * @type {(text: string) => string}
 */
const quote = (text) =>
  /^[\w.,:/+-]+$/.test(text) ? text : `'${text.replace(/\p{Cc}/gu, "?").replaceAll("'", "'\\''")}'`;

/**
 * The command cannot pick a time point, so one of those is fetched from this server.
 * @type {(current: State, pane: Pane, method: string) => string}
 */
function command(current, pane, method) {
  const [{ id, name, format, series, axes }, options] = [
    current.volume,
    sliceOptions(current, pane.view(current), method),
  ];
  const output = `${pane.name}${current.compare ? `-${method.replace(":", "")}` : ""}.png`;
  if (options.frame) {
    const url = new URL(
      `v1/volumes/${id}/slice?${String(new URLSearchParams(options)).replaceAll("%2C", ",")}`,
      location.href,
    );
    const token = sessionStorage.getItem("token") ? ' -H "Authorization: Bearer $TOKEN"' : "";
    return `curl -f${token} -o ${quote(output)} ${quote(url.href)}`;
  }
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
      const [current, pane] = [state, panes.find(({ name }) => name === state?.active)];
      if (current && pane) void attempt(() => action(current, pane));
    });
  }
}
