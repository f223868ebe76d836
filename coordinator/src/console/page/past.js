// Past trials, and the scrubber that plays them.

import {drawArena} from "./drawing.js";
import {formatTrialSettings, find, formatMinutes, request, setText} from "./tools.js";

/** @import {Cone, DrawnRobot, Scenario} from "./tools.js" */
/** @typedef {{trial_id: string, n: number, controller: string, sigma: number, status: string, goal_rate: ?number}} TrialSummary */

const TRAIL_TIME = 10;
const PLAYBACK_SPEED = 4;
const slider = find("#time", HTMLInputElement);

/** @type {?(TrialSummary & {arena: number, arena_height: number, wall_margin: number, body_diameter: number, cone: Cone, scenario: ?Scenario,
 *   frames: {t: number, robots: DrawnRobot[]}[]})} */
let shownTrial = null;
let playbackTimer = 0;

/** @returns {boolean} */
export function isShowingPast() {
  return shownTrial !== null;
}

export function setUpPast() {
  find("#past", HTMLDetailsElement).addEventListener("toggle", () => listTrials().catch(() => setText("#trials", "The past trials could not be loaded.")));
  slider.addEventListener("input", drawFrame);
  find("#play", HTMLElement).addEventListener("click", () => setPlaying(!playbackTimer));
  find("#live", HTMLElement).addEventListener("click", () => {
    setPlaying(false);
    shownTrial = null;
    find("#scrubber", HTMLElement).hidden = true;
  });
}

async function listTrials() {
  /** @type {TrialSummary[]} */
  const trials = await (await request("trials", {timeout: 20000})).json();
  const items = trials.map((trial) => {
    const item = document.createElement("li");
    const button = item.appendChild(document.createElement("button"));
    const noResultText = trial.status === "damaged" ? "damaged" : "running or interrupted";
    const result = trial.goal_rate === null ? noResultText : `${trial.goal_rate.toFixed(3)} goals/s, ${trial.status}`;
    button.textContent = `${trial.trial_id}: ${formatTrialSettings(trial)}, ${result}`;
    button.addEventListener("click", () => openTrial(trial.trial_id).catch(() => button.append(" (could not be loaded)")));
    return item;
  });
  find("#trials", HTMLElement).replaceChildren(...(items.length ? items : ["None yet."]));
}

/** @param {string} id */
async function openTrial(id) {
  const trial = await (await request(`trials/${encodeURIComponent(id)}`, {timeout: 20000})).json();
  slider.max = String(trial.frames.length - 1);
  slider.value = "0";
  shownTrial = trial;
  find("#scrubber", HTMLElement).hidden = false;
  find("#veil", HTMLElement).hidden = true;
  drawFrame();
  window.scrollTo(0, 0);
}

/** @param {boolean} playing */
function setPlaying(playing) {
  clearInterval(playbackTimer);
  const frames = shownTrial?.frames ?? [];
  const interval = 1000 * (frames.at(-1)?.t ?? 1) / frames.length / PLAYBACK_SPEED;
  playbackTimer = playing ? setInterval(() => {
    slider.stepUp();
    drawFrame();
    if (slider.value === slider.max) setPlaying(false);
  }, interval) : 0;
  setText("#play", playing ? "Hold" : "Play");
}

function drawFrame() {
  const frame = shownTrial?.frames[slider.valueAsNumber];
  if (!shownTrial || !frame) return;
  const recent = shownTrial.frames.filter(({t}) => t <= frame.t && t > frame.t - TRAIL_TIME);
  const trails = new Map(frame.robots.map(({id}, index) => [id, recent.map(({robots}) => robots[index])]));
  drawArena(find("#arena", HTMLCanvasElement), shownTrial, frame.robots, trails, null);
  setText("#badge", `Past trial, ${formatTrialSettings(shownTrial)}, at ${formatMinutes(frame.t)}`).className = "warning";
}
