// What the page's modules share: the API's shapes, requests, and small DOM helpers.

// Some of the API's keys need an explanation:
// - `located`: the robot has been seen at least once, so its pose is known.
// - `seen`: the robot's marker is in the latest frame.
// - `visible`: the marker was seen recently enough to steer the robot.
// - `playing`: the current trial, line-up or calibration uses the robot.
// - `lost_share`: the team's downtime.
// - `troubles`: the current faults and warnings.

/** @typedef {{radius: number, angle: number}} Cone */
/** @typedef {{id: number, x: number, y: number, heading: number, goal_x: number, goal_y: number, blocked: boolean,
 *   seen: boolean, held: boolean, mode: string, visible?: boolean, playing?: boolean, connected?: boolean, taken_out?: boolean}} DrawnRobot */
/** @typedef {DrawnRobot & {located: boolean, connected: boolean, visible: boolean, playing: boolean, taken_out: boolean, driver_fault: ?string,
 *   stalled: boolean, motion_alarm: boolean, battery: ?number, estimated_battery: ?number, round_trip: ?number, stalls: number}} Robot */
/** @typedef {{x: number, y: number}[][]} Outlines */
/** @typedef {{name: string, walls: Outlines, obstacles: Outlines, regions: Outlines, lines: Outlines}} Scenario */
/** @typedef {{message: string, fault: boolean}} Notice */
/** @typedef {{confirmed: boolean, reason: ?string, unconfirmed_robots: number[], removed_robots: number[], storage_problem: ?string}} Stop */
/** @typedef {{duration: number, elapsed: number, goals: number, lost_share: ?number, goals_over_time: [number, number][]}} Figures */
/** @typedef {Figures & {trial_id: string, n: number, controller: string, sigma: number, faults: string[]}} Trial */
/** @typedef {{record: string, trial_id: string, campaign: ?string, scenario_label: ?string, arena: number, arena_height: number, n: number,
 *   controller: string, sigma: number, status: string, goal_rate: ?number, reason: ?string, faults: string[]}} ListedTrial */
/** @typedef {{source: string, arena: number, arena_height: number, wall_margin: number, body_diameter: number, cone: ?Cone, low_battery: number, phase: string, activity: string,
 *   robots: Robot[], trial: ?Trial, troubles: Notice[], history: [string, Notice][], frame_age: ?number,
 *   has_camera: boolean, physics_engine: ?string, frames: number, dropped_frames: number, unstamped_frames: number,
 *   campaign: ?{name: string, done: number, total: number, seconds_left: number},
 *   scenario: ?Scenario, stopped: boolean, paused: boolean, stop: ?Stop, brake_revision: number}} State */

/**
 * @param {string} route
 * @param {{method?: string, timeout?: number}} options
 * @returns {Promise<Response>}
 */
export function request(route, {method = "GET", timeout = 1000} = {}) {
  const token = sessionStorage.getItem("token");
  const headers = new Headers(token ? {authorization: `Bearer ${token}`} : {});
  return fetch(`api/v1/${route}`, {method, headers, signal: AbortSignal.timeout(timeout)});
}

/** @param {Response} reply @returns {Promise<string>} */
export async function errorMessage(reply) {
  const body = await reply.json().catch(() => null);
  return body?.error ?? `status ${reply.status}`;
}

/**
 * Returns a reply's JSON, or throws the coordinator's error message.
 * @param {Response} reply
 */
export async function readReply(reply) {
  if (!reply.ok) throw new Error(await errorMessage(reply));
  return reply.json();
}

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} elementType
 * @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, elementType, within = document) {
  const found = within.querySelector(selector);
  if (found instanceof elementType) return found;
  throw new Error(`the page has no ${selector}`);
}

/**
 * Sets an element's text only if it differs, so as not to disturb screen readers or a selection.
 * @param {string} selector
 * @param {string} text
 * @param {ParentNode} within
 * @returns {HTMLElement}
 */
export function setText(selector, text, within = document) {
  const element = find(selector, HTMLElement, within);
  if (element.textContent !== text) element.textContent = text;
  return element;
}

/** @param {KeyboardEvent} event @returns {boolean} Whether the key goes to a text field. */
export function isTyping({target}) {
  return target instanceof Element && target.matches("#filter, #token");
}

/** @param {number} seconds @returns {string} */
export function formatMinutes(seconds) {
  const wholeSeconds = Math.max(0, Math.round(seconds));
  return `${Math.floor(wholeSeconds / 60)}:${String(wholeSeconds % 60).padStart(2, "0")}`;
}

/** @param {{n: number, controller: string, sigma: number}} trial @returns {string} */
export function formatTrialSettings({n, controller, sigma}) {
  return `${n} ${n === 1 ? "robot" : "robots"}, ${controller === "constant" ? `σ = ${sigma}` : controller}`;
}

/** @param {ListedTrial} trial @returns {string} */
export function describeResult({status, goal_rate: goalRate, reason, faults}) {
  if (goalRate === null) return status === "damaged" ? "damaged" : "running or interrupted";
  const cause = faults[0] ?? reason;
  return `${goalRate.toFixed(3)} goals/s, ${status}${cause ? ` (${cause})` : ""}`;
}
