// A second volume over the first, and its colours.

import { clamp } from "./vector.js";

/** @import { Volume } from "./api.js" */

/**
 * @typedef {object} Fusion
 * @property {Volume} volume
 * @property {string} style One of `LABEL_STYLES` or `COLOR_MAPS`.
 * @property {number} opacity
 * @property {number[]} range The values at the ends of a colour map.
 */

const LABEL_STYLES = ["filled", "outlined"];

/**
 * Colours at even steps from the low end to the high one.
 * @type {Record<string, number[]>}
 */
const COLOR_MAPS = {
  hot: [0x500000, 0xe61e00, 0xff9600, 0xfff028, 0xffffff],
  rainbow: [0x2832dc, 0x00c8f0, 0x28d23c, 0xfae600, 0xf01e14],
  cool: [0x14146e, 0x1e64e6, 0x32c8f0, 0xe6ffff],
  grey: [0x000000, 0xffffff],
};

/** The levels at the low end over which a colour map fades in, so that it leaves the background clear. */
const FADE = 24;

/** Hues that are this many degrees apart never come close to repeating. */
const GOLDEN_ANGLE = 137.508;

/** @type {(fusion: Fusion) => boolean} */
export const showsLabels = ({ style }) => LABEL_STYLES.includes(style);

/**
 * Whether its frames are segments, which may overlap, and not points in time.
 * @type {(volume: Volume) => boolean}
 */
export const hasSegmentLayers = (volume) => volume.fourth_axis === "segments";

/**
 * The styles that suit a volume. A colour picture has none.
 * @type {(volume: Volume) => string[]}
 */
export const stylesOf = (volume) => [
  ...(volume.labels || (volume.channels === 1 && !volume.dtype.startsWith("f")) ? LABEL_STYLES : []),
  ...(volume.channels === 1 ? Object.keys(COLOR_MAPS) : []),
];

/** @type {(style: string) => number} */
export const usualOpacity = (style) => ({ filled: 0.45, outlined: 1 })[style] ?? 0.65;

/** @type {(volume: Volume) => Fusion} */
export function initialFusion(volume) {
  const [level, width] = volume.picture_window ?? [127.5, 255];
  const top = volume.max ?? 0;
  const startsAtZero = Boolean(volume.labels || volume.quantity || volume.modality === "PT") && top > 0;
  const style = volume.labels ? "filled" : volume.quantity === "dose" ? "rainbow" : "hot";
  const range = startsAtZero ? [0, top] : [level - width / 2, level + width / 2];
  return { volume, style, opacity: usualOpacity(style), range };
}

/** @type {(volume: Volume, label: number, layer: number) => import("./api.js").Segment | undefined} */
export const segmentOf = (volume, label, layer) =>
  volume.segments?.find((segment) => segment.label === label && segment.layer === layer);

/**
 * Red, green and blue from 0 to 255, for a level from 0 to 255.
 * @type {(style: string, level: number) => number[]}
 */
export function mapColor(style, level) {
  const stops = COLOR_MAPS[style];
  const position = (level / 255) * (stops.length - 1);
  const below = Math.min(Math.floor(position), stops.length - 2);
  return [16, 8, 0].map((shift) => {
    const low = (stops[below] >> shift) & 255;
    const high = (stops[below + 1] >> shift) & 255;
    return low + (high - low) * (position - below);
  });
}

/**
 * The file's own colour, or else a bright one that depends only on the label.
 * @type {(volume: Volume, label: number, layer: number) => number[]}
 */
function labelColor(volume, label, layer) {
  const own = segmentOf(volume, label, layer)?.color;
  if (own) return own.map((part) => 255 * part);
  const hue = (Math.abs(label - 1 + layer) * GOLDEN_ANGLE) % 360;
  return [0, 120, 240].map((primary) => {
    const distance = 180 - Math.abs(Math.abs(hue - primary) - 180);
    return 60 + 195 * clamp(2 - distance / 60, 0, 1);
  });
}

/**
 * A pixel of an `ImageData` as one word.
 * @type {(color: number[], alpha: number) => number}
 */
const word = (color, alpha) => new Uint32Array(Uint8ClampedArray.of(...color, alpha).buffer)[0];

/** @type {(pixels: Uint32Array, levels: Uint8Array | Float32Array, fusion: Fusion) => void} */
function paintLevels(pixels, levels, { volume, style }) {
  const colors = Uint32Array.from({ length: 256 }, (_, level) => word(mapColor(style, level), (255 * level) / FADE));
  if (volume.inverted) colors.reverse();
  for (let index = 0; index < pixels.length; index++) pixels[index] = colors[levels[index]];
}

/**
 * Whether a pixel has another label within `reach` of it. The picture's own sides are no edge.
 * @type {(labels: Uint8Array | Float32Array, index: number, width: number, reach: number) => boolean}
 */
function isAtEdge(labels, index, width, reach) {
  const label = labels[index];
  const x = index % width;
  return (
    (x >= reach && labels[index - reach] !== label) ||
    (x + reach < width && labels[index + reach] !== label) ||
    (index >= reach * width && labels[index - reach * width] !== label) ||
    (index + reach * width < labels.length && labels[index + reach * width] !== label)
  );
}

/**
 * Colours a cut through the second volume.
 * @param {ImageData} image
 * @param {Uint8Array | Float32Array} values
 * @param {Fusion} fusion
 * @param {number} lineWidth In pixels.
 */
export function paintFusion(image, values, fusion, lineWidth) {
  const pixels = new Uint32Array(image.data.buffer);
  if (!showsLabels(fusion)) return paintLevels(pixels, values, fusion);
  const isFilled = fusion.style === "filled";
  for (let layer = 0; layer < values.length / pixels.length; layer++) {
    const labels = values.subarray(layer * pixels.length, (layer + 1) * pixels.length);
    /** @type {Map<number, number>} */
    const colors = new Map();
    for (let index = 0; index < pixels.length; index++) {
      const label = labels[index];
      if (!label || !(isFilled || isAtEdge(labels, index, image.width, lineWidth))) continue;
      if (!colors.has(label)) colors.set(label, word(labelColor(fusion.volume, label, layer), 255));
      pixels[index] = colors.get(label) ?? 0;
    }
  }
}
