// @ts-check
// Commands to projectors, from the press of a control until the show has told how each has ended.

import { agrees, mirror, put, find, say, spoken } from "./dom.js";
import { ask, explain, route } from "./link.js";

/**
 * @typedef {import("./rig.js").Target} Target
 * @typedef {import("./link.js").Problem} Problem
 * @typedef {{verb: "set" | "adjust" | "press", what: string, value?: unknown, changesLine?: boolean, isLens?: boolean}} Errand
 *   `what` is a setting or a key.
 * @typedef {{target: Target, errand: Errand, awaited: Set<string>, sent: Set<string>, failures: Map<string, Problem>}} Order
 */

const UNHEARD = { message: "the show has not told how this ended, and it may still take effect", hint: "look before you press again" };
const UNSENT = { message: "it was not sent, as the show was lost" };
const MOST_NAMED = 8;
/** Other panels get the same stream. */
const OWN_MARK = Math.random().toString(36).slice(2);

let count = 0;
/** Those that are under way, by id. @type {Map<string, Order>} */
const open = new Map();
/** What a projector's or a group's controls have to show, by its name. @type {Map<string, Order[]>} */
const shown = new Map();
/** One request at a time, so that they keep their order, and leave the browser a connection for STOP. */
let requests = Promise.resolve();

export const listeners = {
  onChange: () => {},
  /** @type {(projector: string, errand: Errand, hasWorked: boolean) => void} */
  onOutcome: () => {},
};

/** @param {Errand} errand */
function describe({ verb, what, value }) {
  if (verb === "press") return `key ${spoken(what)}`;
  if (verb === "adjust") return `${spoken(what)} ${Number(value) > 0 ? "up" : "down"}`;
  const words = typeof value === "boolean" ? (value ? "on" : "off") : typeof value === "object" ? "" : value;
  return `${spoken(what)} ${words}`.trim();
}

/** @param {Target} target @param {Errand} errand @returns {?import("./dom.js").Question} */
function questionFor({ kind, title, members }, { verb, what, value, changesLine, isLens }) {
  const whom = kind === "projector" ? title : `${members.length} projector${members.length === 1 ? "" : "s"} (${title})`;
  const names = kind === "projector" ? "" : `${members.slice(0, MOST_NAMED).join(", ")}${members.length > MOST_NAMED ? " and more" : ""}. `;
  const cooling = `${names}A projector may have to cool for minutes before it can start again.`;
  if (what === "power" && verb === "press") {
    return { question: `Press the power key of ${whom}?`, consequence: `${cooling} The key switches a lit one off.`, action: "Press it" };
  } else if (what === "power" && value !== "on") {
    return { question: `Switch off ${whom}?`, consequence: cooling, action: "Switch off" };
  } else if (changesLine) {
    const consequence = "That changes the serial line. The rig file must say the same before the next start.";
    return { question: `Change ${spoken(what)} of ${whom}?`, consequence, action: "Change it" };
  } else if (isLens) {
    const consequence = `${names}That moves the lens or replaces a stored position, and cannot be undone from here.`;
    return { question: `Set ${spoken(what)} of ${whom} to ${value}?`, consequence, action: "Set it" };
  }
  return null;
}

/** @param {Target} shownTarget @param {Errand} errand */
export async function give(shownTarget, errand) {
  // It is for those that were there at the press, also if a selection changes while the question is open.
  const target = { ...shownTarget };
  const question = questionFor(target, errand);
  if (question && !(await agrees(question))) return;
  const id = `${OWN_MARK}-${++count}`;
  /** @type {Order} */
  const order = { target, errand, awaited: new Set(target.members), sent: new Set(), failures: new Map() };
  open.set(id, order);
  for (const name of new Set([target.name, ...target.members])) {
    // A newer command takes the place of old failures, and of one that it overrules.
    const others = (shown.get(name) ?? []).filter((it) => isAwaited(it, name) && subjectOf(it.errand) !== subjectOf(errand));
    shown.set(name, [...others, order]);
  }
  say(`${target.title}: ${describe(errand)}, waiting`);
  listeners.onChange();
  for (const name of target.kind === "selection" ? target.members : [target.name]) {
    requests = requests.then(() => request(id, name, order));
  }
}

