// The live console: polls the coordinator and shows its state.

import {handleState, setUpControls, showButtons} from "./controls.js";
import {drawArena, drawChart, goalRates} from "./drawing.js";
import {isShowingPast, setUpPast} from "./past.js";
import {setUpTakeOutQuestion, showRobot, showTakeOutQuestion} from "./robots.js";
import {showStatus} from "./status.js";
import {formatTrialSettings, find, formatMinutes, request, setText} from "./tools.js";

/** @import {Notice, State} from "./tools.js" */

const POLL_INTERVAL = 80;
/** Anything older than this many milliseconds is not shown as live. */
const MAX_LIVE_AGE = 1000;
const TRAIL_POINTS = 60;
const SOURCES = new Map([["virtual", "virtual lab"], ["fast", "virtual lab, virtual time"]]);

/** @type {Map<number, {x: number, y: number}[]>} */
const trails = new Map();
/** @type {?State} */
let state = null;
/** @type {?ImageBitmap} */
let picture = null;
let [stateAt, pictureAt] = [-Infinity, -Infinity];

async function poll() {
  const requestedAt = performance.now();
  const wantsPicture = state?.has_camera && state.source !== "fast" && !isShowingPast() && !document.hidden;
  // Do not wait for the picture, so that the numbers stay live on a slow link.
  if (wantsPicture) void fetchPicture();
  try {
    const reply = await request("state");
    find("#login", HTMLElement).hidden = reply.status !== 401;
    if (reply.ok) storeState(await reply.json(), requestedAt);
  } catch {
    // `render` says that the link is down once the state is old.
  }
  render();
  setTimeout(poll, POLL_INTERVAL);
}

let isFetchingPicture = false;

async function fetchPicture() {
  if (isFetchingPicture) return;
  isFetchingPicture = true;
  const requestedAt = performance.now();
  const bitmap = await request("picture").then(async (reply) => createImageBitmap(await reply.blob())).catch(() => null);
  picture?.close();
  [picture, pictureAt, isFetchingPicture] = [bitmap, requestedAt, false];
}

/** @param {State} newState @param {number} requestedAt */
function storeState(newState, requestedAt) {
  if (newState.trial?.trial_id !== state?.trial?.trial_id) trails.clear();
  [state, stateAt] = [newState, requestedAt];
  handleState(newState, requestedAt);
  for (const {id, x, y} of newState.robots.filter((robot) => robot.visible)) {
    const trail = trails.get(id) ?? [];
    const step = Math.hypot(x - (trail.at(-1)?.x ?? Infinity), y - (trail.at(-1)?.y ?? Infinity));
    // Add a point for each centimetre. A jump of 15 cm or more starts a new trail.
    if (step > 0.01) trails.set(id, [...(step < 0.15 ? trail.slice(-TRAIL_POINTS) : []), {x, y}]);
  }
}

function render() {
  const now = performance.now();
  const liveState = now - stateAt < MAX_LIVE_AGE ? state : null;
  document.body.classList.toggle("offline", !liveState);
  showStatus(liveState);
  showButtons(liveState);
  showTakeOutQuestion();
  if (!isShowingPast()) showArena(liveState, now);
  if (liveState) showPanel(liveState);
}

/** @param {?State} liveState @param {number} now */
function showArena(liveState, now) {
  const hasNoFrames = liveState && (liveState.frame_age ?? Infinity) * 1000 > MAX_LIVE_AGE;
  const noFramesText = liveState?.has_camera ? "No live frames from the camera" : "No live poses";
  const overlayText = !liveState ? "Link down" : hasNoFrames ? noFramesText : "";
  setText("#veil", overlayText).hidden = !overlayText;
  setText("#badge", overlayText ? "" : "Live").className = "live";
  if (!liveState?.cone || overlayText) return;
  // A hidden robot that the current task uses is drawn at its last known pose.
  const drawnRobots = liveState.robots.filter((robot) => robot.located && (robot.visible || robot.playing));
  drawArena(find("#arena", HTMLCanvasElement), {...liveState, cone: liveState.cone}, drawnRobots, trails, now - pictureAt < MAX_LIVE_AGE ? picture : null);
}

/** @param {State} liveState */
function showPanel(liveState) {
  const {trial, campaign} = liveState;
  setText("#source", liveState.physics_engine ? `simulated in ${liveState.physics_engine}` : SOURCES.get(liveState.source) ?? "");
  setText("#frames", describeFrames(liveState));
  setText("#setting", trial ? formatTrialSettings(trial) : "");
  setText("#rate", (trial && goalRates(trial).at(-1)?.y.toFixed(2)) ?? "–");
  setText("#goals", trial ? String(trial.goals) : "–");
  setText("#lost", trial ? `${(100 * trial.lost_share).toFixed(1)}%` : "–");
  setText("#clock", trial ? formatMinutes(trial.duration - trial.elapsed) : "–");
  drawChart(find("#chart", HTMLCanvasElement), trial);
  find("#campaign", HTMLElement).hidden = !campaign;
  if (campaign) {
    const timeLeft = formatMinutes((campaign.seconds_left - (trial?.elapsed ?? 0)) / 60).replace(":", " h ");
    setText("#campaign-text", `Campaign ${campaign.name}: ${campaign.done} of ${campaign.total} trials done, about ${timeLeft} min of lab time left`);
    find("#campaign-bar", HTMLProgressElement).value = campaign.done / campaign.total;
  }
  showNotices("#troubles", liveState.troubles.slice(0, 6));
  showNotices("#history", liveState.history.map(([time, notice]) => ({...notice, message: `${new Date(time).toLocaleTimeString()} ${notice.message}`})));
  liveState.robots.forEach((robot) => showRobot(robot, liveState.low_battery, liveState.stop));
}

/** @param {State} liveState @returns {string} */
function describeFrames({frames, dropped_frames: dropped, unstamped_frames: unstamped}) {
  return `${frames} frames used, ${dropped} dropped${unstamped > 0 ? `, ${unstamped} without a timestamp` : ""}`;
}

/** @param {string} selector @param {Notice[]} notices */
function showNotices(selector, notices) {
  const list = find(selector, HTMLElement);
  if (list.textContent === notices.map(({message}) => message).join("")) return;
  const item = (/** @type {Notice} */ {message, fault}) =>
    Object.assign(document.createElement("li"), {textContent: message, className: fault ? "fault" : "warning"});
  list.replaceChildren(...notices.map(item));
}

find("#login", HTMLElement).addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", find("#token", HTMLInputElement).value.trim());
});
// Redraw on a timer too, so that a hung request cannot leave a stale picture on screen.
setInterval(render, 250);
setUpControls(render);
setUpTakeOutQuestion();
setUpPast();
void poll();
