// Playing a time series.

import { element, input } from "./dom.js";
import { framesOf, onChange, state, update } from "./state.js";

/** @import { Pane } from "./pane.js" */

/** Seconds a frame. A cine plays in real time, and a slower series, or one of unknown pace, at the usual one. */
const USUAL_STEP = 0.1;
const LONGEST_STEP = 0.25;

/**
 * What a frame is, by the volume's fourth axis.
 * @type {Record<string, string>}
 */
const FRAME_KINDS = { time: "Time point", echoes: "Echo", segments: "Segment" };

/** The id of the volume that is playing, or "". */
let playing = "";
let animation = 0;

/** @param {Pane[]} panes */
function play(panes) {
  let shownAt = -Infinity;
  /** @param {number} now */
  const tick = (now) => {
    if (!state) return;
    const own = state.volume.time_step ?? Infinity;
    const step = 1000 * (own <= LONGEST_STEP ? own : USUAL_STEP);
    // No frame is skipped, however long it takes.
    if (now - shownAt >= step && !panes.some((pane) => pane.isBusy)) {
      shownAt = Math.max(shownAt + step, now - step / 2);
      update({ frame: (state.frame + 1) % framesOf(state) });
    }
    animation = requestAnimationFrame(tick);
  };
  playing = state?.volume.id ?? "";
  element("play").textContent = "Pause";
  animation = requestAnimationFrame(tick);
}

function pause() {
  playing = "";
  element("play").textContent = "Play";
  cancelAnimationFrame(animation);
}

/** @param {Pane[]} panes */
export function attachPlayer(panes) {
  element("play").addEventListener("click", () => (playing ? pause() : play(panes)));
  element("frame").addEventListener("input", () => {
    pause();
    update({ frame: input("frame").valueAsNumber });
  });
  onChange(() => {
    const frames = state ? framesOf(state) : 1;
    if (playing && (playing !== state?.volume.id || frames === 1)) pause();
    element("frame-controls").hidden = frames === 1;
    if (!state) return;
    Object.assign(input("frame"), { max: frames - 1, value: state.frame });
    const series = state.volume.frames === frames ? state.volume : state.fusion?.volume;
    element("frame-kind").textContent = FRAME_KINDS[series?.fourth_axis ?? "time"] ?? "Volume";
    element("frame-number").textContent = `${state.frame + 1} of ${frames}`;
  });
}
