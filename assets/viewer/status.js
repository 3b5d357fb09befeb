// The part of the status line that says who is drawing.

import { element } from "./dom.js";
import { gpu } from "./gpu/device.js";
import { obstacle } from "./gpu/local.js";

/** @import { Pane } from "./pane.js" */

/** @param {Pane[]} panes */
export function showDrawer(panes) {
  const visible = panes.filter((pane) => !pane.root.hidden);
  const cuts = visible.flatMap((pane) => [...pane.cuts.values()]);
  const server = cuts.find((cut) => cut.server !== null)?.server;
  const drawers = [
    ...(cuts.some((cut) => cut.server === null) ? ["this browser: WebGPU"] : []),
    ...(server === undefined ? [] : [`the server: ${server}`]),
  ];
  const reason = visible.flatMap((pane) => pane.shown?.layers.map(obstacle) ?? []).find(Boolean);
  element("device").textContent = drawers.length > 0 ? `Drawn by ${drawers.join(" and ")}` : "";
  element("why-server").textContent = reason ? `The server draws: ${reason}.` : "";
  element("gpu-name").textContent = gpu.trouble ? "" : gpu.name;
  element("gpu-choice").hidden = Boolean(gpu.trouble);
}
