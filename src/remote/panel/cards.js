// @ts-check
// A projector or a group with its controls at hand: as a tile, or as a row of the table.

import { controlFor, inWords } from "./controls.js";
import { copyOf, find, mirror, put } from "./dom.js";
import { explain } from "./link.js";
import { hasFailed, showOutcomes } from "./orders.js";
import { common, isBlanked, makeOf, membersOf, modelFor, stateOf, summarise, valueOf } from "./rig.js";

/**
 * @typedef {import("./rig.js").Target} Target
 * @typedef {import("./rig.js").Projector} Projector
 * @typedef {import("./orders.js").Errand} Errand
 * @typedef {{element: HTMLElement, show: (target: Target, isMeant?: (errand: Errand) => boolean) => void}} Card
 */

export const AT_HAND = ["power", "blank", "input"];

/** 0 for the worst, and `Infinity` for none. @param {Projector} projector */
export function troubleOf({ name, error, faults, hold }) {
  const at = [error, faults?.length, hold?.error, hasFailed(name)].findIndex(Boolean);
  return at < 0 ? Infinity : at;
}

/** @param {HTMLElement} line @param {import("./rig.js").Fade} fade */
function fillFade(line, { setting, to, seconds, left }) {
  put("span", `${setting} to ${to}, ${Math.ceil(left)} s left`, line);
  /** @type {HTMLProgressElement} */ (find("progress", line)).value = seconds > 0 ? 1 - left / seconds : 1;
}

/** @param {import("./rig.js").Hold} hold */
function describeHold({ settings, error }) {
  const terms = Object.entries(settings).map(([name, value]) => `${name} ${inWords(value)}`);
  return `${error ? "Held, not reached" : "Held"}: ${terms.join(", ")}`;
}

/** @param {HTMLElement} card @param {Projector} projector */
function fillProjector(card, projector) {
  const { model, simulated, error, lamp, faults, fades, hold, labels } = projector;
  const problem = error ?? hold?.error;
  card.dataset.power = stateOf(projector);
  card.classList.toggle("troubled", troubleOf(projector) < Infinity);
  card.classList.toggle("blanked", isBlanked(projector));
  put(".power", isBlanked(projector) ? `${stateOf(projector)}, blanked` : stateOf(projector), card);
  put(".model", [simulated ? `${model}, simulated` : model, ...Object.values(labels).slice(0, 3)].join(" · "), card);
  put(".lamp", lamp === null ? "" : `${lamp} h`, card);
  put(".held", hold ? describeHold(hold) : "", card);
  put(".problem", [faults?.length && `Faults: ${faults.join(", ")}`, problem && explain(problem)].filter(Boolean).join(". "), card);
  mirror(find(".fades", card), "#fade", fades, fillFade);
}

/**
 * A card is never built again, as that would take the focus from under the user's hand.
 * @param {Target} first @param {"#tile" | "#row"} template @returns {Card}
 */
function build(first, template) {
  // The controls hold on to it, and a selection's members change.
  const target = { ...first };
  const element = copyOf(template);
  element.classList.toggle("group", target.kind !== "projector");
  put(".name", target.title, element);
  if (target.kind !== "selection") find(".name", element).setAttribute("href", `#/${encodeURIComponent(target.name)}`);
  /** By setting, each with what it was built from. @type {Map<string, ReturnType<typeof controlFor> & {form: string}>} */
  const controls = new Map();
  let builtFor = "";
  /** False if one that is out of date is in use, and has to wait. @param {string} name @param {import("./rig.js").Setting} [setting] */
  const renew = (name, setting) => {
    const [place, form] = [find(`[data-setting=${name}]`, element), JSON.stringify(setting)];
    if (controls.get(name)?.form === form) return true;
    if (place.contains(document.activeElement)) return false;
    controls.delete(name);
    place.replaceChildren();
    if (setting) {
      const control = controlFor(target, setting);
      controls.set(name, { form, ...control });
      place.append(control.element);
    }
    return true;
  };
  /** @type {Card["show"]} */
  const show = (latest, isMeant = () => true) => {
    Object.assign(target, latest);
    const [members, make] = [membersOf(target), makeOf(target)];
    if (make !== builtFor) {
      const { settings } = modelFor(target);
      const renewed = AT_HAND.map((name) => renew(name, settings.find((it) => it.name === name)));
      builtFor = renewed.every(Boolean) ? make : "";
    }
    if (target.kind === "projector") fillProjector(element, members[0]);
    else put(".model", summarise(members), element);
    controls.forEach(({ show }, name) => show(common(members.map((member) => valueOf(member, name)))));
    showOutcomes(find(".outcomes", element), target.name, isMeant);
  };
  return { element, show };
}

/** The cards of one place on the page. Each is kept for as long as it is shown, so that it keeps the focus. */
export class Deck {
  /** @type {Map<string, Card>} */
  #cards = new Map();
  #template;

  /** @param {"#tile" | "#row"} template */
  constructor(template) {
    this.#template = template;
  }

  /** @param {Target[]} targets @param {(errand: Errand) => boolean} [isMeant] Whose outcomes the cards list. */
  show(targets, isMeant) {
    const before = this.#cards;
    this.#cards = new Map();
    return targets.map((target) => {
      const card = before.get(target.name) ?? build(target, this.#template);
      this.#cards.set(target.name, card);
      card.show(target, isMeant);
      return card.element;
    });
  }
}
