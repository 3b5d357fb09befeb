// The side panel.

import { element, input, make, select, short } from "./dom.js";
import { isFlat, isOblique, unitOf } from "./geometry.js";
import { fullRange, initial, onChange, state, update } from "./state.js";
import { spell } from "./vector.js";

/** @import { Volume } from "./api.js" */
/** @import { State } from "./state.js" */

const METHODS = [
  "nearest",
  "linear",
  "hermite3",
  "hermite3-limited",
  "hermite5",
  "biquadratic",
  "histospline",
  "bspline3",
  "bspline5",
  "omoms3",
  "reduced:3",
  "label",
];

/**
 * @param {Volume} volume
 * @returns {Record<string, number[] | null>}
 */
function presets(volume) {
  return {
    Default: initial(volume).window,
    ...(fullRange(volume) && { "Full range": fullRange(volume) }),
    Brain: [40, 80],
    Abdomen: [40, 400],
    Lung: [-600, 1500],
    Bone: [400, 1800],
  };
}

/**
 * A volume's line in a list.
 * @param {Volume} volume
 */
export function titleOf({ name, modality, description, size }) {
  // A series that was converted from another format has these, which say nothing.
  const words = [modality, description].filter((word) => word && !["OT", "(derived)"].includes(word));
  const lengths = size.filter((count) => count > 1).join(" × ");
  return `${words.length > 0 ? `${words.join(" ")} · ` : ""}${name} (${lengths})`;
}

/**
 * A list that is open must not be rebuilt, so it is left alone if it is right.
 * @param {HTMLSelectElement} list
 * @param {string[][]} options The label and the value of each.
 * @param {string} chosen
 */
export function offer(list, options, chosen) {
  if (
    JSON.stringify([...list.options].map(({ textContent, value }) => [textContent, value])) !== JSON.stringify(options)
  ) {
    list.replaceChildren(...options.map(([label, value]) => new Option(label, value)));
  }
  if (list.value !== chosen) list.value = chosen;
}

/**
 * What is being typed is left alone as long as it means the same.
 * @type {(id: string, value: number | undefined) => void}
 */
export function showNumber(id, value) {
  const field = input(id);
  const isTyping = field === document.activeElement && (!field.valueAsNumber || field.valueAsNumber === value);
  if (!isTyping) field.value = value === undefined ? "" : spell([value], 6);
}

/** @param {Volume | undefined} volume */
function showFacts(volume) {
  const count = volume && isFlat(volume) ? 2 : 3;
  /** @type {(numbers: number[]) => string} */
  const times = (numbers) =>
    numbers
      .slice(0, count)
      .map((value) => short(value, 3))
      .join(" × ");
  const facts = volume && {
    Size: times(volume.size) + (volume.channels > 1 ? `, ${volume.channels} channels` : ""),
    Spacing: `${times(volume.spacing)} ${unitOf(volume)}`,
    Grid: volume.orientation ? `${volume.geometry}, ${volume.orientation}` : "no place in the patient",
    Values: `${short(volume.min ?? NaN)} to ${short(volume.max ?? NaN)}, ${volume.dtype}`,
  };
  element("facts").replaceChildren(
    ...Object.entries(facts ?? {}).flatMap(([name, text]) => [make("dt", name), make("dd", text)]),
  );
  element("warnings").replaceChildren(...(volume?.warnings ?? []).map((warning) => make("li", warning)));
}

/** @param {State} current */
function show({ volume, method, compare, window, slab, combine, lines, patientAxes, useGpu }) {
  const known = [...METHODS, ...(isFlat(volume) ? ["triangle"] : []), method, compare];
  const methods = [...new Set(known)].filter(Boolean).map((name) => [name, name]);
  offer(select("method"), methods, method);
  offer(select("compare"), [["none", ""], ...methods], compare);

  const windows = Object.entries(presets(volume));
  const fitting = windows.filter(([, preset]) => spell(preset ?? []) === spell(window ?? [])).map(([name]) => name);
  const preset = fitting.find((name) => name === select("preset").value) ?? fitting[0] ?? "";
  offer(select("preset"), [...windows.map(([name]) => [name, name]), ...(preset ? [] : [["Custom", ""]])], preset);
  showNumber("level", window?.[0]);
  showNumber("width", window?.[1]);

  element("slab-controls").hidden = isFlat(volume);
  showNumber("slab", slab || undefined);
  select("combine").value = combine;
  input("lines").checked = lines;
  element("axes-choice").hidden = !isOblique(volume);
  input("patient-axes").checked = patientAxes;
  input("use-gpu").checked = useGpu;
}

/** @type {(id: string, change: (current: State) => Partial<State>) => void} */
export const onInput = (id, change) => element(id).addEventListener("input", () => state && update(change(state)));

function typedWindow() {
  const window = [input("level").valueAsNumber, input("width").valueAsNumber];
  return Number.isFinite(window[0]) && window[1] > 0 ? { window } : {};
}

export function attachControls() {
  onInput("method", () => ({ method: select("method").value }));
  onInput("compare", () => ({ compare: select("compare").value }));
  onInput("preset", ({ volume }) => ({ window: presets(volume)[select("preset").value] }));
  for (const id of ["level", "width"]) {
    element(id).addEventListener("input", () => typedWindow().window && update(typedWindow()));
  }
  onInput("slab", () => ({ slab: Math.max(input("slab").valueAsNumber || 0, 0) }));
  onInput("combine", () => ({ combine: select("combine").value }));
  onInput("patient-axes", () => ({ patientAxes: input("patient-axes").checked }));
  onInput("use-gpu", () => ({ useGpu: input("use-gpu").checked }));
  onInput("lines", () => ({ lines: input("lines").checked }));
  element("reset").addEventListener("click", () => {
    if (!state) return;
    const { point, normal, up, cameras, window, slab, solo } = initial(state.volume);
    update({ point, normal, up, cameras, window, slab, solo, ruler: null });
  });

  element("panes").dataset.tool = "point";
  element("tools").addEventListener("input", ({ target }) => {
    if (target instanceof HTMLInputElement) element("panes").dataset.tool = target.value;
  });

  /** @type {Volume | undefined} */
  let described;
  onChange(() => {
    if (state) show(state);
    if (described !== state?.volume) showFacts((described = state?.volume));
  });
}
