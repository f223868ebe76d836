// Plays a past trial in the arena, with its own figures.

import {drawArena} from "./drawing.js";
import {showFigures, showScenarioKey} from "./figures.js";
import {describeResult, find, formatMinutes, formatTrialSettings, isTyping, setText} from "./tools.js";

/** @import {Cone, DrawnRobot, Figures, ListedTrial, Scenario} from "./tools.js" */
/** @typedef {ListedTrial & {wall_margin: number, body_diameter: number, cone: Cone, scenario: ?Scenario, duration: number,
 *   lost_share: ?number, goal_times: number[], frames: {t: number, robots: DrawnRobot[]}[]}} PastTrial */

const TRAIL_TIME = 10;
const CHART_POINTS = 120;
const slider = find("#time", HTMLInputElement);
const speed = find("#speed", HTMLSelectElement);

/** @type {?PastTrial} */
let shownTrial = null;
let playbackTimer = 0;

/** @returns {boolean} */
export function isShowingPast() {
  return shownTrial !== null;
}

export function setUpPlayer() {
  slider.addEventListener("input", drawFrame);
  speed.addEventListener("change", () => setPlaying(playbackTimer !== 0));
  find("#play", HTMLElement).addEventListener("click", togglePlaying);
  find("#live", HTMLElement).addEventListener("click", () => setShownTrial(null));
  // Players usually take the space bar, but here it is the emergency stop.
  document.addEventListener("keydown", (event) => {
    const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
    if (shownTrial && event.key.toLowerCase() === "k" && !isTyping(event) && !hasModifier) togglePlaying();
  });
}

/** @param {PastTrial} trial A trial with at least one frame. */
export function playTrial(trial) {
  setShownTrial(trial);
  slider.max = String(trial.frames.length - 1);
  slider.value = "0";
  find("#veil", HTMLElement).hidden = true;
  setText("#past-result", `Past trial ${trial.trial_id}: ${describeResult(trial)}`);
  showScenarioKey(trial.scenario);
  drawFrame();
  window.scrollTo(0, 0);
  slider.focus({preventScroll: true});
}

/** @param {?PastTrial} trial */
function setShownTrial(trial) {
  setPlaying(false);
  shownTrial = trial;
  document.body.classList.toggle("shows-past", trial !== null);
}

function togglePlaying() {
  if (!playbackTimer && slider.value === slider.max) slider.value = "0";
  setPlaying(!playbackTimer);
}

/** @param {boolean} playing */
function setPlaying(playing) {
  clearInterval(playbackTimer);
  const frames = shownTrial?.frames ?? [];
  const interval = 1000 * (frames.at(-1)?.t ?? 1) / frames.length / Number(speed.value);
  playbackTimer = playing ? setInterval(showNextFrame, interval) : 0;
  setText("#play", playing ? "Hold" : "Play");
}

function showNextFrame() {
  slider.stepUp();
  drawFrame();
  if (slider.value === slider.max) setPlaying(false);
}

function drawFrame() {
  const frame = shownTrial?.frames[slider.valueAsNumber];
  if (!shownTrial || !frame) return;
  const recent = shownTrial.frames.filter(({t}) => t <= frame.t && t > frame.t - TRAIL_TIME);
  const trails = new Map(frame.robots.map(({id}, index) => [id, recent.map(({robots}) => robots[index])]));
  drawArena(find("#arena", HTMLCanvasElement), shownTrial, frame.robots, trails, null);
  const position = `${formatMinutes(frame.t)} of ${formatMinutes(shownTrial.frames.at(-1)?.t ?? 0)}`;
  setText("#badge", `Past trial, ${formatTrialSettings(shownTrial)}, at ${position}`).className = "warning";
  showFigures(figuresAt(shownTrial, frame));
}

/** @param {PastTrial} trial @param {{t: number}} frame @returns {Figures} */
function figuresAt({duration, lost_share, goal_times: goalTimes, frames}, frame) {
  const goalsBy = (/** @type {number} */ time) => goalTimes.findLastIndex((goalTime) => goalTime <= time) + 1;
  const chartTimes = Array.from({length: CHART_POINTS + 1}, (_, index) => duration * index / CHART_POINTS);
  return {
    duration,
    lost_share,
    elapsed: frame.t,
    // The frames are downsampled, so a goal can come after the last one.
    goals: frame === frames.at(-1) ? goalTimes.length : goalsBy(frame.t),
    goals_over_time: chartTimes.filter((time) => time <= frame.t).map((time) => [time, goalsBy(time)]),
  };
}
