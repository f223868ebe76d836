// The live console: shows the lab's state.

import {handleState, setUpControls, showButtons} from "./controls.js";
import {drawArena} from "./drawing.js";
import {showFigures, showScenarioKey} from "./figures.js";
import {setUpLogin} from "./login.js";
import {setUpPast} from "./past.js";
import {isShowingPast, setUpPlayer} from "./player.js";
import {getLiveState, isLinkSlow, MAX_LIVE_AGE, startPolling} from "./polling.js";
import {setUpTakeOutQuestion, showRobots, showTakeOutQuestion} from "./robots.js";
import {showStatus} from "./status.js";
import {formatTrialSettings, find, formatMinutes, request, setText} from "./tools.js";

/** @import {Notice, State} from "./tools.js" */

const TRAIL_POINTS = 60;
const SOURCES = new Map([["virtual", "virtual lab"], ["fast", "virtual lab, virtual time"]]);

/** @type {Map<number, {x: number, y: number}[]>} */
const trails = new Map();
/** @type {string | undefined} */
let trailsTrialId;
/** @type {?ImageBitmap} */
let picture = null;
let pictureAt = -Infinity;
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
function onState(newState, requestedAt) {
  const wantsPicture = newState.has_camera && newState.source !== "fast" && !isShowingPast() && !document.hidden;
  // Do not wait for the picture, so that the numbers stay live on a slow link.
  if (wantsPicture) void fetchPicture();
  handleState(newState, requestedAt);
  extendTrails(newState);
  render();
}

/** @param {State} newState */
function extendTrails(newState) {
  if (newState.trial?.trial_id !== trailsTrialId) trails.clear();
  trailsTrialId = newState.trial?.trial_id;
  for (const {id, x, y} of newState.robots.filter((robot) => robot.visible)) {
    const trail = trails.get(id) ?? [];
    const step = Math.hypot(x - (trail.at(-1)?.x ?? Infinity), y - (trail.at(-1)?.y ?? Infinity));
    // Add a point for each centimetre. A jump of 15 cm or more starts a new trail.
    if (step > 0.01) trails.set(id, [...(step < 0.15 ? trail.slice(-TRAIL_POINTS) : []), {x, y}]);
  }
}

function render() {
  const now = performance.now();
  const liveState = getLiveState();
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
  const linkDownText = isLinkSlow() ? "Link down or too slow" : "Link down";
  const overlayText = !liveState ? linkDownText : hasNoFrames ? noFramesText : "";
  setText("#veil", overlayText).hidden = !overlayText;
  setText("#badge", overlayText ? "" : isLinkSlow() ? "Live, slow link" : "Live").className = "live";
  if (liveState) showScenarioKey(liveState.scenario);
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
  if (!isShowingPast()) showFigures(trial);
  find("#campaign", HTMLElement).hidden = !campaign;
  if (campaign) {
    const timeLeft = formatMinutes((campaign.seconds_left - (trial?.elapsed ?? 0)) / 60).replace(":", " h ");
    setText("#campaign-text", `Campaign ${campaign.name}: ${campaign.done} of ${campaign.total} trials done, about ${timeLeft} min of lab time left`);
    find("#campaign-bar", HTMLProgressElement).value = campaign.done / campaign.total;
  }
  showNotices("#troubles", currentNotices(liveState));
  showNotices("#history", liveState.history.map(([time, notice]) => ({...notice, message: `${new Date(time).toLocaleTimeString()} ${notice.message}`})));
  showRobots(liveState);
}

/** @param {State} liveState @returns {Notice[]} The faults, then the trial's verdict, then the warnings. */
function currentNotices({troubles, trial}) {
  const spoilingFault = trial?.faults[0];
  const isStillShown = troubles.some(({message}) => message === spoilingFault);
  const verdict = isStillShown ? "this trial is spoiled" : `this trial is spoiled: ${spoilingFault}`;
  return [
    ...troubles.filter(({fault}) => fault),
    ...spoilingFault ? [{message: verdict, fault: true}] : [],
    ...troubles.filter(({fault}) => !fault),
  ];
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

// Redraw on a timer too, so that a hung request cannot leave a stale picture on screen.
setInterval(render, 250);
setUpControls(render);
setUpTakeOutQuestion();
setUpLogin();
setUpPast();
setUpPlayer();
startPolling(onState);
