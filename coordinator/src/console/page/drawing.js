// Draws the arena with its overlay, and the chart of the goal rate.

/** @import {Cone, Figure, Scenario, Trial} from "./tools.js" */

const [FREE, BLOCKED, GOAL, DIM] = ["#56b4e9", "#ff6b5e", "#5fe0a8", "#a2b0bf"];
const [WALL, MEASURED] = ["#e9eef4", "#f5c451"];
const BODY_RADIUS = 0.055;
/** Metres by which the server's picture extends past the walls, along the arena's longer side. As in picture.rs. */
const BEYOND_WALLS = 0.05;
const RATE_WINDOW = 30;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {{arena: number, arena_height: number, wall_margin: number, cone: Cone, scenario: ?Scenario}} lab
 * @param {Figure[]} robots
 * @param {Map<number, {x: number, y: number}[]>} trails
 * @param {?ImageBitmap} picture
 */
export function drawArena(canvas, lab, robots, trails, picture) {
  const pen = canvas.getContext("2d");
  if (!pen) return;
  pen.reset();
  if (picture) {
    pen.globalAlpha = 0.5;
    pen.drawImage(picture, 0, 0, canvas.width, canvas.height);
    pen.globalAlpha = 1;
  }
  const scale = canvas.width / (Math.max(lab.arena, lab.arena_height) + 2 * (lab.wall_margin + BEYOND_WALLS));
  pen.setTransform(scale, 0, 0, -scale, (canvas.width - lab.arena * scale) / 2, (canvas.height + lab.arena_height * scale) / 2);
  pen.lineJoin = "round";
  pen.lineWidth = 1.5 / scale;
  pen.strokeStyle = DIM;
  pen.strokeRect(0, 0, lab.arena, lab.arena_height);
  if (lab.scenario) drawScenario(pen, lab.scenario, scale);
  for (const robot of robots.filter((robot) => robot.playing !== false)) {
    const colour = robot.blocked ? BLOCKED : FREE;
    trace(pen, trails.get(robot.id) ?? [], "#e9eef470", 3 / scale);
    pen.setLineDash([3 / scale, 9 / scale]);
    trace(pen, [robot, {x: robot.goal_x, y: robot.goal_y}], `${GOAL}80`, 2 / scale);
    pen.setLineDash([]);
    drawStar(pen, robot.goal_x, robot.goal_y, Math.min(16 / scale, BODY_RADIUS));
    pen.beginPath();
    pen.moveTo(robot.x, robot.y);
    pen.arc(robot.x, robot.y, lab.cone.radius, robot.heading - lab.cone.angle / 2, robot.heading + lab.cone.angle / 2);
    pen.fillStyle = `${colour}48`;
    pen.fill();
  }
  robots.forEach((robot) => drawBody(pen, robot, scale));
}

/** @param {CanvasRenderingContext2D} pen @param {Scenario} scenario @param {number} scale */
function drawScenario(pen, scenario, scale) {
  pen.fillStyle = `${DIM}90`;
  for (const obstacle of scenario.obstacles) {
    pen.beginPath();
    obstacle.forEach(({x, y}) => pen.lineTo(x, y));
    pen.fill();
  }
  pen.setLineDash([3 / scale, 7 / scale]);
  scenario.regions.forEach((region) => trace(pen, region, DIM, 1.5 / scale));
  pen.setLineDash([12 / scale, 8 / scale]);
  scenario.lines.forEach((line) => trace(pen, line, MEASURED, 3 / scale));
  pen.setLineDash([]);
  scenario.walls.forEach((wall) => trace(pen, wall, WALL, 6 / scale));
}

/** @param {CanvasRenderingContext2D} pen @param {Figure} robot @param {number} scale */
function drawBody(pen, robot, scale) {
  const colour = robot.playing === false ? DIM : robot.blocked ? BLOCKED : FREE;
  /** @param {number} reach */
  const ahead = (reach) => ({x: robot.x + reach * Math.cos(robot.heading), y: robot.y + reach * Math.sin(robot.heading)});
  trace(pen, [ahead(BODY_RADIUS), ahead(1.7 * BODY_RADIUS)], colour, 5 / scale);
  pen.setLineDash((robot.visible ?? robot.seen) ? [] : [8 / scale, 8 / scale]);
  pen.beginPath();
  pen.arc(robot.x, robot.y, BODY_RADIUS, 0, 2 * Math.PI);
  pen.fillStyle = "#11161c99";
  pen.fill();
  pen.stroke();
  pen.setLineDash([]);
  const centre = pen.getTransform().transformPoint({x: robot.x, y: robot.y});
  pen.save();
  pen.resetTransform();
  pen.font = `600 ${Math.round(BODY_RADIUS * scale)}px system-ui, sans-serif`;
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.fillStyle = "white";
  pen.fillText(String(robot.id), centre.x, centre.y + 1);
  pen.restore();
}

/** @param {CanvasRenderingContext2D} pen @param {number} x @param {number} y @param {number} size */
function drawStar(pen, x, y, size) {
  pen.beginPath();
  for (let point = 0; point < 10; point++) {
    const reach = point % 2 ? 0.42 * size : size;
    pen.lineTo(x + reach * Math.sin(point * Math.PI / 5), y + reach * Math.cos(point * Math.PI / 5));
  }
  pen.fillStyle = GOAL;
  pen.fill();
}

/** @param {CanvasRenderingContext2D} pen @param {{x: number, y: number}[]} points @param {string} colour @param {number} width */
function trace(pen, points, colour, width) {
  pen.beginPath();
  points.forEach(({x, y}) => pen.lineTo(x, y));
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

/**
 * The goal rate over the half minute before each time.
 * @param {Trial} trial
 * @returns {{x: number, y: number}[]}
 */
export function rates({goals_over_time: totals}) {
  return totals.filter(([time]) => time >= 3).map(([time, goals]) => {
    const [since, before] = totals.findLast(([earlier]) => earlier <= time - RATE_WINDOW) ?? [0, 0];
    return {x: time, y: (goals - before) / (time - since)};
  });
}

/** @param {HTMLCanvasElement} canvas @param {?Trial} trial */
export function drawChart(canvas, trial) {
  const pen = canvas.getContext("2d");
  if (!pen) return;
  pen.reset();
  const points = trial ? rates(trial) : [];
  const top = Math.ceil(Math.max(0.1, ...points.map(({y}) => y)) * 10) / 10;
  const [left, right, high, low] = [64, canvas.width - 20, 44, canvas.height - 34];
  pen.font = "22px system-ui, sans-serif";
  pen.fillStyle = DIM;
  pen.fillText(`Goals a second, over the last ${RATE_WINDOW} s`, left, 28);
  pen.textAlign = "right";
  for (const [value, y] of [[top, high], [0, low]]) {
    pen.fillText(String(value), left - 10, y + 8);
    trace(pen, [{x: left, y}, {x: right, y}], "#394656", 2);
  }
  if (!trial) return;
  pen.fillText(`${trial.duration} s`, right, low + 26);
  trace(pen, points.map(({x, y}) => ({x: left + (right - left) * x / trial.duration, y: low - (low - high) * y / top})), GOAL, 4);
}
