// Finding elements, and speaking to the user. Text from files is only ever set as text.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, kind, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof kind)) throw new Error(`the page has no ${selector}`);
  return element;
}

/** @type {(id: string) => HTMLElement} */
export const element = (id) => find(`#${id}`, HTMLElement);

/** @type {(id: string) => HTMLInputElement} */
export const input = (id) => find(`#${id}`, HTMLInputElement);

/** @type {(id: string) => HTMLSelectElement} */
export const select = (id) => find(`#${id}`, HTMLSelectElement);

/** @type {(tag: string, textContent: string, more?: object) => HTMLElement} */
export const make = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent }, more);

/** @type {(value: number, digits?: number) => string} */
export const short = (value, digits = 4) =>
  String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits))).replace("-", "−");

/** @type {(error: unknown) => string} */
export const explain = (error) => (error instanceof Error ? error.message : String(error));

let fading = 0;

/**
 * Shows a notice. An error stays until it is closed.
 * @param {string} text
 */
export function tell(text, isError = false) {
  const notice = element("notice");
  element("notice-text").textContent = text;
  notice.classList.toggle("error", isError);
  notice.hidden = false;
  clearTimeout(fading);
  if (!isError) fading = setTimeout(dismiss, 5000);
}

export function dismiss() {
  element("notice").hidden = true;
}

/**
 * Runs something that the user asked for, and shows its failure.
 * @param {() => unknown} action
 */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    tell(explain(error), true);
  }
}

/**
 * Shows a dialog until it is closed, and gives the value of the button that closed it.
 * @param {string} id
 * @returns {Promise<string>}
 */
export function converse(id) {
  const dialog = find(`#${id}`, HTMLDialogElement);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

/**
 * Gives the value of the answer that was chosen, or "".
 * @param {string} title
 * @param {{label: string, value: string, disabled?: boolean}[]} answers
 */
export function ask(title, answers, text = "") {
  element("question-title").textContent = title;
  element("question-text").textContent = text;
  element("answers").replaceChildren(...answers.map(({ label, ...more }) => make("button", label, more)));
  return converse("question");
}
