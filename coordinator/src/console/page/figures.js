// The figures, the chart and the scenario's key. They describe whichever trial the arena shows.

import {drawChart, goalRates} from "./drawing.js";
import {find, formatMinutes, setText} from "./tools.js";

/** @import {Figures, Scenario} from "./tools.js" */

/** @param {?Figures} trial */
export function showFigures(trial) {
  const downtime = trial?.lost_share ?? null;
  setText("#rate", (trial && goalRates(trial).at(-1)?.y.toFixed(2)) ?? "–");
  setText("#goals", trial ? String(trial.goals) : "–");
  setText("#lost", downtime === null ? "–" : `${(100 * downtime).toFixed(1)}%`);
  setText("#clock", trial ? formatMinutes(trial.duration - trial.elapsed) : "–");
  drawChart(find("#chart", HTMLCanvasElement), trial);
}

/** @param {?Scenario} scenario */
export function showScenarioKey(scenario) {
  find("#scenario-key", HTMLElement).hidden = !scenario;
  if (!scenario) return;
  setText("#scenario-name", scenario.name);
  find("#wall-key", HTMLElement).hidden = scenario.walls.length === 0;
  find("#region-key", HTMLElement).hidden = scenario.regions.length === 0;
  find("#line-key", HTMLElement).hidden = scenario.lines.length === 0;
}
