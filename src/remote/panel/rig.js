// @ts-check
// What the show has told of its projectors, and what follows from that.

/**
 * @typedef {import("./link.js").Problem} Problem
 * @typedef {{setting: string, to: number, seconds: number, left: number}} Fade
 * @typedef {{settings: Record<string, any>, error: ?Problem}} Hold
 * @typedef {{name: string, model: string, port: string, device: boolean, simulated: boolean, error: ?Problem,
 *            power: ?string, input: ?string, inputs: ?string[], blank: ?boolean, lamp: ?number, faults: ?string[],
 *            fades: Fade[], hold: ?Hold, groups: string[], labels: Record<string, string>}} Projector
 * @typedef {{name: string, type: string, readable: boolean, writable: boolean, adjustable: boolean,
 *            changes_line: boolean, lens: boolean, choices?: string[], min?: number, max?: number,
 *            fields?: Record<string, {min: number, max: number}>}} Setting
 * @typedef {{settings: Setting[], keys: string[]}} Model
 * @typedef {{name: string, title: string, members: string[], kind: "projector" | "group" | "selection"}} Target
 *   What a command is given to. A selection is what the filters have left, and the show has no name for it.
 */

export const STATES = ["on", "warming", "cooling", "off", "offline", "unknown"];

export const rig = {
  /** In the rig file's order. @type {Map<string, Projector>} */
  projectors: new Map(),
  /** @type {Record<string, Model>} */
  models: {},
  /** That of all projectors comes first. @type {Target[]} */
  groups: [],
};

/** @param {Projector[]} projectors */
export function setProjectors(projectors) {
  rig.projectors = new Map(projectors.map((projector) => [projector.name, projector]));
  /** @type {Map<string, Target>} */
  const groups = new Map();
  for (const { name: member, groups: names } of projectors) {
    for (const name of names) {
      if (!groups.has(name)) groups.set(name, { name, title: name, members: [], kind: "group" });
      groups.get(name)?.members.push(member);
    }
  }
  const members = projectors.filter(({ device }) => !device).map(({ name }) => name);
  // The show takes "all" for every projector only if nothing has that name.
  const isTaken = [...rig.projectors.keys(), ...groups.keys()].some((name) => name.toLowerCase().replace(/[^a-z0-9]/g, "") === "all");
  const all = isTaken ? selection("All", members) : { name: "all", title: "All", members, kind: "group" };
  rig.groups = [/** @type {Target} */ (all), ...groups.values()];
}

/** @param {string} name @returns {Target} */
export const single = (name) => ({ name, title: name, members: [name], kind: "projector" });

/** No projector's name has a slash. @param {string} title @param {string[]} members @returns {Target} */
export const selection = (title, members) => ({ name: `/${title}`, title, members, kind: "selection" });

/** @param {string} name */
export const targetNamed = (name) => (rig.projectors.has(name) ? single(name) : rig.groups.find((it) => it.name === name));

/** @param {Target} target */
export const membersOf = (target) => target.members.flatMap((name) => rig.projectors.get(name) ?? []);

/** A device that cannot tell its power has no state to wait for. @param {Projector} projector */
export function stateOf({ error, power, device, model }) {
  if (error) return "offline";
  const cannotTell = device && !rig.models[model]?.settings.some(({ name, readable }) => name === "power" && readable);
  return power ?? (cannotTell ? "device" : "unknown");
}

/** "57 on, 2 off, 1 offline" @param {Projector[]} projectors */
export function summarise(projectors) {
  const counts = STATES.map((state) => ({ state, count: projectors.filter((it) => stateOf(it) === state).length }));
  const devices = projectors.filter((it) => stateOf(it) === "device").length;
  counts.push({ state: devices === 1 ? "device" : "devices", count: devices });
  counts.push({ state: "with faults", count: projectors.filter((it) => it.faults?.length).length });
  return counts.flatMap(({ state, count }) => (count > 0 ? `${count} ${state}` : [])).join(", ") || "no projectors";
}

/** The value that all of these have, or else `null`. @param {unknown[]} values @returns {any} */
export function common(values) {
  const first = JSON.stringify(values[0]);
  return values.every((value) => JSON.stringify(value) === first) ? (values[0] ?? null) : null;
}

/** One of the settings that the stream carries. @param {Projector} projector @param {string} name */
export const valueOf = (projector, name) => projector[/** @type {"power" | "input" | "blank"} */ (name)];

/** Some units tell their blank in standby too. @param {Projector} projector */
export const isBlanked = ({ blank, power }) => blank === true && (power === "on" || power === null);

/** @param {Projector} projector @returns {Model} */
function modelOf({ model, inputs }) {
  const { settings, keys } = rig.models[model] ?? { settings: [], keys: [] };
  return { keys, settings: settings.map((it) => (it.name === "input" && inputs ? { ...it, choices: inputs } : it)) };
}

/** One member for each set of controls among them. @param {Target} target */
const kindsIn = (target) => new Map(membersOf(target).map((member) => [`${member.model} ${member.inputs}`, member]));

/** Equal for targets that take the same controls. @param {Target} target */
export const makeOf = (target) => [...kindsIn(target).keys()].join();

/** All that any of these models takes. A member that lacks it says so when it is tried. @param {Model[]} models */
export function merge(models) {
  /** @type {Map<string, Setting>} */
  const settings = new Map();
  for (const setting of models.flatMap((model) => model.settings)) {
    const known = settings.get(setting.name);
    if (!known || (setting.writable && !known.writable)) settings.set(setting.name, { ...setting });
    else if (known.choices && setting.choices) known.choices = [...new Set([...known.choices, ...setting.choices])];
  }
  return { settings: [...settings.values()], keys: [...new Set(models.flatMap((model) => model.keys))] };
}

/** @param {Target} target @returns {Model} */
export const modelFor = (target) => merge([...kindsIn(target).values()].map(modelOf));
