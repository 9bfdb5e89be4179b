// @ts-check
// One projector's or group's own view: every setting and key of its model.

import { AT_HAND, Deck } from "./cards.js";
import { controlFor } from "./controls.js";
import { arrange, copyOf, find, make, put, spoken } from "./dom.js";
import { PATIENT_MS, ask, explain, route } from "./link.js";
import { awaitedOf, give, listeners, showOutcomes, subjectOf } from "./orders.js";
import { showHistory } from "./plot.js";
import { common, membersOf, merge, modelFor, stateOf } from "./rig.js";

/**
 * @typedef {import("./rig.js").Target} Target
 * @typedef {import("./rig.js").Model} Model
 * @typedef {Model & {name: string, values: Record<string, unknown>, unread: Record<string, import("./link.js").Problem>}} Reading
 */

/** The stream does not carry these settings, so they are asked for. */
const READ_EVERY_MS = 15_000;
/** Of a larger group, they are only set. */
const MOST_READ = 16;

const deck = new Deck("#tile");

/** What a short reading has not asked for stays as it was, until the whole one comes. @param {Reading} reading @param {Reading} [earlier] */
function keepExtras(reading, earlier) {
  for (const { name } of reading.settings.filter(({ name }) => !(name in reading.values) && !(name in reading.unread))) {
    if (earlier && name in earlier.values) reading.values[name] = earlier.values[name];
    if (earlier && name in earlier.unread) reading.unread[name] = earlier.unread[name];
  }
}

class View {
  /** @type {Reading[]} */
  #readings = [];
  /** What the controls were built from. */
  #built = "";
  /** @type {(() => void)[]} */
  #updates = [];
  #power = "";
  /** "outdated" is a reading that is under way, and from before the last change. @type {"idle" | "reading" | "outdated"} */
  #phase = "idle";
  #dueAt = 0;
  /** After a change, the usual settings come first, as reading the extra ones can take as long again. */
  #wantsExtras = false;
  /** The plot reads the disk, and no setting but power changes it. */
  #plotDueAt = 0;

  /** @param {Target} target */
  constructor(target) {
    this.target = target;
    put("#detail-title", target.title);
    put("#read-at", target.members.length > MOST_READ ? "not read for so large a group" : "reading…");
    find("#history").hidden = true;
  }

  show() {
    const members = membersOf(this.target);
    const power = members.map(stateOf).join();
    if (power !== this.#power) {
      this.#power = power;
      this.#plotDueAt = 0;
      this.#readings.forEach((reading) => Object.assign(reading, { values: {}, unread: {} }));
      this.#readAgain();
    }
    if (this.#phase === "idle" && performance.now() >= this.#dueAt && members.length <= MOST_READ) this.#read();
    if (this.target.kind === "projector" && performance.now() >= this.#plotDueAt) {
      this.#plotDueAt = performance.now() + READ_EVERY_MS;
      showHistory(this.target.name, () => view === this);
    }
    const [{ port, groups, labels }] = members;
    const facts = [port, ...Object.entries(labels).map(([key, value]) => `${spoken(key)}: ${value}`), groups.length > 0 && `in ${groups.join(", ")}`];
    const names = members.slice(0, MOST_READ).map(({ name }) => name).join(", ") + (members.length > MOST_READ ? ", …" : "");
    put("#facts", this.target.kind === "projector" ? facts.filter(Boolean).join(" · ") : names);
    arrange(find("#detail-tile"), deck.show([this.target], (errand) => AT_HAND.includes(subjectOf(errand))));
    this.#build(this.#readings.length > 0 ? merge(this.#readings) : modelFor(this.target));
    this.#updates.forEach((update) => update());
  }

  /** @param {string} projector @param {import("./orders.js").Errand} errand @param {boolean} hasWorked */
  hearOutcome(projector, { verb, what, value }, hasWorked) {
    if (!this.target.members.includes(projector)) return;
    const reading = this.#readings.find(({ name }) => name === projector);
    if (reading && hasWorked && verb === "set") reading.values[what] = value;
    this.#readAgain();
  }

  #readAgain() {
    this.#dueAt = 0;
    this.#wantsExtras = false;
    if (this.#phase === "reading") this.#phase = "outdated";
  }

  async #read() {
    this.#phase = "reading";
    const isWhole = this.#wantsExtras;
    this.#wantsExtras = true;
    this.#dueAt = isWhole ? performance.now() + READ_EVERY_MS : 0;
    const reply = await ask("GET", `${route("projectors", this.target.name)}?all=${isWhole}`, { patience: PATIENT_MS });
    if (this.#phase === "reading" && view === this) {
      const hasFailed = !reply || reply.ok === false;
      const earlier = isWhole ? [] : this.#readings;
      this.#readings = hasFailed ? [] : (reply.members ?? [reply]);
      this.#readings.forEach((reading) => keepExtras(reading, earlier.find(({ name }) => name === reading.name)));
      put("#read-at", hasFailed ? `not read: ${reply ? explain(reply.error) : "no answer"}` : `read at ${new Date().toLocaleTimeString()}`);
    }
    this.#phase = "idle";
    listeners.onChange();
  }

  /** @param {Model} model */
  #build({ settings, keys }) {
    // A group's readings, such as lamp hours, are on its members' own pages.
    const isOffered = (/** @type {import("./rig.js").Setting} */ it) =>
      !AT_HAND.includes(it.name) && (this.target.kind === "projector" || it.writable || it.adjustable);
    const offered = settings.filter(isOffered);
    const built = JSON.stringify([offered, keys]);
    const isInUse = this.#built !== "" && document.activeElement?.closest("#settings, #keys");
    if (built === this.#built || isInUse) return;
    this.#built = built;
    this.#updates = [];
    find("#settings").replaceChildren(...offered.map((setting) => this.#settingLine(setting)));
    const outcomes = make("div", { className: "outcomes" });
    this.#updates.push(() => showOutcomes(outcomes, this.target.name, ({ verb }) => verb === "press"));
    find("#keys").replaceChildren(...keys.map((key) => this.#keyButton(key)), outcomes);
    find("#keys-title").hidden = keys.length === 0;
  }

  /** @param {import("./rig.js").Setting} setting */
  #settingLine(setting) {
    const { name } = setting;
    const [line, control] = [copyOf("#setting"), controlFor(this.target, setting)];
    line.dataset.setting = name;
    put(".title", spoken(name), line);
    find(".place", line).append(control.element);
    this.#updates.push(() => {
      const having = this.#readings.filter(({ settings }) => settings.some((it) => it.name === name));
      const unread = having.find((reading) => reading.unread[name])?.unread[name];
      control.show(common(having.map(({ values }) => values[name])));
      line.hidden = unread?.kind === "unsupported" && !setting.writable;
      put(".unread", unread?.message ?? "", line);
      showOutcomes(find(".outcomes", line), this.target.name, (errand) => subjectOf(errand) === name);
    });
    return line;
  }

  /** @param {string} key */
  #keyButton(key) {
    const errand = /** @type {const} */ ({ verb: "press", what: key });
    const button = make("button", { onclick: () => give(this.target, errand) }, spoken(key));
    this.#updates.push(() => button.classList.toggle("waiting", awaitedOf(this.target.name, subjectOf(errand)) !== undefined));
    return button;
  }
}

/** @type {View | undefined} */
let view;

/** @param {Target | undefined} target Without one, the view is closed. */
export function showDetail(target) {
  if (JSON.stringify(target) !== JSON.stringify(view?.target)) view = target && new View(target);
  view?.show();
}

listeners.onOutcome = (projector, errand, hasWorked) => view?.hearOutcome(projector, errand, hasWorked);
