// @ts-check
// The cue list, with GO, STOP and PAUSE.

import { find, mirror, put } from "./dom.js";
import { isForCues } from "./keys.js";
import { ask, route } from "./link.js";

/**
 * @typedef {{id: string, label: string, standby: boolean, running: boolean, paused: boolean, last: ?string, notes: string,
 *            pre_wait: number, auto_follow: ?number, auto_continue: ?number, starts_in: ?number}} Cue
 */

/** How long after its answer the show has surely told of a new stand-by. */
const ECHO_MS = 500;
const GO = "/api/go?by=hand";

const goButton = /** @type {HTMLButtonElement} */ (find("#go"));
const stopButton = /** @type {HTMLButtonElement} */ (find("#stop"));
const pauseButton = /** @type {HTMLButtonElement} */ (find("#pause"));

/** @type {Cue[]} */
let cues = [];
/** The show's GO guard. `isPressed` covers the time until the show has told of this panel's own GO. */
const guard = { seconds: 0, isUp: false, isPressed: false };
/** Commands go one at a time, so that GO cannot overtake a move of the stand-by. */
let commands = Promise.resolve();
/** Those that wait their turn. They are dropped when the show falls silent, or a GO would come long after its press. */
const unsent = new Set();
/** The one that has left, and has had no answer yet. @type {?string} */
let underWay = null;
/** The cue that this panel has put on stand-by, until the show has told of it. @type {?{id: string}} */
let aim = null;

/** @param {string} path */
async function post(path) {
  const reply = await ask("POST", path);
  if (!reply) unsent.clear();
  if (!reply?.ok) put("#message", reply?.error.message ?? "The show did not answer. Look at the cue list before you press again.");
}

/** @param {string} path */
function command(path) {
  const own = { path };
  unsent.add(own);
  commands = commands.then(async () => {
    if (!unsent.delete(own)) return;
    underWay = path;
    await post(path);
    underWay = null;
  });
}

/** It waits for no other command, and is never dropped. */
function stop() {
  unsent.clear();
  const [mayBeOvertaken, sent] = [underWay === GO, post("/api/stop")];
  commands = commands.then(() => sent).then(() => (mayBeOvertaken ? post("/api/stop") : undefined));
}

/** Past the end if there is none. */
function standbyPlace() {
  const at = cues.findIndex((cue) => (aim ? cue.id === aim.id : cue.standby));
  return at < 0 ? cues.length : at;
}

function showGo() {
  goButton.disabled = stopButton.disabled || guard.isUp || guard.isPressed || standbyPlace() === cues.length;
}

/** @param {boolean} isPressed */
function notePress(isPressed) {
  guard.isPressed = isPressed;
  showGo();
}

function go() {
  aim = null;
  command(GO);
  if (guard.seconds === 0) return;
  notePress(true);
  commands.then(() => setTimeout(() => notePress(false), guard.seconds * 1000));
}

/** @param {Cue | undefined} chosen */
function standBy(chosen) {
  if (!chosen || stopButton.disabled) return;
  const own = (aim = { id: chosen.id });
  command(route("cues", chosen.id, "standby"));
  commands.then(() => setTimeout(() => aim === own && (aim = null), ECHO_MS));
  showGo();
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
  row.ariaCurrent = cue.standby ? "step" : null;
  row.classList.toggle("running", cue.running || cue.starts_in !== null);
  row.classList.toggle("paused", cue.paused);
  row.classList.toggle("failed", cue.last === "failed" && !cue.running);
  put(".id", cue.id, row);
  put(".label", cue.label, row);
  put(".timing", timingOf(cue), row);
  put(".state", stateOf(cue), row);
  find("button", row).onclick = () => standBy(cue);
}

/** @param {{cues: Cue[], running: string[], paused: boolean, go_guard: number, guarded: boolean}} state */
export function showCues(state) {
  cues = state.cues;
  const next = cues.find((cue) => cue.standby);
  // A cue that a reload has taken out of the list can still be stopped.
  find("#desk").hidden = cues.length === 0 && state.running.length === 0;
  put("#next", next ? `${next.id} · ${next.label}` : "no cue on stand-by");
  put("#notes", next?.notes ?? "");
  put("#pause", state.paused ? "RESUME" : "PAUSE");
  find("#controls").classList.toggle("paused", state.paused);
  guard.seconds = state.go_guard;
  guard.isUp = state.guarded;
  showGo();
  mirror(find("#cues"), "#cue", cues, fillCue);
}

/** @param {boolean} isLive */
export function enableCues(isLive) {
  if (!isLive) unsent.clear();
  stopButton.disabled = pauseButton.disabled = !isLive;
  showGo();
}

goButton.onclick = go;
pauseButton.onclick = () => command(find("#controls").classList.contains("paused") ? "/api/resume" : "/api/pause");
stopButton.onclick = stop;

/** @param {KeyboardEvent} event */
function obeyKey(event) {
  if (!isForCues(event)) return;
  /** @type {Record<string, () => void>} */
  const actions = {
    " ": () => event.repeat || goButton.click(),
    p: () => event.repeat || pauseButton.click(),
    P: () => event.repeat || pauseButton.click(),
    // Its first stroke may have been for a question that has closed since.
    Escape: () => event.repeat || stopButton.click(),
    ArrowUp: () => standBy(cues[standbyPlace() - 1]),
    ArrowDown: () => standBy(cues[standbyPlace() + 1]),
  };
  if (event.key in actions || (event.key === "Enter" && event.repeat)) {
    event.preventDefault();
    event.stopPropagation();
  }
  actions[event.key]?.();
}

document.addEventListener("keydown", obeyKey, true);
document.addEventListener("keyup", (event) => event.key === " " && isForCues(event) && event.preventDefault(), true);