/** @param {string} id @param {string} name @param {Order} order */
async function request(id, name, { target, sent, errand: { verb, what, value } }) {
  // It has been given up with the connection, and must not take effect long after.
  if (!open.has(id)) return;
  const members = target.kind === "selection" ? [name] : target.members;
  members.forEach((member) => sent.add(member));
  const path = { set: [what], adjust: [what, "adjust"], press: ["keys", what] }[verb];
  const reply = await ask(verb === "set" ? "PUT" : "POST", `${route("projectors", name, ...path)}?tell=${id}`, { value });
  if (reply?.accepted) return;
  if (!reply) return giveUpWaiting();
  members.forEach((projector) => hearOutcome({ id, projector, error: reply.error }));
}

/** @param {{id: string, projector: ?string, error: ?Problem}} outcome */
export function hearOutcome({ id, projector, error }) {
  const order = open.get(id);
  if (!order || projector === null || !order.awaited.delete(projector)) return;
  if (error) order.failures.set(projector, error);
  listeners.onOutcome(projector, order.errand, !error);
  if (order.awaited.size === 0) {
    open.delete(id);
    say(`${order.target.title}: ${wordsFor(order, order.target.name) ?? `${describe(order.errand)}, done`}`);
  }
  listeners.onChange();
}

/** For when the stream has broken, and outcomes may have been missed. */
export function giveUpWaiting() {
  for (const [id, { awaited, sent }] of open) {
    [...awaited].forEach((projector) => hearOutcome({ id, projector, error: sent.has(projector) ? UNHEARD : UNSENT }));
  }
}

/** @param {Order} order @param {string} name */
const isGroups = ({ target }, name) => target.kind !== "projector" && target.name === name;

/** @param {Order} order @param {string} name */
const isAwaited = (order, name) => (isGroups(order, name) ? order.awaited.size > 0 : order.awaited.has(name));

/** A key may have a setting's name. @param {Errand} errand */
export const subjectOf = ({ verb, what }) => (verb === "press" ? `key ${what}` : what);

/** `null` once it has worked. @param {Order} order @param {string} name */
function wordsFor(order, name) {
  const { target, errand, awaited, failures } = order;
  const verdict = (/** @type {Problem[]} */ problems) => (problems.includes(UNHEARD) ? "not confirmed" : "failed");
  if (!isGroups(order, name)) {
    const failure = failures.get(name);
    return awaited.has(name) ? `${describe(errand)}: waiting…` : failure ? `${describe(errand)} ${verdict([failure])}: ${explain(failure)}` : null;
  }
  const [first] = failures;
  const parts = [
    awaited.size > 0 && `waiting for ${awaited.size} of ${target.members.length}…`,
    first && `${failures.size} of ${target.members.length} ${verdict([...failures.values()])}. ${first[0]}: ${explain(first[1])}`,
  ].filter(Boolean);
  return parts.length > 0 ? `${describe(errand)}: ${parts.join(" ")}` : null;
}

/** The errand that a projector or a group has yet to confirm. @param {string} name @param {string} subject */
export function awaitedOf(name, subject) {
  return shown.get(name)?.find((order) => subjectOf(order.errand) === subject && isAwaited(order, name))?.errand;
}

/** @param {string} name */
export const hasFailed = (name) => shown.get(name)?.some((order) => order.failures.has(name)) ?? false;

/**
 * Lists what is waiting and what has failed.
 * @param {HTMLElement} place @param {string} name @param {(errand: Errand) => boolean} isMeant
 */
export function showOutcomes(place, name, isMeant) {
  const orders = (shown.get(name) ?? []).filter((order) => isMeant(order.errand) && wordsFor(order, name));
  mirror(place, "#outcome", orders, (line, order) => {
    put("span", wordsFor(order, name) ?? "", line);
    line.classList.toggle("failed", !isAwaited(order, name));
    find("button", line).ariaLabel = `Dismiss: ${name.replace(/^\//, "")}, ${describe(order.errand)}`;
    find("button", line).onclick = () => {
      // This button is about to vanish. On another one, a second Space would be a command.
      const card = /** @type {HTMLElement} */ (place.closest(".tile, .row, .setting, #keys") ?? place);
      card.tabIndex = -1;
      find("a[href]", card)?.focus({ preventScroll: true });
      if (document.activeElement === find("button", line)) card.focus({ preventScroll: true });
      for (const it of isGroups(order, name) ? [name, ...order.target.members] : [name]) {
        shown.set(it, (shown.get(it) ?? []).filter((other) => other !== order));
      }
      listeners.onChange();
    };
  });
}
