// @ts-check
// The panel: it hands what the show tells to the parts of the page.

import { enableCues, showCues } from "./cues.js";
import { showDetail } from "./detail.js";
import { copyOf, find, mirror, put, say } from "./dom.js";
import { PATIENT_MS, ask, explain, stayConnected } from "./link.js";
import { giveUpWaiting, hearOutcome, listeners } from "./orders.js";
import { renewFilters, showOverview } from "./overview.js";
import { rig, setProjectors, summarise, targetNamed } from "./rig.js";

/** @typedef {{when: string, does: string, origin: string}} Step */

const LOG_LINES = 200;

/** All but the projectors, which `rig` has. @type {any} */
let state = null;
let isDrawingDue = false;
/** The projector or group whose view is open. */
let opened = "";
/** A control that is disabled loses the focus, and gets it back with the show. @type {?HTMLElement} */
let lostFocus = null;

/** @param {HTMLElement} row @param {Step} step */
function fillStep(row, { when, does, origin }) {
  put(".when", when, row);
  put(".does", does, row);
  put(".origin", origin, row);
}

function wantedTarget() {
  try {
    return location.hash.startsWith("#/") ? targetNamed(decodeURIComponent(location.hash.slice(2))) : undefined;
  } catch {
    return undefined;
  }
}

function draw() {
  isDrawingDue = false;
  if (!state) return;
  const target = wantedTarget();
  put("#summary", summarise([...rig.projectors.values()]));
  mirror(find("#upcoming"), "#step", state.next, fillStep);
  find("#schedule").hidden = state.next.length === 0 || target !== undefined;
  find("#reload").hidden = !state.reloadable;
  find("#overview").hidden = target !== undefined;
  find("#detail").hidden = target === undefined;
  showDetail(target);
  if (!target) showOverview();
  followWithFocus(target?.name ?? "");
}

/** The focus goes into a view that opens, and back to its link after. @param {string} name */
function followWithFocus(name) {
  if (name === opened) return;
  const links = /** @type {NodeListOf<HTMLAnchorElement>} */ (document.querySelectorAll("#overview a[href]"));
  const link = [...links].find((it) => it.getAttribute("href") === `#/${encodeURIComponent(opened)}`);
  (name ? find("#detail-title") : (link ?? find("#projectors-title"))).focus();
  opened = name;
}

/** However much news there is, the page is drawn once a frame. */
function drawSoon() {
  if (!isDrawingDue) requestAnimationFrame(draw);
  isDrawingDue = true;
}

/** @param {{time: string, level: string, text: string}} entry */
function addToLog({ time, level, text }) {
  const [log, line] = [find("#log"), copyOf("#line")];
  line.className = level;
  put("time", time.slice(5, 19).replace("T", " "), line);
  put("span", text, line);
  log.prepend(line);
  log.children[LOG_LINES]?.remove();
  if (level === "error") say(text);
}

/** @param {any} changes */
function takeChanges({ cues = [], projectors = [], ...rest }) {
  const changed = new Map(cues.map((/** @type {{id: string}} */ cue) => [cue.id, cue]));
  state = { ...state, ...rest, cues: state.cues.map((/** @type {{id: string}} */ cue) => changed.get(cue.id) ?? cue) };
  for (const projector of projectors) rig.projectors.set(projector.name, projector);
}

/** @param {string} name @param {any} data */
function hear(name, data) {
  switch (name) {
    case "models":
      return void (rig.models = data);
    case "state":
      state = { ...data, projectors: undefined };
      setProjectors(data.projectors);
      renewFilters();
      break;
    case "changes":
      takeChanges(data);
      break;
    case "outcome":
      return hearOutcome(data);
    case "dropped":
      return giveUpWaiting();
    case "log":
      return addToLog(data);
    case "error":
      return put("#message", [data.origin, data.projector, data.message].filter(Boolean).join(": "));
    case "cue":
      return data.state === "started" ? put("#message", "") : undefined;
    case "reloaded":
      put("#reloaded", "");
      return put("#message", "");
    default:
      return;
  }
  // At once, since the next key may be GO.
  showCues(state);
  drawSoon();
}

/** @param {import("./link.js").Link} link */
function showLink(link) {
  find("#lost").hidden = link !== "lost";
  find("#login").hidden = link !== "locked";
  find("#show").hidden = link === "locked";
  document.body.classList.toggle("stale", link !== "live");
  if (link === "lost") lostFocus ??= /** @type {?HTMLElement} */ (document.activeElement);
  for (const part of ["#rig", "#reload"]) find(part).toggleAttribute("disabled", link !== "live");
  if (link === "live") {
    if (document.activeElement === document.body) lostFocus?.focus({ preventScroll: true });
    lostFocus = null;
  }
  enableCues(link === "live");
  // Each new stream brings the recent log again.
  if (link === "live") find("#log").replaceChildren();
  else giveUpWaiting();
  if (link === "locked") {
    put("#refused", localStorage.getItem("token") ? "That token was refused." : "");
    /** @type {HTMLInputElement} */ (find("#token")).select();
    find("#token").focus();
  }
}

find("#reload").onclick = async () => {
  const tell = (/** @type {string} */ text, /** @type {string} */ className) => {
    put("#reloaded", text);
    find("#reloaded").className = className;
  };
  tell("Reloading: waiting…", "");
  const reply = await ask("POST", "/api/reload", { patience: PATIENT_MS });
  if (reply?.ok) tell(`Reloaded at ${new Date().toLocaleTimeString()}.`, "");
  else tell(reply ? `Not reloaded: ${explain(reply.error)}` : "The show did not answer. See the log.", "failed");
};

find("#to-log").onclick = (event) => {
  event.preventDefault();
  find("#log-title").focus();
};

find("#login").onsubmit = (event) => {
  event.preventDefault();
  localStorage.setItem("token", /** @type {HTMLInputElement} */ (find("#token")).value.trim());
  stayConnected(hear, showLink);
};

const givenToken = /[?#&]token=([^&]+)/.exec(location.search + location.hash);
if (givenToken) {
  localStorage.setItem("token", decodeURIComponent(givenToken[1]));
  history.replaceState(null, "", "/");
}
listeners.onChange = window.onhashchange = drawSoon;
stayConnected(hear, showLink);
