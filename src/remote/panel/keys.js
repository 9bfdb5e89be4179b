// @ts-check
// Whose the keys are. A Space that is meant for a projector's control must never be GO, and one that is meant for GO
// must not press the button that was clicked last.

import { find } from "./dom.js";

/** It does not follow the focus, which also moves by itself: when a control vanishes, or the show is lost. */
let owner = /** @type {"cues" | "rig"} */ ("cues");
let isByPointer = false;
/** What a click has focused. The focus comes back to it by itself after a question or a lost link. @type {?Element} */
let clicked = null;

const TEXT_FIELDS = "input:not([type=range])";

/** @param {"cues" | "rig"} next */
function handTo(next) {
  owner = next;
  find("#desk").classList.toggle("keyless", owner !== "cues");
}

/** A browser that cannot tell is taken to say yes. @param {Element} element */
const isOpenList = (element) => element.matches("select") && (!CSS.supports("selector(:open)") || element.matches(":open"));

/** @param {KeyboardEvent} event */
export function isForCues({ target, key, ctrlKey, metaKey, altKey }) {
  if (ctrlKey || metaKey || altKey || find("#show").hidden || find("#desk").hidden || !(target instanceof Element)) return false;
  if (target.closest("dialog")) return false;
  if (key === "Escape") return !target.matches("#search");
  return owner === "cues" && !target.matches(TEXT_FIELDS) && !isOpenList(target);
}

document.addEventListener("keydown", (event) => {
  const target = /** @type {HTMLElement} */ (event.target);
  isByPointer = false;
  if (event.key === "Tab") {
    if (!target.closest("dialog")) clicked = null;
  } else if (owner === "cues" && event.key !== "Shift" && isForCues(event) && target.matches("select, [type=range]")) {
    // Or Home and End would move a control that was only clicked.
    event.preventDefault();
    target.blur();
  }
}, true);
document.addEventListener("pointerdown", ({ target }) => {
  isByPointer = true;
  handTo(target instanceof Element && target.matches(TEXT_FIELDS) ? "rig" : "cues");
}, true);
document.addEventListener("focusin", ({ target }) => {
  if (!(target instanceof Element) || target.closest("#login, dialog")) return;
  if (isByPointer) clicked = target;
  if (target.closest("#desk")) handTo("cues");
  else if (target.matches(TEXT_FIELDS) || target !== clicked) handTo("rig");
});
