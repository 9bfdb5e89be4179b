// @ts-check
// The operator's panel. All that comes from the show goes into the page as text, never as markup.
"use strict";

/**
 * @typedef {{id: string, label: string, standby: boolean, running: boolean, paused: boolean, last: ?string, notes: string,
 *            pre_wait: number, auto_follow: ?number, auto_continue: ?number, starts_in: ?number}} Cue
 * @typedef {{setting: string, to: number, seconds: number, left: number}} Fade
 * @typedef {{message: string, hint: ?string}} Problem
 * @typedef {{name: string, model: string, simulated: boolean, error: ?Problem, power: ?string,
 *            input: ?string, blank: ?boolean, lamp: ?number, faults: ?string[], fades: Fade[], hold: ?Hold}} Projector
 * @typedef {{settings: Record<string, any>, error: ?Problem}} Hold
 * @typedef {{when: string, does: string, origin: string}} Step
 */

/** The show speaks every second, so this much silence means that it is gone. */
const SILENCE_MS = 3500;
const RETRY_MS = 1000;

/** @type {(selector: string, within?: ParentNode) => HTMLElement} */
const find = (selector, within = document) => /** @type {HTMLElement} */ (within.querySelector(selector));
const goButton = /** @type {HTMLButtonElement} */ (find("#go"));
const stopButton = /** @type {HTMLButtonElement} */ (find("#stop"));
const pauseButton = /** @type {HTMLButtonElement} */ (find("#pause"));

/** @type {Cue[]} */
let cues = [];
/** The show's GO guard. `isPressed` covers the time until the show has told of this panel's own GO. */
const guard = { seconds: 0, isUp: false, isPressed: false };
/** Commands go one at a time, so that GO cannot overtake a move of the stand-by. */
let commands = Promise.resolve();

/** @param {string} selector @param {string} text @param {ParentNode} [within] */
function put(selector, text, within) {
  const element = find(selector, within);
  if (element.textContent !== text) element.textContent = text;
}

