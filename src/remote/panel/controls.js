// @ts-check
// A control for each type of setting. It shows what the projector has confirmed, and marks what is still awaited.

import { make, spoken } from "./dom.js";
import { awaitedOf, give } from "./orders.js";

/**
 * @typedef {import("./rig.js").Target} Target
 * @typedef {import("./rig.js").Setting} Setting
 * @typedef {import("./orders.js").Errand} Errand
 * @typedef {{element: HTMLElement, show: (value: any, awaited?: Errand) => void}} Control
 * @typedef {{setting: Setting, label: string, send: (value: unknown, verb?: "adjust") => void}} Wiring
 */

/** Arrow keys move a slider step by step, and only where it comes to rest is sent. */
const SETTLE_MS = 300;

/** @param {unknown} value */
export function inWords(value) {
  if (value === null || value === undefined) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.join(", ") || "none";
  return typeof value === "object" ? Object.entries(value).map((field) => field.join(" ")).join(", ") : String(value);
}

/**
 * Two buttons, and no toggle: a press then means the same, whatever has happened since the page was drawn.
 * @param {Wiring} wiring @param {[string, unknown][]} sides @returns {Control}
 */
function pair({ label, send }, sides) {
  const buttons = sides.map(([text, value]) => make("button", { onclick: () => send(value) }, text));
  const show = (/** @type {unknown} */ value, /** @type {Errand | undefined} */ awaited) =>
    buttons.forEach((button, at) => {
      button.ariaPressed = String(value === sides[at][1]);
      button.classList.toggle("waiting", awaited?.value === sides[at][1]);
    });
  return { element: make("div", { className: "pair", role: "group", ariaLabel: label }, ...buttons), show };
}

/** @param {Wiring} wiring @returns {Control} */
function list({ setting, label, send }) {
  // It stands for no value, or for one that cannot be chosen.
  const other = make("option", { value: "", disabled: true });
  const choices = setting.choices ?? [];
  const select = make("select", { ariaLabel: label }, other, ...choices.map((name) => make("option", { value: name }, name)));
  /** @type {string | undefined} */
  let confirmed;
  const reset = () => (select.value = choices.includes(confirmed ?? "") ? (confirmed ?? "") : "");
  select.onchange = () => {
    send(select.value);
    reset();
  };
  // On a closed list, each of these keys would send the projector to the next choice.
  select.onkeydown = (event) => {
    const isPlain = !event.defaultPrevented && !event.ctrlKey && !event.metaKey && !event.altKey;
    if (isPlain && /^(\S|Arrow.*|Page.*|Home|End)$/.test(event.key) && "showPicker" in select) {
      event.preventDefault();
      select.showPicker();
    }
  };
  const show = (/** @type {?(string | number)} */ value, /** @type {Errand | undefined} */ awaited) => {
    select.classList.toggle("waiting", awaited !== undefined);
    if (confirmed === String(value ?? "")) return;
    confirmed = String(value ?? "");
    other.textContent = confirmed || `${spoken(setting.name)}…`;
    other.hidden = choices.includes(confirmed);
    reset();
  };
  return { element: select, show };
}

/** A field that keeps what is being typed into it. @param {string} label @param {{min?: number, max?: number}} range */
function numberField(label, { min, max }) {
  const field = make("input", { type: "number", ariaLabel: label, min: String(min ?? ""), max: String(max ?? ""), required: true });
  field.oninput = () => (field.dataset.typed = "yes");
  const show = (/** @type {unknown} */ value) => {
    // Writing it would undo a selection.
    if (!field.dataset.typed && field.value !== String(value ?? "")) field.value = String(value ?? "");
  };
  return { field, show };
}

