// This browser's GPU, with WebGPU's default limits. Once it has failed it is not trusted again.

import { explain } from "../dom.js";
import { update } from "../state.js";

/** @type {Promise<GPUDevice | null> | undefined} */
let opening;

export const gpu = {
  /** The adapter's name, once it is open. */
  name: "",
  /** Why it cannot be used, if that is known. */
  trouble: "",
};

/** @param {string} trouble */
function giveUp(trouble) {
  gpu.trouble ||= trouble;
  update({});
}

async function open() {
  const adapter = await navigator.gpu?.requestAdapter();
  if (!adapter) throw new Error(isSecureContext ? "this browser has no WebGPU" : "WebGPU needs HTTPS or localhost");
  const device = await adapter.requestDevice();
  void device.lost.then(() => giveUp("this browser's GPU was lost"));
  const { description, vendor, architecture } = adapter.info;
  gpu.name = description || `${vendor} ${architecture}`.trim();
  return device;
}

export function openDevice() {
  opening ??= open().catch((error) => {
    giveUp(explain(error));
    return null;
  });
  return opening;
}

/**
 * Runs `work`, and gives its result only if the device found no fault with all that `work` asked before it first
 * waited. WebGPU itself goes on after a fault, and would give a black picture.
 * @template T
 * @param {GPUDevice} device
 * @param {() => T | Promise<T>} work
 * @returns {Promise<T>}
 */
export async function checked(device, work) {
  /** @type {GPUErrorFilter[]} */
  const filters = ["validation", "internal", "out-of-memory"];
  for (const filter of filters) device.pushErrorScope(filter);
  const result = (async () => work())();
  const faults = Promise.all(filters.map(() => device.popErrorScope()));
  try {
    const [value, found] = await Promise.all([result, faults]);
    const fault = found.find(Boolean);
    if (fault) throw new Error(fault.message);
    return value;
  } catch (error) {
    console.warn(error);
    giveUp("this browser's GPU failed");
    device.destroy();
    throw error;
  }
}
