// Starts the viewer, and keeps the list of volumes.

import { deleteVolume, listVolumes } from "./api.js";
import { attachControls, offer } from "./controls.js";
import { ask, attempt, dismiss, element, select, tell } from "./dom.js";
import { attachExports } from "./export.js";
import { attachGestures } from "./gestures.js";
import { Pane } from "./pane.js";
import { PANES, fromFragment, initial, isFlat, onChange, replace, state, update } from "./state.js";
import { attachUploads } from "./upload.js";

/** @import { Volume } from "./api.js" */

/** @type {Volume[]} */
let volumes = [];
const panes = PANES.map((name) => new Pane(name));

/** @param {Volume | undefined} volume */
function show(volume) {
  // The methods stay, for someone who is comparing them across scans.
  const methods = state &&
    ![state.method, state.compare].includes("triangle") && { method: state.method, compare: state.compare };
  // A field that has the focus would keep the last volume's number.
  if (document.activeElement instanceof HTMLInputElement) document.activeElement.blur();
  replace(volume ? { ...initial(volume), ...methods } : null);
}

async function followLink() {
  const given = new URLSearchParams(location.hash.slice(1));
  volumes = await listVolumes();
  const volume = volumes.find(({ id }) => id === given.get("volume"));
  if (volume) return replace(fromFragment(volume, given));
  // Showing another scan in its place could pass for the one that was meant.
  if (given.has("volume")) tell("The volume in this link is not on this server.", true);
  show(given.has("volume") ? undefined : volumes[0]);
}

async function deleteShown() {
  const volume = state?.volume;
  if (!volume || !(await ask(`Delete ${volume.name} from the server?`, [{ label: "Delete", value: "yes" }]))) return;
  await deleteVolume(volume.id);
  volumes = await listVolumes();
  show(volumes[0]);
}

function layOut() {
  const options = volumes.map(({ id, name, size }) => [
    `${name} (${size.filter((count) => count > 1).join(" × ")})`,
    id,
  ]);
  const prompt = [volumes.length > 0 ? "Choose a volume" : "No volumes yet", ""];
  offer(select("volume"), state ? options : [prompt, ...options], state?.volume.id ?? "");
  for (const button of document.querySelectorAll(".needs-volume")) button.toggleAttribute("disabled", !state);
  const isAlone = Boolean(state && (state.solo || isFlat(state.volume)));
  element("empty").hidden = Boolean(state);
  element("panes").hidden = !state;
  element("panes").classList.toggle("alone", isAlone);
  for (const pane of panes) pane.root.hidden = isAlone && pane.name !== state?.active;
  for (const pane of panes) pane.refresh();
}

onChange(layOut);
panes.forEach(attachGestures);
attachControls();
attachExports(panes);
attachUploads(async (volume) => {
  volumes = await listVolumes();
  show(volume);
});
select("volume").addEventListener("input", () => show(volumes.find(({ id }) => id === select("volume").value)));
element("delete").addEventListener("click", () => attempt(deleteShown));
element("dismiss").addEventListener("click", dismiss);
addEventListener("keydown", ({ key }) => key === "Escape" && dismiss());
addEventListener("hashchange", () => attempt(followLink));
// Others may have uploaded meanwhile.
addEventListener("focus", async () => {
  volumes = await listVolumes().catch(() => volumes);
  const shown = state?.volume;
  if (shown && !volumes.some(({ id }) => id === shown.id)) volumes.push(shown);
  update({});
});
await attempt(followLink);