/** Fields and a Set button. @param {Wiring} wiring @returns {Control} */
function form({ setting, label, send }) {
  const parts = Object.entries(setting.fields ?? { "": setting });
  const fields = parts.map(([name, range]) => ({ name, ...numberField(`${label} ${spoken(name)}`.trim(), range) }));
  const button = make("button", { ariaLabel: `Set ${label}` }, "Set");
  const element = make("form", {}, ...fields.map(({ name, field }) => make("label", {}, spoken(name), field)), button);
  const forget = () => fields.forEach(({ field }) => delete field.dataset.typed);
  element.onsubmit = (event) => {
    event.preventDefault();
    const values = fields.map(({ name, field }) => [name, field.valueAsNumber]);
    send(setting.fields ? Object.fromEntries(values) : values[0][1]);
    forget();
  };
  // What was typed and left must not pass for the projector's value. Some browsers give a pressed button no focus.
  element.addEventListener("focusout", () => setTimeout(() => element.contains(document.activeElement) || forget(), 1000));
  const show = (/** @type {any} */ value, /** @type {Errand | undefined} */ awaited) => {
    fields.forEach(({ name, show }) => show(setting.fields ? value?.[name] : value));
    button.classList.toggle("waiting", awaited !== undefined);
  };
  return { element, show };
}

/** @param {Wiring} wiring @returns {Control} */
function level(wiring) {
  const { setting, label, send } = wiring;
  const typed = form(wiring);
  const slider = make("input", { type: "range", ariaLabel: label, min: String(setting.min), max: String(setting.max) });
  /** @type {"resting" | "held" | number} A number is the timer that will send it. */
  let hand = "resting";
  const move = (/** @type {typeof hand} */ next) => {
    if (typeof hand === "number") clearTimeout(hand);
    hand = next;
  };
  slider.oninput = () => move("held");
  // One that is let go where it began has no change.
  slider.onblur = slider.onpointerup = slider.onpointercancel = () => setTimeout(() => hand === "held" && move("resting"));
  slider.onchange = () => {
    const settle = () => {
      move("resting");
      send(slider.valueAsNumber);
    };
    move(setTimeout(settle, SETTLE_MS));
  };
  const show = (/** @type {?number} */ value, /** @type {Errand | undefined} */ awaited) => {
    typed.show(value, awaited);
    slider.classList.toggle("waiting", awaited !== undefined);
    slider.classList.toggle("unknown", value === null && !awaited);
    if (hand === "resting") slider.value = String(awaited?.value ?? value ?? setting.min);
  };
  typed.element.prepend(slider);
  return { element: typed.element, show };
}

/** For a level that can only be stepped. @param {Wiring} wiring @returns {Control} */
function steps({ label, send }) {
  const step = (/** @type {string} */ text, /** @type {number} */ by) => make("button", { onclick: () => send(by, "adjust") }, text);
  const element = make("div", { className: "pair", role: "group", ariaLabel: label }, step("Down", -1), step("Up", 1));
  return { element, show: (_, awaited) => element.classList.toggle("waiting", awaited !== undefined) };
}

/** @returns {Control} */
function reading() {
  const element = make("span", { className: "reading" });
  return { element, show: (value) => element.textContent === inWords(value) || (element.textContent = inWords(value)) };
}

/** @param {Wiring} wiring @returns {Control} */
function choose(wiring) {
  const { name, type, writable, adjustable, max } = wiring.setting;
  if (!writable) return adjustable ? steps(wiring) : reading();
  if (name === "power") return pair(wiring, [["On", "on"], ["Off", "off"]]);
  if (name === "blank" && type === "boolean") return pair(wiring, [["Show", false], ["Blank", true]]);
  switch (type) {
    case "boolean":
      return pair(wiring, [["On", true], ["Off", false]]);
    case "choice":
      return list(wiring);
    case "integer":
      return max === undefined ? form(wiring) : level(wiring);
    case "map":
      return form(wiring);
    default:
      return reading();
  }
}

/** @param {Target} target @param {Setting} setting @returns {{element: HTMLElement, show: (value: unknown) => void}} */
export function controlFor(target, setting) {
  const { element, show } = choose({
    setting,
    label: `${target.title} ${spoken(setting.name)}`,
    send: (value, verb) => give(target, { verb: verb ?? "set", what: setting.name, value, changesLine: setting.changes_line, isLens: setting.lens }),
  });
  return { element, show: (value) => show(value, awaitedOf(target.name, setting.name)) };
}
