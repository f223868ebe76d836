// Draws the arena with its overlay, and the chart of the goal rate.

/** @import {Cone, DrawnRobot, Figures, Scenario} from "./tools.js" */

const [FREE, BLOCKED, GOAL, DIM] = ["#56b4e9", "#ff6b5e", "#5fe0a8", "#a2b0bf"];
const [WALL, MEASUREMENT_LINE] = ["#e9eef4", "#f5c451"];
/** Metres by which the server's picture extends past the walls, along the arena's longer side. As in picture.rs. */
const PICTURE_MARGIN = 0.05;
const RATE_WINDOW = 30;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {{arena: number, arena_height: number, wall_margin: number, body_diameter: number, cone: Cone, scenario: ?Scenario}} lab
 * @param {DrawnRobot[]} robots
 * @param {Map<number, {x: number, y: number}[]>} trails
 * @param {?ImageBitmap} picture
 */
export function drawArena(canvas, lab, robots, trails, picture) {
  const context = canvas.getContext("2d");
  if (!context) return;
  context.reset();
  if (picture) {
    context.globalAlpha = 0.5;
    context.drawImage(picture, 0, 0, canvas.width, canvas.height);
    context.globalAlpha = 1;
  }
  const scale = canvas.width / (Math.max(lab.arena, lab.arena_height) + 2 * (lab.wall_margin + PICTURE_MARGIN));
  context.setTransform(scale, 0, 0, -scale, (canvas.width - lab.arena * scale) / 2, (canvas.height + lab.arena_height * scale) / 2);
  context.lineJoin = "round";
  context.lineWidth = 1.5 / scale;
  context.strokeStyle = DIM;
  context.strokeRect(0, 0, lab.arena, lab.arena_height);
  const bodyRadius = lab.body_diameter / 2;
  if (lab.scenario) drawScenario(context, lab.scenario, scale);
  for (const robot of robots.filter(isActive)) {
    const colour = robot.blocked ? BLOCKED : FREE;
    drawPolyline(context, trails.get(robot.id) ?? [], "#e9eef470", 3 / scale);
    context.setLineDash([3 / scale, 9 / scale]);
    drawPolyline(context, [robot, {x: robot.goal_x, y: robot.goal_y}], `${GOAL}80`, 2 / scale);
    context.setLineDash([]);
    drawStar(context, robot.goal_x, robot.goal_y, Math.min(16 / scale, bodyRadius));
    context.beginPath();
    context.moveTo(robot.x, robot.y);
    context.arc(robot.x, robot.y, lab.cone.radius, robot.heading - lab.cone.angle / 2, robot.heading + lab.cone.angle / 2);
    context.fillStyle = `${colour}48`;
    context.fill();
  }
  robots.forEach((robot) => drawBody(context, robot, bodyRadius, scale));
}

/** @param {DrawnRobot} robot @returns {boolean} A past trial's robots lack these keys, and count as active. */
function isActive(robot) {
  return robot.playing !== false && robot.connected !== false && !robot.taken_out;
}

/** @param {CanvasRenderingContext2D} context @param {Scenario} scenario @param {number} scale */
function drawScenario(context, scenario, scale) {
  context.fillStyle = `${DIM}90`;
  for (const obstacle of scenario.obstacles) {
    context.beginPath();
    obstacle.forEach(({x, y}) => context.lineTo(x, y));
    context.fill();
  }
  context.setLineDash([3 / scale, 7 / scale]);
  scenario.regions.forEach((region) => drawPolyline(context, region, DIM, 1.5 / scale));
  context.setLineDash([12 / scale, 8 / scale]);
  scenario.lines.forEach((line) => drawPolyline(context, line, MEASUREMENT_LINE, 3 / scale));
  context.setLineDash([]);
  scenario.walls.forEach((wall) => drawPolyline(context, wall, WALL, 6 / scale));
}

/** @param {CanvasRenderingContext2D} context @param {DrawnRobot} robot @param {number} radius @param {number} scale */
function drawBody(context, robot, radius, scale) {
  const colour = !isActive(robot) ? DIM : robot.blocked ? BLOCKED : FREE;
  /** @param {number} distance */
  const ahead = (distance) => ({x: robot.x + distance * Math.cos(robot.heading), y: robot.y + distance * Math.sin(robot.heading)});
  drawPolyline(context, [ahead(radius), ahead(1.7 * radius)], colour, 5 / scale);
  context.setLineDash((robot.visible ?? robot.seen) ? [] : [8 / scale, 8 / scale]);
  context.beginPath();
  context.arc(robot.x, robot.y, radius, 0, 2 * Math.PI);
  context.fillStyle = "#11161c99";
  context.fill();
  context.stroke();
  context.setLineDash([]);
  const centre = context.getTransform().transformPoint({x: robot.x, y: robot.y});
  context.save();
  context.resetTransform();
  context.font = `600 ${Math.round(radius * scale)}px system-ui, sans-serif`;
  context.textAlign = "center";
  context.textBaseline = "middle";
  context.fillStyle = "white";
  context.fillText(String(robot.id), centre.x, centre.y + 1);
  context.restore();
}

/** @param {CanvasRenderingContext2D} context @param {number} x @param {number} y @param {number} size */
function drawStar(context, x, y, size) {
  context.beginPath();
  for (let point = 0; point < 10; point++) {
    const distance = point % 2 ? 0.42 * size : size;
    context.lineTo(x + distance * Math.sin(point * Math.PI / 5), y + distance * Math.cos(point * Math.PI / 5));
  }
  context.fillStyle = GOAL;
  context.fill();
}

/** @param {CanvasRenderingContext2D} context @param {{x: number, y: number}[]} points @param {string} colour @param {number} width */
function drawPolyline(context, points, colour, width) {
  context.beginPath();
  points.forEach(({x, y}) => context.lineTo(x, y));
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}

/**
 * The goal rate over the half minute before each time.
 * @param {Figures} trial
 * @returns {{x: number, y: number}[]}
 */
export function goalRates({goals_over_time: totals}) {
  return totals.filter(([time]) => time >= 3).map(([time, goals]) => {
    const [startTime, startGoals] = totals.findLast(([earlier]) => earlier <= time - RATE_WINDOW) ?? [0, 0];
    return {x: time, y: (goals - startGoals) / (time - startTime)};
  });
}

/** @param {HTMLCanvasElement} canvas @param {?Figures} trial */
export function drawChart(canvas, trial) {
  const context = canvas.getContext("2d");
  if (!context) return;
  context.reset();
  const points = trial ? goalRates(trial) : [];
  const maxRate = Math.ceil(Math.max(0.1, ...points.map(({y}) => y)) * 10) / 10;
  const [left, right, top, bottom] = [64, canvas.width - 20, 44, canvas.height - 34];
  context.font = "22px system-ui, sans-serif";
  context.fillStyle = DIM;
  context.fillText(`Goal rate in goals/s, over the last ${RATE_WINDOW} s`, left, 28);
  context.textAlign = "right";
  for (const [value, y] of [[maxRate, top], [0, bottom]]) {
    context.fillText(String(value), left - 10, y + 8);
    drawPolyline(context, [{x: left, y}, {x: right, y}], "#394656", 2);
  }
  if (!trial) return;
  context.fillText(`${trial.duration} s`, right, bottom + 26);
  drawPolyline(context, points.map(({x, y}) => ({x: left + (right - left) * x / trial.duration, y: bottom - (bottom - top) * y / maxRate})), GOAL, 4);
}
