// Polls the lab's state, and decides whether it is recent enough to show as live.

import {showLogin} from "./login.js";
import {request} from "./tools.js";

/** @import {State} from "./tools.js" */

// All times are in milliseconds.
/** Anything older than this is not shown as live. */
export const MAX_LIVE_AGE = 1000;
const POLL_INTERVAL = 80;
/** A slower reply marks the link as slow. The next request then overlaps it, so that the state stays recent. */
const SLOW_REPLY_TIME = 250;
/** The link counts as slow for this long after a slow reply, so that the label is steady. */
const SLOW_LABEL_TIME = 3000;
/** A slower reply does not end "Link down", because its state would expire before the next one arrives. */
const MAX_RECOVERY_REPLY_TIME = MAX_LIVE_AGE - SLOW_REPLY_TIME - POLL_INTERVAL;
/** A browser opens six connections to a host, and STOP must always find a free one. */
const MAX_PENDING_REQUESTS = 3;

/** @type {?State} */
let state = null;
let [stateAt, lastRequestAt, lastAnsweredAt, slowReplyAt] = [-Infinity, -Infinity, -Infinity, -Infinity];
let pendingRequests = 0;

/** @returns {?State} The state, if it is recent. */
export function getLiveState() {
  return performance.now() - stateAt < MAX_LIVE_AGE ? state : null;
}

/** @returns {boolean} */
export function isLinkSlow() {
  return performance.now() - slowReplyAt < SLOW_LABEL_TIME;
}

/** @param {(state: State, requestedAt: number) => void} onState */
export function startPolling(onState) {
  const pollIfDue = () => {
    const mayOverlap = pendingRequests < MAX_PENDING_REQUESTS && performance.now() - lastRequestAt > SLOW_REPLY_TIME - POLL_INTERVAL;
    if (pendingRequests === 0 || mayOverlap) void poll(onState);
  };
  setInterval(pollIfDue, POLL_INTERVAL);
  pollIfDue();
}

/** @param {(state: State, requestedAt: number) => void} onState */
async function poll(onState) {
  const requestedAt = performance.now();
  const token = sessionStorage.getItem("token");
  lastRequestAt = requestedAt;
  pendingRequests++;
  const reply = await request("state").catch(() => null);
  const newState = await reply?.json().catch(() => null);
  pendingRequests--;
  // A reply that a later one has overtaken is obsolete.
  if (!reply || requestedAt < lastAnsweredAt) return;
  lastAnsweredAt = requestedAt;
  showLogin(reply.status === 401, token);
  if (!reply.ok || !newState) return;
  const replyTime = performance.now() - requestedAt;
  if (replyTime > SLOW_REPLY_TIME) slowReplyAt = performance.now();
  if (getLiveState() || replyTime < MAX_RECOVERY_REPLY_TIME) [state, stateAt] = [newState, requestedAt];
  onState(newState, requestedAt);
}
