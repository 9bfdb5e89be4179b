// @ts-check
// Talking to the show: requests, and its stream of events.

/** @typedef {{kind?: string, message: string, hint?: ?string}} Problem */
/** @typedef {"live" | "lost" | "locked"} Link */

/** The show speaks every second, so this much silence means that it is gone. */
const SILENCE_MS = 3500;
const RETRY_MS = 1000;
/** For a request that waits for projectors or for the script. */
export const PATIENT_MS = 120_000;

/** @returns {Record<string, string>} */
function credentials() {
  const token = localStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** @param {string[]} parts */
export const route = (...parts) => `/api/${parts.map(encodeURIComponent).join("/")}`;

/**
 * The show's answer, or `null` if there was none. A refusal has `ok: false`.
 * @param {string} method @param {string} path @param {{value?: unknown, patience?: number}} [options]
 * @returns {Promise<any>}
 */
export async function ask(method, path, { value, patience = SILENCE_MS } = {}) {
  try {
    const options = { method, headers: credentials(), body: JSON.stringify(value), signal: AbortSignal.timeout(patience) };
    return await (await fetch(path, options)).json();
  } catch {
    return null;
  }
}

/** The cause and the cure. @param {Problem} problem */
export function explain({ kind, message, hint }) {
  // The show's own cure for that is a line of script.
  return [message, kind === "standby" ? "switch it on first" : hint].filter(Boolean).join("; ");
}

/**
 * Reads the event stream until it ends or falls silent. `EventSource` could not send the token.
 * @param {(name: string, data: any) => void} hear @param {(link: Link) => void} tell @returns {Promise<Link>}
 */
async function follow(hear, tell) {
  const stream = new AbortController();
  let watchdog = setTimeout(() => stream.abort(), SILENCE_MS);
  const response = await fetch("/api/events?changes=true", { headers: credentials(), signal: stream.signal });
  if (response.status === 401) return "locked";
  if (!response.ok || !response.body) return "lost";
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  let isLive = false;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => stream.abort(), SILENCE_MS);
    const events = (unread + chunk.value).split("\n\n");
    unread = events.pop() ?? "";
    for (const event of events) {
      const [name, data] = event.split("\n").map((line) => line.slice(line.indexOf(":") + 1).trim());
      hear(name, JSON.parse(data));
      if (name === "state" && !isLive) tell("live");
      isLive ||= name === "state";
    }
  }
  return "lost";
}

/** It gives up only for lack of the token. @param {(name: string, data: any) => void} hear @param {(link: Link) => void} tell */
export async function stayConnected(hear, tell) {
  const ending = await follow(hear, tell).catch(() => /** @type {const} */ ("lost"));
  tell(ending);
  if (ending === "lost") setTimeout(() => stayConnected(hear, tell), RETRY_MS);
}
