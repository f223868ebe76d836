// The heading and the banner. They never claim more than the coordinator has confirmed.

import {getPendingStop, recentFailure} from "./controls.js";
import {setText} from "./tools.js";

/** @import {PendingStop} from "./controls.js" */
/** @import {State, Stop} from "./tools.js" */

/** A STOP that has been under way for longer, in milliseconds, is reported as not having arrived. */
const STOP_TRANSIT_TIME = 500;
const MOVING_PHASES = ["running", "placing", "calibrating"];
const LINK_DOWN = "No link to the coordinator. Nothing here is live, and robots may be moving.";

/** @param {?State} liveState The state, if it is recent. */
export function showStatus(liveState) {
  const pendingStop = getPendingStop();
  const moving = liveState?.robots.filter((robot) => robot.motion_alarm).map((robot) => robot.id) ?? [];
  const warnings = [
    pendingStop && describePendingStop(pendingStop),
    !liveState && LINK_DOWN,
    moving.length > 0 && `Moving although ordered to stop: ${formatRobots(moving)}. Switch off any robot that nobody is carrying.`,
    liveState?.stop && !liveState.stop.confirmed && `Emergency stop, NOT CONFIRMED (${liveState.stop.reason}). Robots may be moving.`,
    liveState?.stop?.storage_problem && `Emergency stop: ${liveState.stop.storage_problem}.`,
  ].filter(Boolean);
  const confirmation = liveState?.stop?.confirmed && warnings.length === 0 ? describeConfirmedStop(liveState.stop) : "";
  const banner = setText("#alarm", confirmation || warnings.join("\n"));
  banner.hidden = !banner.textContent;
  banner.classList.toggle("confirmed", confirmation !== "");
  setText("#failure", recentFailure()).hidden = !recentFailure();
  setText("#activity", headingText(liveState, pendingStop !== null, moving.length > 0));
}

/** @param {?State} liveState @param {boolean} hasPendingStop @param {boolean} hasMotionAlarm @returns {string} */
function headingText(liveState, hasPendingStop, hasMotionAlarm) {
  if (hasPendingStop) return "Sending STOP";
  if (!liveState) return "Link down";
  if (liveState.stop) return liveState.stop.confirmed ? "Stopped" : "Stop not confirmed";
  if (hasMotionAlarm) return "Unexpected motion";
  return liveState.paused && MOVING_PHASES.includes(liveState.phase) ? "Paused" : liveState.activity;
}

/** @param {PendingStop} stop @returns {string} */
function describePendingStop({pressedAt, acknowledgedAt, problem}) {
  if (acknowledgedAt < Infinity) return "STOP has arrived. Waiting for the lab's state.";
  if (!problem && performance.now() - pressedAt < STOP_TRANSIT_TIME) return "Sending STOP.";
  const cause = problem || "the coordinator does not answer";
  return `STOP has not arrived, as far as this page can tell: ${cause}. The page keeps sending it.`;
}

/** @param {Stop} stop @returns {string} */
function describeConfirmedStop({removed_robots: removed}) {
  const assumption = removed.length > 0 ? ` Assumed to have been lifted out: ${formatRobots(removed)}.` : "";
  return `Emergency stop. The robots are held until you press Clear stop and then Start.${assumption}`;
}

/** @param {number[]} ids @returns {string} */
function formatRobots(ids) {
  return ids.map((id) => `robot ${id}`).join(", ");
}
