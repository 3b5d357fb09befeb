// Starts the viewer, and keeps the list of volumes.

import { deleteVolume, describe, listVolumes } from "./api.js";
import { attachControls, offer, titleOf } from "./controls.js";
import { ask, attempt, dismiss, element, select, tell } from "./dom.js";
import { attachExports } from "./export.js";
import { attachFusionControls, layOver } from "./fusion-controls.js";
import { isFlat } from "./geometry.js";
import { attachGestures } from "./gestures.js";
import { keepOnly } from "./gpu/local.js";
import { layersOf } from "./layers.js";
import { Pane } from "./pane.js";
import { attachPlayer } from "./player.js";
import { PANES, fromFragment, initial, onChange, replace, state, update } from "./state.js";
import { showDrawer } from "./status.js";
import { attachUploads } from "./upload.js";
import { attachUpscaling } from "./upscale.js";

/** @import { Volume } from "./api.js" */

/** Methods that suit only some volumes. */
const SPECIAL_METHODS = ["label", "triangle"];

/** @type {Volume[]} */
let volumes = [];

/**
 * Those of the last scan. They stay, for someone who is comparing them across scans.
 * @type {{method?: string, compare?: string}}
 */
let methods = {};

/** @type {Pane[]} */
const panes = PANES.map((name) => new Pane(name, () => showDrawer(panes)));

/**
 * The list does not say what the values are of a volume that an earlier release stored.
 * @param {Volume | undefined} volume
 */
const complete = async (volume) => (volume && volume.labels === undefined ? describe(volume.id) : volume);

/** @param {Volume | undefined} chosen */
async function show(chosen) {
  const volume = await complete(chosen);
  if (state && !state.volume.labels) {
    const { method, compare } = state;
    methods = [method, compare].some((name) => SPECIAL_METHODS.includes(name)) ? {} : { method, compare };
  }
  // A field that has the focus would keep the last volume's number.
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
  replace(volume ? { ...initial(volume), ...(!volume.labels && methods), useGpu: state?.useGpu ?? true } : null);
}

/** @param {Volume | undefined} volume */
const showOver = async (volume) => layOver(await complete(volume));

/** @param {string | null} wanted */
const withId = (wanted) => volumes.find(({ id }) => id === wanted);

async function followLink() {
  const given = new URLSearchParams(location.hash.slice(1));
  volumes = await listVolumes();
  const volume = await complete(withId(given.get("volume")));
  const over = await complete(withId(given.get("over")));
  if (given.has("over") && !over) tell("The overlay in this link is not on this server.", true);
  if (volume) return replace(fromFragment(volume, over, given));
  // Showing another scan in its place could pass for the one that was meant.
  if (given.has("volume")) tell("The volume in this link is not on this server.", true);
  await show(given.has("volume") ? undefined : volumes[0]);
}

async function deleteShown() {
  const volume = state?.volume;
  if (!volume || !(await ask(`Delete ${volume.name} from the server?`, [{ label: "Delete", value: "yes" }]))) return;
  await deleteVolume(volume.id);
  volumes = await listVolumes();
  await show(volumes[0]);
}

function layOut() {
  const options = volumes.map((volume) => [titleOf(volume), volume.id]);
  const prompt = [volumes.length > 0 ? "Choose a volume" : "No volumes yet", ""];
  offer(select("volume"), state ? options : [prompt, ...options], state?.volume.id ?? "");
  for (const button of document.querySelectorAll(".needs-volume")) button.toggleAttribute("disabled", !state);
  const isAlone = Boolean(state && (state.solo || isFlat(state.volume)));
  element("empty").hidden = Boolean(state);
  element("panes").hidden = !state;
  element("panes").classList.toggle("alone", isAlone);
  keepOnly(state?.useGpu ? layersOf(state) : []);
  for (const pane of panes) pane.root.hidden = isAlone && pane.name !== state?.active;
  for (const pane of panes) pane.refresh();
  showDrawer(panes);
}

onChange(layOut);
panes.forEach(attachGestures);
attachControls();
attachFusionControls(
  () => volumes,
  (volume) => attempt(() => showOver(volume)),
);
attachPlayer(panes);
attachExports(panes);
attachUpscaling();
attachUploads(async (volume, isOverlay) => {
  volumes = await listVolumes();
  await (isOverlay ? showOver(volume) : show(volume));
});
select("volume").addEventListener("input", () => attempt(() => show(withId(select("volume").value))));
element("delete").addEventListener("click", () => attempt(deleteShown));
element("dismiss").addEventListener("click", dismiss);
addEventListener("keydown", ({ key }) => key === "Escape" && dismiss());
addEventListener("hashchange", () => attempt(followLink));
// Others may have uploaded meanwhile.
addEventListener("focus", async () => {
  volumes = await listVolumes().catch(() => volumes);
  for (const shown of [state?.volume, state?.fusion?.volume]) if (shown && !withId(shown.id)) volumes.push(shown);
  update({});
});
await attempt(followLink);
