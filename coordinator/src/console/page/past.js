// Past trials, and the scrubber that plays them.

import {drawArena} from "./drawing.js";
import {describe, find, minutes, request, write} from "./tools.js";

/** @import {Cone, DrawnRobot, Scenario} from "./tools.js" */
/** @typedef {{trial_id: string, n: number, controller: string, sigma: number, status: string, goal_rate: ?number}} TrialSummary */

const TRAIL_TIME = 10;
const PLAYBACK_SPEED = 4;
const slider = find("#time", HTMLInputElement);

/** @type {?(TrialSummary & {arena: number, arena_height: number, cone: Cone, scenario: ?Scenario,
 *   frames: {t: number, robots: DrawnRobot[]}[]})} */
let shownTrial = null;
let playbackTimer = 0;

/** @returns {boolean} */
export function isShowingPast() {
  return shownTrial !== null;
}

export function setUpPast() {
  find("#past", HTMLDetailsElement).addEventListener("toggle", () => list().catch(() => write("#trials", "They could not be loaded.")));
  slider.addEventListener("input", draw);
  find("#play", HTMLElement).addEventListener("click", () => setPlaying(!playbackTimer));
  find("#live", HTMLElement).addEventListener("click", () => {
    setPlaying(false);
    shownTrial = null;
    find("#scrubber", HTMLElement).hidden = true;
  });
}

async function list() {
  /** @type {TrialSummary[]} */
  const trials = await (await request("trials", {timeout: 20000})).json();
  const items = trials.map((trial) => {
    const item = document.createElement("li");
    const button = item.appendChild(document.createElement("button"));
    const missing = trial.status === "damaged" ? "damaged" : "running, or cut off";
    const result = trial.goal_rate === null ? missing : `${trial.goal_rate.toFixed(3)} goals/s, ${trial.status}`;
    button.textContent = `${trial.trial_id}: ${describe(trial)}, ${result}`;
    button.addEventListener("click", () => open(trial.trial_id).catch(() => button.append(" (could not be loaded)")));
    return item;
  });
  find("#trials", HTMLElement).replaceChildren(...(items.length ? items : ["None yet."]));
}

/** @param {string} id */
async function open(id) {
  const trial = await (await request(`trials/${encodeURIComponent(id)}`, {timeout: 20000})).json();
  slider.max = String(trial.frames.length - 1);
  slider.value = "0";
  shownTrial = trial;
  find("#scrubber", HTMLElement).hidden = false;
  find("#veil", HTMLElement).hidden = true;
  draw();
  window.scrollTo(0, 0);
}

/** @param {boolean} playing */
function setPlaying(playing) {
  clearInterval(playbackTimer);
  const frames = shownTrial?.frames ?? [];
  const interval = 1000 * (frames.at(-1)?.t ?? 1) / frames.length / PLAYBACK_SPEED;
  playbackTimer = playing ? setInterval(() => {
    slider.stepUp();
    draw();
    if (slider.value === slider.max) setPlaying(false);
  }, interval) : 0;
  write("#play", playing ? "Hold" : "Play");
}

function draw() {
  const frame = shownTrial?.frames[slider.valueAsNumber];
  if (!shownTrial || !frame) return;
  const recent = shownTrial.frames.filter(({t}) => t <= frame.t && t > frame.t - TRAIL_TIME);
  const trails = new Map(frame.robots.map(({id}, index) => [id, recent.map(({robots}) => robots[index])]));
  drawArena(find("#arena", HTMLCanvasElement), {...shownTrial, wall_margin: 0.175}, frame.robots, trails, null);
  write("#badge", `Past trial, ${describe(shownTrial)}, at ${minutes(frame.t)}`).className = "warning";
}