/** @returns {Record<string, string>} */
function credentials() {
  const token = localStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** @param {string} path */
async function post(path) {
  try {
    const response = await fetch(path, { method: "POST", headers: credentials(), signal: AbortSignal.timeout(SILENCE_MS) });
    if (!response.ok) put("#message", (await response.json()).error.message);
  } catch {
    put("#message", "The show did not answer. Look at the cue list before you press again.");
  }
}

/** @param {string} path */
function command(path) {
  commands = commands.then(() => post(path));
}

function showGo() {
  goButton.disabled = stopButton.disabled || guard.isUp || guard.isPressed || !cues.some((cue) => cue.standby);
}

/** @param {boolean} isPressed */
function notePress(isPressed) {
  guard.isPressed = isPressed;
  showGo();
}

function go() {
  command("/api/go?by=hand");
  if (guard.seconds === 0) return;
  notePress(true);
  commands.then(() => setTimeout(() => notePress(false), guard.seconds * 1000));
}

/** @param {Cue | undefined} chosen */
function standBy(chosen) {
  if (!chosen || stopButton.disabled) return;
  cues.forEach((cue) => (cue.standby = cue === chosen));
  command(`/api/cues/${encodeURIComponent(chosen.id)}/standby`);
}

/**
 * Keeps one copy of the template for each item, so that focus and scrolling survive an update.
 * @template T @param {HTMLElement} parent @param {string} template @param {T[]} items
 * @param {(element: HTMLElement, item: T) => void} fill
 */
function mirror(parent, template, items, fill) {
  const { content } = /** @type {HTMLTemplateElement} */ (find(template));
  while (parent.children.length > items.length) parent.lastElementChild?.remove();
  while (parent.children.length < items.length) parent.append(find("*", content).cloneNode(true));
  items.forEach((item, index) => fill(/** @type {HTMLElement} */ (parent.children[index]), item));
}

/** @param {Cue} cue */
function timingOf({ pre_wait, auto_follow, auto_continue }) {
  const parts = [
    pre_wait > 0 && `pre-wait ${pre_wait}\u00a0s`,
    auto_follow !== null && `follow ${auto_follow}\u00a0s`,
    auto_continue !== null && `continue ${auto_continue}\u00a0s`,
  ];
  return parts.filter(Boolean).join(", ");
}

/** @param {Cue} cue */
function stateOf({ paused, starts_in, running, standby, last }) {
  if (starts_in !== null) return `${paused ? "paused at" : running ? "starts in" : "follows in"} ${Math.ceil(starts_in)} s`;
  if (running) return paused ? "paused" : "running";
  return standby ? "stand-by" : (last ?? "");
}

/** @param {HTMLElement} row @param {Cue} cue */
function fillCue(row, cue) {
  if (cue.standby && !row.classList.contains("standby")) {
    find("#cues").scrollTop = row.offsetTop - find("#cues").clientHeight / 2;
  }
  row.classList.toggle("standby", cue.standby);
  row.classList.toggle("running", cue.running || cue.starts_in !== null);
  row.classList.toggle("paused", cue.paused);
  row.classList.toggle("failed", cue.last === "failed" && !cue.running);
  put(".id", cue.id, row);
  put(".label", cue.label, row);
  put(".timing", timingOf(cue), row);
  put(".state", stateOf(cue), row);
  find("button", row).onclick = () => standBy(cue);
}

/** @param {HTMLElement} line @param {Fade} fade */
function fillFade(line, { setting, to, seconds, left }) {
  put("span", `${setting} to ${to}, ${Math.ceil(left)} s left`, line);
  /** @type {HTMLProgressElement} */ (find("progress", line)).value = seconds > 0 ? 1 - left / seconds : 1;
}

/** @param {HTMLElement} tile @param {Projector} projector */
function fillTile(tile, { name, model, simulated, error, power, input, blank, lamp, faults, fades, hold }) {
  const lit = power === "on";
  tile.dataset.power = error ? "offline" : (power ?? "?");
  tile.classList.toggle("troubled", Boolean(error || faults?.length || hold?.error));
  tile.classList.toggle("blanked", lit && blank === true);
  put(".name", name, tile);
  put(".power", tile.dataset.power, tile);
  put(".model", simulated ? `${model}, simulated` : model, tile);
  put(".input", (lit && input) || "–", tile);
  put(".blank", !lit || blank === null ? "–" : blank ? "blanked" : "showing", tile);
  put(".lamp", lamp === null ? "–" : `${lamp} h`, tile);
  put(".faults", faults ? faults.join(", ") || "none" : "–", tile);
  mirror(find(".fades", tile), "#fade", fades, fillFade);
  const problem = error ?? hold?.error;
  put(".held", hold ? describeHold(hold) : "", tile);
  put(".problem", problem ? [problem.message, problem.hint].filter(Boolean).join("; ") : "", tile);
}

/** @param {Hold} hold */
function describeHold({ settings, error }) {
  const terms = Object.entries(settings).map(([name, value]) => `${name} ${typeof value === "object" ? JSON.stringify(value) : value}`);
  return `${error ? "Held, not reached" : "Held"}: ${terms.join(", ")}`;
}

/** @param {HTMLElement} row @param {Step} step */
function fillStep(row, { when, does, origin }) {
  put(".when", when, row);
  put(".does", does, row);
  put(".origin", origin, row);
}

/** @param {"live" | "lost" | "locked"} link */
function showLink(link) {
  find("#lost").hidden = link !== "lost";
  find("#login").hidden = link !== "locked";
  find("#show").hidden = link === "locked";
  document.body.classList.toggle("stale", link !== "live");
  stopButton.disabled = pauseButton.disabled = link !== "live";
  showGo();
}

/** @param {string} name @param {any} data */
function hear(name, data) {
  if (name === "state") {
    cues = data.cues;
    const next = cues.find((cue) => cue.standby);
    put("#next", next ? `${next.id} · ${next.label}` : "no cue on stand-by");
    put("#notes", next?.notes ?? "");
    put("#pause", data.paused ? "RESUME" : "PAUSE");
    find("#controls").classList.toggle("paused", data.paused);
    guard.seconds = data.go_guard;
    guard.isUp = data.guarded;
    showLink("live");
    mirror(find("#cues"), "#cue", cues, fillCue);
    mirror(find("#projectors"), "#tile", data.projectors, fillTile);
    mirror(find("#upcoming"), "#step", data.next, fillStep);
    find("#schedule").hidden = data.next.length === 0;
  } else if (name === "error") {
    put("#message", [data.origin, data.projector, data.message].filter(Boolean).join(": "));
  } else if ((name === "cue" && data.state === "started") || name === "reloaded") {
    put("#message", "");
  }
}

/** Reads the event stream until it ends or falls silent. `EventSource` could not send the token. */
async function follow() {
  const stream = new AbortController();
  let watchdog = setTimeout(() => stream.abort(), SILENCE_MS);
  const response = await fetch("/api/events", { headers: credentials(), signal: stream.signal });
  if (response.status === 401) return "locked";
  if (!response.ok || !response.body) return "lost";
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => stream.abort(), SILENCE_MS);
    const events = (unread + chunk.value).split("\n\n");
    unread = events.pop() ?? "";
    for (const event of events) {
      const [name, data] = event.split("\n").map((line) => line.slice(line.indexOf(":") + 1).trim());
      hear(name, JSON.parse(data));
    }
  }
  return "lost";
}

async function stayConnected() {
  const ending = await follow().catch(() => /** @type {const} */ ("lost"));
  showLink(ending);
  if (ending === "lost") setTimeout(stayConnected, RETRY_MS);
  else find("#token").focus();
}

goButton.onclick = go;
pauseButton.onclick = () => command(find("#controls").classList.contains("paused") ? "/api/resume" : "/api/pause");
stopButton.onclick = () => command("/api/stop");

find("#login").onsubmit = (event) => {
  event.preventDefault();
  localStorage.setItem("token", /** @type {HTMLInputElement} */ (find("#token")).value.trim());
  stayConnected();
};

// Space is GO whichever button has the focus; Enter presses that button.
document.onkeydown = (event) => {
  if (!find("#login").hidden || event.ctrlKey || event.metaKey || event.altKey) return;
  const at = cues.some((cue) => cue.standby) ? cues.findIndex((cue) => cue.standby) : cues.length;
  /** @type {Record<string, () => void>} */
  const actions = {
    " ": () => event.repeat || goButton.click(),
    p: () => event.repeat || pauseButton.click(),
    P: () => event.repeat || pauseButton.click(),
    Escape: () => stopButton.click(),
    ArrowUp: () => standBy(cues[at - 1]),
    ArrowDown: () => standBy(cues[at + 1]),
  };
  if (event.key in actions || (event.key === "Enter" && event.repeat)) event.preventDefault();
  actions[event.key]?.();
};
document.onkeyup = (event) => {
  if (event.key === " " && find("#login").hidden) event.preventDefault();
};

const givenToken = /[?#&]token=([^&]+)/.exec(location.search + location.hash);
if (givenToken) {
  localStorage.setItem("token", decodeURIComponent(givenToken[1]));
  history.replaceState(null, "", "/");
}
stayConnected();
