// The list of past trials, and its filter.

import {playTrial} from "./player.js";
import {describeResult, find, formatTrialSettings, readReply, request, setText} from "./tools.js";

/** @import {ListedTrial} from "./tools.js" */

// All times are in milliseconds.
const LOAD_TIMEOUT = 20000;
const REFRESH_INTERVAL = 3000;

let isRefreshing = false;
/** The reply that the list shows. An unchanged list is not rebuilt, so that it keeps the focus. */
let shownReply = "";
/** @type {?ListedTrial} */
let lastRequestedTrial = null;

export function setUpPast() {
  find("#past", HTMLElement).addEventListener("toggle", refreshList);
  find("#filter", HTMLElement).addEventListener("input", refreshList);
  setInterval(refreshList, REFRESH_INTERVAL);
}

async function refreshList() {
  if (isRefreshing || document.hidden || !find("#past", HTMLDetailsElement).open) return;
  isRefreshing = true;
  const input = find("#filter", HTMLInputElement);
  const filter = input.value;
  try {
    const reply = await request(`trials?${new URLSearchParams({filter})}`, {timeout: LOAD_TIMEOUT});
    const trials = await readReply(reply);
    showList(trials);
    setText("#trial-count", describeCount(trials.length, Number(reply.headers.get("x-total-count")), filter));
  } catch (error) {
    setText("#trial-count", `The past trials could not be loaded: ${describeError(error)}.`);
  }
  isRefreshing = false;
  if (input.value !== filter) void refreshList();
}

/** @param {number} listed @param {number} total @param {string} filter @returns {string} */
function describeCount(listed, total, filter) {
  if (total === 0) return filter.trim() ? "No trial matches the filter." : "None yet.";
  if (listed < total) return `The newest ${listed} of ${total} trials. Use the filter to find older ones.`;
  return total === 1 ? "1 trial" : `${total} trials`;
}

/** @param {ListedTrial[]} trials */
function showList(trials) {
  const reply = JSON.stringify(trials);
  if (reply === shownReply) return;
  shownReply = reply;
  const list = find("#trials", HTMLElement);
  const focusedRecord = list.querySelector("button:focus")?.getAttribute("value");
  list.replaceChildren(...trials.map(createItem));
  [...list.querySelectorAll("button")].find((button) => button.value === focusedRecord)?.focus({preventScroll: true});
}

/** @param {ListedTrial} trial @returns {HTMLElement} */
function createItem(trial) {
  const item = find("li", HTMLElement, document.importNode(find("#trial", HTMLTemplateElement).content, true));
  const details = [trial.record, trial.campaign, trial.scenario_label, `${trial.arena} × ${trial.arena_height} m`];
  setText(".result", `${formatTrialSettings(trial)}: ${describeResult(trial)}`, item);
  setText(".details", details.filter(Boolean).join(" · "), item);
  const button = find("button", HTMLButtonElement, item);
  button.value = trial.record;
  button.addEventListener("click", () => openTrial(trial, item));
  return item;
}

/** @param {ListedTrial} listed @param {HTMLElement} item */
async function openTrial(listed, item) {
  lastRequestedTrial = listed;
  setText(".loading", "Loading…", item);
  try {
    const trial = await readReply(await request(`trials/${encodeURIComponent(listed.record)}`, {timeout: LOAD_TIMEOUT}));
    const hasFrames = trial.frames.length > 0;
    setText(".loading", hasFrames ? "" : "This record has no frames.", item);
    if (hasFrames && listed === lastRequestedTrial) playTrial(trial);
  } catch (error) {
    setText(".loading", `This record could not be loaded: ${describeError(error)}.`, item);
  }
}

/** @param {unknown} error @returns {string} */
function describeError(error) {
  const isNetworkError = error instanceof TypeError || error instanceof DOMException;
  return error instanceof Error && !isNetworkError ? error.message : "the coordinator does not answer";
}
