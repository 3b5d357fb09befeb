// The service's routes. Paths are relative, so that the viewer works under a proxy's prefix.

import { askForToken, credentials } from "./token.js";

/** @import { Recipe } from "./gpu/recipe.js" */

/**
 * @typedef {object} Volume
 * @property {string} id
 * @property {string} name
 * @property {string | null} format None for the phantom.
 * @property {string | null} series
 * @property {string | null} axes
 * @property {number[]} size
 * @property {number} channels
 * @property {number} frames
 * @property {string} dtype
 * @property {string} geometry
 * @property {string | null} orientation None where the file gives no place in the patient.
 * @property {number[]} spacing
 * @property {number[][]} affine
 * @property {number[][]} [slice_positions]
 * @property {number[]} center
 * @property {number | null} min
 * @property {number | null} max
 * @property {number[] | null} picture_window
 * @property {number | null} time_step
 * @property {string} [quantity]
 * @property {boolean} [labels] Whether it is a label map. The list lacks this and what follows for an old upload.
 * @property {boolean} [inverted]
 * @property {string | null} [modality]
 * @property {string | null} [description]
 * @property {string | null} [unit]
 * @property {string} [fourth_axis]
 * @property {Segment[]} [segments]
 * @property {string[]} warnings
 */

/**
 * @typedef {object} Segment
 * @property {string} name
 * @property {number} label
 * @property {number} layer The channel or frame that holds it.
 * @property {number[] | null} color Red, green and blue from 0 to 1.
 */

/**
 * @typedef {object} Series
 * @property {string} uid
 * @property {number | null} number
 * @property {string} modality
 * @property {string} description
 * @property {number[]} size
 * @property {string | null} problem
 */

/** A refusal by the server. */
export class Problem extends Error {
  /**
   * @param {number} status
   * @param {{detail?: string, series?: Series[]} | null} body None if it came from a proxy.
   */
  constructor(status, body) {
    super(body?.detail ?? `the server answered ${status}`);
    this.series = body?.series ?? [];
  }
}

const UNREACHABLE = "the server cannot be reached";

/**
 * Fetches, asking for the token if need be, and trying again while the server is busy.
 * @param {string} path
 * @param {RequestInit} options
 */
async function call(path, options = {}) {
  for (let refusals = 0; ;) {
    const sent = credentials();
    const headers = { ...options.headers, ...sent };
    // Patients' images have no business in the browser's cache.
    const response = await fetch(path, { ...options, headers, cache: "no-store" }).catch(() => {
      throw new Error(UNREACHABLE);
    });
    if (response.ok) return response;
    const body = await response.json().catch(() => null);
    if (response.status === 401) await askForToken(sent);
    else if (response.status === 503 && ++refusals < 5) await new Promise((resolve) => setTimeout(resolve, 1000));
    else throw new Problem(response.status, body);
  }
}

/** @type {() => Promise<Volume[]>} */
export const listVolumes = async () => (await call("v1/volumes")).json();

/** @type {(id: string) => Promise<Volume>} */
export const describe = async (id) => (await call(`v1/volumes/${id}`)).json();

/** @type {(id: string) => Promise<Response>} */
export const deleteVolume = (id) => call(`v1/volumes/${id}`, { method: "DELETE" });

/** @type {(id: string, options: Record<string, string>, signal?: AbortSignal) => Promise<Response>} */
export const slice = (id, options, signal) =>
  call(`v1/volumes/${id}/slice?${new URLSearchParams(options)}`, { signal });

/** @type {(id: string, signal: AbortSignal) => Promise<Response>} */
export const samples = (id, signal) => call(`v1/volumes/${id}/samples`, { signal });

/** @type {(id: string, method: string, signal: AbortSignal) => Promise<Recipe>} */
export const recipe = async (id, method, signal) =>
  (await call(`v1/volumes/${id}/recipe?${new URLSearchParams({ method })}`, { signal })).json();

/** @type {(path: string, request: object, signal?: AbortSignal) => Promise<Response>} */
const post = (path, request, signal) =>
  call(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(request),
    signal,
  });

/** @type {(id: string, request: object, signal: AbortSignal) => Promise<Response>} */
export const resample = (id, request, signal) => post(`v1/volumes/${id}/resample`, request, signal);

/**
 * The value of each frame and channel at the request's one point.
 * @param {string} id
 * @param {object} request
 * @returns {Promise<(number | null)[]>}
 */
export async function sample(id, request) {
  return (await (await post(`v1/volumes/${id}/sample`, request)).json()).values.flat(2);
}

/**
 * Gives null if it was cancelled. Unlike fetch, XMLHttpRequest tells its progress.
 * @param {Blob | FormData} body
 * @param {Record<string, string>} options
 * @param {(share: number) => void} progress
 * @param {AbortSignal} signal
 * @returns {Promise<Volume | null>}
 */
export function upload(body, options, progress, signal) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", `v1/volumes?${new URLSearchParams(options)}`);
    request.responseType = "json";
    for (const [name, value] of Object.entries(credentials())) request.setRequestHeader(name, value);
    request.upload.onprogress = (event) => progress(event.loaded / event.total);
    request.onload = () =>
      request.status === 201 ? resolve(request.response) : reject(new Problem(request.status, request.response));
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onabort = () => resolve(null);
    signal.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}
