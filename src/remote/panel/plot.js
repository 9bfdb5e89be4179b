// @ts-check
// A projector's last days, as a bar for each.

import { find, make, mirror, put } from "./dom.js";
import { PATIENT_MS, ask, explain, route } from "./link.js";

/**
 * @typedef {{state: "on" | "off" | "offline", from: number, to: number}} Span
 * @typedef {{date: string, seconds: number, spans: Span[], faults: {at: number, faults: string[]}[]}} Day
 */

/** A date alone is read as midnight in UTC. */
const DATES = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", timeZone: "UTC" });

/** @param {number} seconds */
const length = (seconds) => (seconds < 3600 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`);

/** All that the bar shows, in words. @param {Day} day */
function sumOf({ spans, faults }) {
  const total = (/** @type {string} */ state) => {
    const own = spans.filter((span) => span.state === state);
    return own.length > 0 && `${length(own.reduce((sum, { from, to }) => sum + to - from, 0))} ${state}`;
  };
  const parts = [total("on"), total("offline"), ...new Set(faults.flatMap((fault) => fault.faults))];
  return parts.filter(Boolean).join(", ") || (spans.length > 0 ? "off" : "no record");
}

/** @param {HTMLElement} row @param {Day} day */
function fillDay(row, day) {
  const mark = (/** @type {string} */ className, /** @type {number} */ from, /** @type {number} */ to) => {
    const element = make("i", { className });
    element.style.left = `${(100 * from) / day.seconds}%`;
    element.style.width = `${(100 * (to - from)) / day.seconds}%`;
    return element;
  };
  put(".date", DATES.format(new Date(day.date)), row);
  put(".sum", sumOf(day), row);
  const marks = [...day.spans.map(({ state, from, to }) => mark(state, from, to)), ...day.faults.map(({ at }) => mark("fault", at, at))];
  find(".bar", row).replaceChildren(...marks);
}

/** @param {string} projector @param {() => boolean} isStillWanted */
export async function showHistory(projector, isStillWanted) {
  const reply = await ask("GET", route("history", projector), { patience: PATIENT_MS });
  if (!isStillWanted()) return;
  const unkept = "This run keeps no history: it is simulated, or has no file to name a database after.";
  put("#no-history", !reply ? "The show did not answer." : !reply.ok ? explain(reply.error) : reply.kept ? "" : unkept);
  find("#history").hidden = false;
  find("#plot").hidden = !reply?.kept;
  mirror(find("#days"), "#day", reply?.days ?? [], fillDay);
}
