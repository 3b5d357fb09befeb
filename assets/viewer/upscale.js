// Having the whole volume upscaled, and downloading it.

import { resample } from "./api.js";
import { offer } from "./controls.js";
import { attempt, converse, element, input, select, short, tell } from "./dom.js";
import { download, stemOf } from "./export.js";
import { isFlat, unitOf } from "./geometry.js";
import { state } from "./state.js";
import { spell } from "./vector.js";

/** @import { Volume } from "./api.js" */

const FORMATS = [
  ["NIfTI", "nii.gz"],
  ["NRRD", "nrrd"],
  ["MetaImage", "mha"],
  ["TIFF", "tif"],
  ["NumPy", "npy"],
];

/** @type {(volume: Volume) => number[]} */
const spacingOf = (volume) => volume.spacing.slice(0, isFlat(volume) ? 2 : 3);

/**
 * What the dialog asks for: the request's option, a word for the file's name, and the factor along each axis.
 * @param {Volume} volume
 */
function chosen(volume) {
  const factor = Number(select("upscale-by").value);
  const spacing = input("upscale-spacing").valueAsNumber;
  const factors = spacingOf(volume).map((old) => factor || old / spacing);
  if (factor) return { option: { scale: factors }, word: `${factor}x`, factors };
  return { option: { spacing: factors.map(() => spacing) }, word: `${spacing}${unitOf(volume)}`, factors };
}

function showChoice() {
  if (!state) return;
  const { volume, method } = state;
  const isEven = !select("upscale-by").value;
  input("upscale-spacing").disabled = !isEven;
  element("upscale-spacing-field").hidden = !isEven;
  const size = chosen(volume).factors.map((factor, axis) => short(Math.max(Math.round(factor * volume.size[axis]), 1)));
  const isSound = !isEven || input("upscale-spacing").validity.valid;
  element("upscale-result").textContent = isSound ? `${isEven ? "About " : ""}${size.join(" × ")}, by ${method}` : "";
}

async function upscale() {
  if (!state) return;
  const { volume, method } = state;
  const isPicture = isFlat(volume) && volume.frames === 1;
  const usual = isPicture && ["png", "jpeg"].includes(volume.format ?? "") ? "png" : "nii.gz";
  offer(select("upscale-format"), [...FORMATS, ...(isPicture ? [["PNG", "png"]] : [])], usual);
  input("upscale-spacing").value = spell([Math.min(...spacingOf(volume))], 4);
  element("upscale-unit").textContent = unitOf(volume);
  showChoice();
  if (!(await converse("upscale-dialog"))) return;

  const { option, word } = chosen(volume);
  const format = select("upscale-format").value;
  const name = `${stemOf(volume)}-${word}.${format}`;
  const cancel = new AbortController();
  element("upscale-text").textContent = `Making ${name}`;
  element("cancel-upscale").onclick = () => cancel.abort();
  element("upscaling").hidden = false;
  try {
    const response = await resample(volume.id, { ...option, method, format }, cancel.signal);
    download(await response.blob(), name);
    const warning = response.headers.get("Osculate-Warning");
    if (warning) tell(warning);
  } catch (error) {
    if (!cancel.signal.aborted) throw error;
  } finally {
    element("upscaling").hidden = true;
  }
}

export function attachUpscaling() {
  element("upscale").addEventListener("click", () => element("upscaling").hidden && attempt(upscale));
  element("upscale-dialog").addEventListener("input", showChoice);
}
