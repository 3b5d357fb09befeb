// The server's token. It stays in this tab, and never goes in the URL.

import { converse, element, find, input } from "./dom.js";

/** A page that is embedded in another site's may be refused its storage. */
const storage = (() => {
  try {
    return sessionStorage;
  } catch {
    return null;
  }
})();

let token = storage?.getItem("token") ?? "";

/** @type {Promise<void> | null} */
let asking = null;

/** @returns {Record<string, string>} */
export const credentials = () => (token ? { Authorization: `Bearer ${token}` } : {});

async function ask() {
  element("token-refused").hidden = !token;
  if ((await converse("token-dialog")) !== "given") {
    token = input("token").validity.valid ? input("token").value.trim() : "";
    storage?.setItem("token", token);
  }
  input("token").value = "";
  asking = null;
}

/**
 * Asks the user, unless another token has come since the `refused` one was sent.
 * @param {Record<string, string>} refused
 */
export async function askForToken(refused) {
  if (refused.Authorization === credentials().Authorization) await (asking ??= ask());
}

// Only a page from an origin that the server allows can be this one's parent.
addEventListener("message", ({ source, data }) => {
  if (source !== parent || parent === window || typeof data?.token !== "string") return;
  token = data.token.trim();
  find("#token-dialog", HTMLDialogElement).close("given");
});
