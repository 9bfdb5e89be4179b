// @ts-check
// All projectors: tiles for a few, and for many a table with filters.

import { Deck, troubleOf } from "./cards.js";
import { arrange, find, make, put, spoken } from "./dom.js";
import { STATES, isBlanked, rig, selection, single, stateOf } from "./rig.js";

/** @typedef {import("./rig.js").Projector} Projector */

const MOST_TILES = 12;
/** A longer table would take a slow tablet too long to draw. */
const PAGE = 100;
/** A label with more values than this, such as a serial number, is for the search. */
const MOST_LABEL_VALUES = 50;
/** Rows keep their places for so long after a hand has moved over them, so that a press lands where it was aimed. */
const STILL_MS = 3000;

const search = /** @type {HTMLInputElement} */ (find("#search"));
const byGroup = /** @type {HTMLSelectElement} */ (find("#by-group"));
const byLabel = /** @type {HTMLSelectElement} */ (find("#by-label"));
const decks = { tiles: new Deck("#tile"), groups: new Deck("#tile"), rows: new Deck("#row") };

let page = 0;
/** The names in the table, and until when they stay as they are. */
let listed = { names: /** @type {string[]} */ ([]), stillUntil: 0 };

/** Without case and accents. @param {string} text */
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** @param {HTMLSelectElement} select @param {HTMLElement[]} options The first is no filter. */
function offer(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options);
  select.value = chosen;
  if (select.selectedIndex < 0) select.selectedIndex = 0;
  select.hidden = options.length < 2;
}

/** For when the rig has other projectors than before. */
export function renewFilters() {
  const groups = rig.groups.slice(1).map(({ name }) => make("option", { value: name }, name));
  offer(byGroup, [make("option", { value: "" }, "Any group"), ...groups]);
  /** @type {Map<string, Set<string>>} */
  const labels = new Map();
  for (const projector of rig.projectors.values()) {
    Object.entries(projector.labels).forEach(([key, value]) => labels.set(key, (labels.get(key) ?? new Set()).add(value)));
  }
  const sections = [...labels].filter(([, values]) => values.size <= MOST_LABEL_VALUES).map(([key, values]) => {
    const sorted = [...values].sort(new Intl.Collator(undefined, { numeric: true }).compare);
    const options = sorted.map((value) => make("option", { value: JSON.stringify([key, value]) }, `${spoken(key)}: ${value}`));
    return make("optgroup", { label: spoken(key) }, ...options);
  });
  offer(byLabel, [make("option", { value: "" }, "Any label"), ...sections]);
  listed.stillUntil = 0;
}

/** Words that are looked for in a projector's state alone: "on" is not for every Epson. @type {Map<string, (it: Projector) => boolean>} */
const CONDITIONS = new Map([
  ...STATES.map((state) => /** @type {const} */ ([state, (/** @type {Projector} */ it) => stateOf(it) === state])),
  ["blanked", isBlanked],
  ["fault", (it) => Boolean(it.faults?.length)],
  ["faults", (it) => Boolean(it.faults?.length)],
]);

/** The controls above the table act on all that this finds, so it errs on the narrow side. @returns {(it: Projector) => boolean} */
function searchTest() {
  const words = plain(search.value).split(/\s+/).filter(Boolean);
  if (words.length === 0) return () => true;
  const isNamed = (/** @type {Projector} */ it) => plain(it.name) === words.join(" ");
  if ([...rig.projectors.values()].some(isNamed)) return isNamed;
  const phrase = words.filter((word) => !CONDITIONS.has(word)).join(" ");
  return (it) => {
    const labels = Object.entries(it.labels).map(([key, value]) => `${spoken(key)} ${value}`);
    const text = plain([it.name, it.model, it.port, ...it.groups, ...labels, ...(it.faults ?? [])].join("\n"));
    return text.includes(phrase) && words.every((word) => CONDITIONS.get(word)?.(it) ?? true);
  };
}

/** Those that the filters leave, trouble first. */
function filtered() {
  const [key, value] = byLabel.value ? JSON.parse(byLabel.value) : [];
  const isFound = searchTest();
  const isLeft = (/** @type {Projector} */ it) =>
    (!byGroup.value || it.groups.includes(byGroup.value)) && (!key || it.labels[key] === value) && isFound(it);
  const ranked = [...rig.projectors.values()].filter(isLeft).map((it) => ({ name: it.name, rank: troubleOf(it) }));
  return ranked.sort((a, b) => (a.rank === b.rank ? 0 : a.rank - b.rank)).map(({ name }) => name);
}

/** The one target that the bar above the table acts on: just what the filters have left. @param {string[]} names */
function barTargets(names) {
  if (!search.value.trim() && !byLabel.value) return [rig.groups.find(({ name }) => name === byGroup.value) ?? rig.groups[0]];
  const terms = [byGroup.value, byLabel.value && byLabel.selectedOptions[0].text, search.value.trim() && `“${search.value.trim()}”`];
  const left = new Set(names);
  return left.size > 0 ? [selection(`All found: ${terms.filter(Boolean).join(", ")}`, [...rig.projectors.keys()].filter((it) => left.has(it)))] : [];
}

function showTable() {
  if (performance.now() >= listed.stillUntil) listed = { names: filtered(), stillUntil: 0 };
  const { names } = listed;
  const pages = Math.max(1, Math.ceil(names.length / PAGE));
  page = Math.max(0, Math.min(page, pages - 1));
  const visible = names.slice(page * PAGE, (page + 1) * PAGE);
  arrange(find("#groups"), decks.groups.show(barTargets(names)));
  arrange(find("#rows"), decks.rows.show(visible.map(single)));
  const range = pages > 1 ? `${page * PAGE + 1} to ${page * PAGE + visible.length} of ${names.length}` : `${names.length} of ${rig.projectors.size}`;
  put("#shown", names.length > 0 ? range : "No projector matches.");
  find("#earlier").hidden = page === 0;
  find("#later").hidden = page === pages - 1;
}

export function showOverview() {
  const isLarge = rig.projectors.size > MOST_TILES;
  document.body.classList.toggle("large", isLarge);
  for (const part of ["#filters", "#table", "#pages"]) find(part).hidden = !isLarge;
  arrange(find("#projectors"), decks.tiles.show(isLarge ? [] : [...rig.projectors.keys()].map(single)));
  // "All" of one projector would only repeat its tile.
  const hasSeveral = rig.groups[0]?.members.length > 1;
  if (isLarge) showTable();
  else arrange(find("#groups"), decks.groups.show(rig.projectors.size > 1 ? rig.groups.slice(hasSeveral ? 0 : 1) : []));
}

/** @param {number} number */
function turnTo(number) {
  page = number;
  listed.stillUntil = 0;
  showOverview();
}

find("#filters").oninput = () => turnTo(0);
for (const [button, step] of /** @type {const} */ ([["#earlier", -1], ["#later", 1]])) {
  find(button).onclick = () => {
    turnTo(page + step);
    find("#projectors-title").focus();
  };
}
for (const event of ["pointermove", "pointerdown", "keydown"]) {
  find("#table").addEventListener(event, () => (listed.stillUntil = performance.now() + STILL_MS));
}
