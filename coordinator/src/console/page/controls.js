// The operator's commands. A lost request, a late request or a double tap must never undo a stop.

import {errorMessage, find, isTyping, request} from "./tools.js";

/** @import {State} from "./tools.js" */

// All times are in milliseconds.
const COMMAND_TIMEOUT = 3000;
const STOP_RETRY_DELAY = 250;
/** A button that has just appeared ignores taps for this long, since they were meant for something else. */
export const ARMING_DELAY = 1000;
const FAILURE_DISPLAY_TIME = 8000;
/** A stop that has not arrived is kept under this key, so that it survives a reload of the page. */
const PENDING_STOP_KEY = "pending-stop";

/**
 * A STOP that the lab's state does not show yet.
 * @typedef {{pressedAt: number, revision: ?number, acknowledgedAt: number, problem: string}} PendingStop
 */

/** @type {?PendingStop} */
let pendingStop = null;
let brakeChangedAt = -Infinity;
/** @type {?State} */
let shownState = null;
let failure = {text: "", at: -Infinity};

/** @returns {?PendingStop} */
export function getPendingStop() {
  return pendingStop;
}

/** @returns {string} Why the latest command other than STOP has failed, if that was a short while ago. */
export function recentFailure() {
  return performance.now() - failure.at < FAILURE_DISPLAY_TIME ? failure.text : "";
}

/** @param {string} route @param {string} buttonName @returns {Promise<boolean>} Whether the coordinator has accepted the command. */
export async function sendCommand(route, buttonName) {
  failure = {text: "", at: -Infinity};
  const reply = await request(route, {method: "POST", timeout: COMMAND_TIMEOUT}).catch(() => null);
  if (reply?.ok) return true;
  showFailure(reply ? `${buttonName} was refused: ${await errorMessage(reply)}.` : `${buttonName} got no answer. It may still take effect.`);
  return false;
}

/** @param {string} text */
export function showFailure(text) {
  failure = {text, at: performance.now()};
}

/** @param {State} state @param {number} requestedAt When the request for this state was sent. */
export function handleState(state, requestedAt) {
  if (state.brake_revision !== shownState?.brake_revision) brakeChangedAt = performance.now();
  shownState = state;
  if (!pendingStop) return;
  // An earlier stop does not count, because a delayed request could still clear it.
  const isNewRevision = pendingStop.revision !== null && state.brake_revision !== pendingStop.revision;
  const showsTheStop = state.stopped && isNewRevision && requestedAt > pendingStop.pressedAt;
  if (showsTheStop || requestedAt > pendingStop.acknowledgedAt) {
    pendingStop = null;
    sessionStorage.removeItem(PENDING_STOP_KEY);
  }
}

/** @param {?State} liveState The state, if it is recent. */
export function showButtons(liveState) {
  const isArmed = performance.now() - brakeChangedAt > ARMING_DELAY;
  find("#start", HTMLButtonElement).disabled = !liveState?.paused || liveState.stopped || pendingStop !== null;
  find("#pause", HTMLButtonElement).disabled = !liveState || liveState.paused;
  find("#clear", HTMLButtonElement).disabled = !liveState?.stopped || pendingStop !== null || !isArmed;
}

/** @param {() => void} redraw */
export function setUpControls(redraw) {
  const stop = () => {
    void sendStop();
    redraw();
  };
  // A click needs the finger to stay still until it lifts. STOP acts as soon as it is touched.
  find("#stop", HTMLElement).addEventListener("pointerdown", stop);
  find("#stop", HTMLElement).addEventListener("click", stop);
  find("#pause", HTMLElement).addEventListener("click", () => sendCommand("pause", "Pause"));
  find("#start", HTMLElement).addEventListener("click", () => sendAtRevision("start", "Start"));
  find("#clear", HTMLElement).addEventListener("click", () => sendAtRevision("clear", "Clear stop"));
  // The space bar must never press whichever button has the focus, which could be Start.
  for (const kind of /** @type {const} */ (["keydown", "keyup"])) {
    document.addEventListener(kind, (event) => {
      if (event.key !== " " || isTyping(event)) return;
      event.preventDefault();
      if (kind === "keydown" && !event.repeat) stop();
    });
  }
  if (sessionStorage.getItem(PENDING_STOP_KEY)) stop();
}

/**
 * The coordinator refuses the request if the lab has been stopped or paused again by the time it arrives.
 * @param {string} action @param {string} buttonName
 */
function sendAtRevision(action, buttonName) {
  if (shownState) void sendCommand(`${action}?brake_revision=${shownState.brake_revision}`, buttonName);
}

/** Sends STOP again and again, until it has arrived. */
async function sendStop() {
  const revision = shownState?.brake_revision ?? null;
  /** @type {PendingStop} */
  const stop = {pressedAt: performance.now(), revision, acknowledgedAt: Infinity, problem: pendingStop?.problem ?? ""};
  pendingStop = stop;
  brakeChangedAt = stop.pressedAt;
  failure = {text: "", at: -Infinity};
  while (pendingStop === stop) {
    const pendingReply = request("stop", {method: "POST", timeout: COMMAND_TIMEOUT}).catch(() => null);
    sessionStorage.setItem(PENDING_STOP_KEY, "true");
    const reply = await pendingReply;
    const body = await reply?.json().catch(() => null);
    if (body?.stopped === true) {
      stop.acknowledgedAt = performance.now();
      return;
    }
    stop.problem = reply?.status === 401 ? "the console needs its token" : "the coordinator does not answer";
    await new Promise((resume) => setTimeout(resume, STOP_RETRY_DELAY));
  }
}
