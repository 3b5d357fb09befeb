// Taking files from a drop or a picker, and sending them.

import { Problem, upload } from "./api.js";
import { ask, attempt, dismiss, element, find, input } from "./dom.js";

/** @import { Volume } from "./api.js" */
/** @typedef {{file: File, path: string}} Picked */

/** Files of these kinds are a volume each, so several of them are several uploads. */
const WHOLE = /\.(nii|nii\.gz|nrrd|mha|mgz|mgh|npy|zip)$/i;

/**
 * @param {FileSystemEntry} entry
 * @returns {Promise<Picked[]>}
 */
async function walk(entry) {
  if (entry.isFile) {
    /** @type {File} */
    const file = await new Promise((resolve, reject) =>
      /** @type {FileSystemFileEntry} */ (entry).file(resolve, reject),
    );
    return [{ file, path: entry.fullPath.replace(/^\//, "") }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const found = [];
  // A folder is listed in batches, until one is empty.
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return found.flat();
    found.push(...(await Promise.all(batch.map(walk))));
  }
}

/**
 * @param {DataTransfer} transfer
 * @returns {Promise<Picked[]>}
 */
async function dropped(transfer) {
  const entries = [...transfer.items].map((item) => item.webkitGetAsEntry()).filter((entry) => entry !== null);
  if (entries.length === 0) return [...transfer.files].map((file) => ({ file, path: file.name }));
  return (await Promise.all(entries.map(walk))).flat();
}

/**
 * @param {Picked[]} files
 * @param {Record<string, string>} options
 * @returns {Promise<Volume | null>}
 */
async function send(files, options = {}) {
  const [{ file, path }, form, cancel] = [files[0], new FormData(), new AbortController()];
  for (const each of files) form.append("file", each.file, each.path);
  const header = files.find((each) => /\.(nhdr|mhd|hdr)$/i.test(each.path));
  const label = path.includes("/") ? path.split("/")[0] : (header?.path ?? `${path} and ${files.length - 1} more`);
  const name = [...(files.length === 1 ? file.name : label)].slice(-255).join("");
  const bar = find("#progress", HTMLProgressElement);
  /** @param {number} share */
  const progress = (share) => {
    element("upload-text").textContent =
      share < 1 ? `Uploading ${name}: ${Math.floor(100 * share)}%` : `Reading ${name}`;
    if (share < 1) bar.value = share;
    else bar.removeAttribute("value");
  };
  progress(0);
  element("cancel-upload").onclick = () => cancel.abort();
  element("uploading").hidden = false;
  try {
    const sending = upload(files.length === 1 ? file : form, { name, ...options }, progress, cancel.signal);
    return await sending.finally(() => (element("uploading").hidden = true));
  } catch (error) {
    if (!(error instanceof Problem && error.series.length > 0 && !options.series)) throw error;
    const answers = error.series.map(({ uid, number, modality, description, size, problem }) => ({
      label: `${number ?? "–"} · ${modality} ${description} · ${size.join(" × ")}${problem ? ` · ${problem}` : ""}`,
      value: uid || String(number),
      disabled: Boolean(problem),
    }));
    const series = await ask(`${name} holds ${answers.length} series`, answers);
    return series ? send(files, { series }) : null;
  }
}

/** @param {(volume: Volume, isOverlay: boolean) => Promise<void>} show */
export function attachUploads(show) {
  let queue = Promise.resolve();
  /** @param {Picked[] | Promise<Picked[]>} picking */
  const take = (picking, isOverlay = false) => {
    const sendAll = async () => {
      const files = (await picking).filter(({ file }) => !file.name.startsWith("."));
      if (files.length === 0) throw new Error("there is no file to upload in that");
      dismiss();
      for (const group of files.every(({ path }) => WHOLE.test(path)) ? files.map((file) => [file]) : [files]) {
        const volume = await send(group);
        if (!volume) return;
        await show(volume, isOverlay);
      }
    };
    queue = queue.then(() => attempt(sendAll));
  };

  for (const id of ["files", "folder", "over-files"]) {
    const picker = input(id);
    element(`open-${id}`).addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => {
      const picked = [...(picker.files ?? [])].map((file) => ({ file, path: file.webkitRelativePath || file.name }));
      take(picked, id === "over-files");
      picker.value = "";
    });
  }
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));
  document.addEventListener("drop", (event) => {
    document.body.classList.remove("dropping");
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    take(dropped(event.dataTransfer));
  });
}
