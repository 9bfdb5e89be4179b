// @ts-check
// Helpers for the page. All that comes from the show goes into it as text, never as markup.

/** @type {(selector: string, within?: ParentNode) => HTMLElement} */
export const find = (selector, within = document) => /** @type {HTMLElement} */ (within.querySelector(selector));

/** @param {string} selector @param {string} text @param {ParentNode} [within] */
export function put(selector, text, within) {
  const element = find(selector, within);
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Partial<HTMLElementTagNameMap[Tag]>} properties @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} template */
export function copyOf(template) {
  const { content } = /** @type {HTMLTemplateElement} */ (find(template));
  return /** @type {HTMLElement} */ (find("*", content).cloneNode(true));
}

/**
 * Keeps one copy of the template for each item, so that focus and scrolling survive an update.
 * @template T @param {HTMLElement} parent @param {string} template @param {T[]} items
 * @param {(element: HTMLElement, item: T) => void} fill
 */
export function mirror(parent, template, items, fill) {
  while (parent.children.length > items.length) parent.lastElementChild?.remove();
  while (parent.children.length < items.length) parent.append(copyOf(template));
  items.forEach((item, index) => fill(/** @type {HTMLElement} */ (parent.children[index]), item));
}

/**
 * Makes these the parent's children. The one with the focus stays, and the others move around it.
 * @param {HTMLElement} parent @param {HTMLElement[]} wanted
 */
export function arrange(parent, wanted) {
  if (wanted.length === parent.children.length && wanted.every((child, at) => parent.children[at] === child)) return;
  const at = wanted.findIndex((child) => child.parentNode === parent && child.contains(document.activeElement));
  if (at < 0) return parent.replaceChildren(...wanted);
  [...parent.children].filter((child) => child !== wanted[at]).forEach((child) => child.remove());
  wanted[at].before(...wanted.slice(0, at));
  wanted[at].after(...wanted.slice(at + 1));
}

/** For a screen reader. @param {string} text */
export function say(text) {
  find("#said").textContent = text;
}

/** A setting's or a key's name in plain words. @param {string} name */
export const spoken = (name) => name.replaceAll("_", " ");

/** @typedef {{question: string, consequence: string, action: string}} Question */

/** @param {Question} question @returns {Promise<boolean>} */
export function agrees({ question, consequence, action }) {
  const dialog = /** @type {HTMLDialogElement} */ (find("#confirm"));
  put("#question", question);
  put("#consequence", consequence);
  put("#agree", action);
  dialog.returnValue = "no";
  dialog.showModal();
  return new Promise((answer) => (dialog.onclose = () => answer(dialog.returnValue === "yes")));
}
