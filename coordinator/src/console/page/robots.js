// Each robot's card, and the question that comes before a robot is taken out.

import {ARMING_DELAY, sendCommand, showFailure} from "./controls.js";
import {getLiveState} from "./polling.js";
import {find, setText} from "./tools.js";

/** @import {Robot, State, Stop} from "./tools.js" */

/** The milliseconds for which a robot's lights blink. */
const FLASH_TIME = 5000;

/** @type {?{id: number, askedAt: number}} */
let takeOutQuestion = null;
/** @type {Map<number, number>} */
const flashedAt = new Map();

/** @param {State} state */
export function showRobots({robots, low_battery: lowBattery, stop}) {
  const list = find("#robots", HTMLElement);
  // A restarted coordinator can have other robots.
  const cardIds = [...list.children].map((card) => card.id);
  if (cardIds.join() !== robots.map(({id}) => `robot-${id}`).join()) list.replaceChildren();
  robots.forEach((robot) => showRobot(robot, lowBattery, stop));
}

/** @param {Robot} robot @param {number} lowBattery @param {?Stop} stop */
function showRobot(robot, lowBattery, stop) {
  const card = document.getElementById(`robot-${robot.id}`) ?? addCard(robot.id);
  const volts = robot.battery ?? robot.estimated_battery;
  const isBatteryLow = volts !== null && volts < lowBattery;
  const absence = robot.taken_out ? "taken out" : !robot.connected ? "not connected" : !robot.visible ? "not seen" : robot.driver_fault ? "driver fault" : "";
  const mode = absence || (robot.stalled ? "stalled" : robot.mode);
  const colour = absence || ["stalled", "shaking", "stuck"].includes(mode) ? "warning" : mode === "blocked" ? "blocked" : "";
  setText(".mode", robot.motion_alarm ? "MOVING" : mode, card).className = `mode ${robot.motion_alarm ? "fault" : colour}`;
  const battery = volts === null ? "– V" : `${robot.battery === null ? "≈ " : ""}${volts.toFixed(1)} V${isBatteryLow ? " low" : ""}`;
  const roundTrip = robot.round_trip === null ? "– ms" : `${Math.round(1000 * robot.round_trip)} ms`;
  setText(".facts", `${battery} · ${roundTrip} · ${robot.stalls} ${robot.stalls === 1 ? "stall" : "stalls"}`, card).classList.toggle("warning", isBatteryLow);
  // Only a Take out while the robot is out of view tells the lab that the robot has left the arena.
  const mayBeMovingUnseen = !robot.visible && (robot.motion_alarm || stop?.unconfirmed_robots.includes(robot.id));
  const offersPutBack = robot.taken_out && !mayBeMovingUnseen;
  setText(".bench", offersPutBack ? "Put back" : "Take out", card).dataset.action = offersPutBack ? "put-back" : "take-out";
  const isFlashing = performance.now() - (flashedAt.get(robot.id) ?? -Infinity) < FLASH_TIME;
  setText(".flash", isFlashing ? "Flashing" : "Flash", card);
}

/** @param {number} id */
async function flash(id) {
  const robot = getLiveState()?.robots.find((robot) => robot.id === id);
  if (robot?.connected === false) showFailure(`Robot ${id} is not connected, so it cannot flash.`);
  else if (await sendCommand(`robots/${id}/flash`, "Flash")) flashedAt.set(id, performance.now());
}

/** The question is not a modal dialog, because that would disable STOP. */
export function showTakeOutQuestion() {
  find("#question", HTMLElement).hidden = !takeOutQuestion;
  if (!takeOutQuestion) return;
  setText("#question p", `Take robot ${takeOutQuestion.id} out? If the robot is in a running trial, this spoils the trial.`);
  find("#confirm", HTMLButtonElement).disabled = performance.now() - takeOutQuestion.askedAt < ARMING_DELAY;
}

export function setUpTakeOutQuestion() {
  find("#cancel", HTMLElement).addEventListener("click", () => askToTakeOut(null));
  find("#confirm", HTMLElement).addEventListener("click", () => {
    if (takeOutQuestion) void sendCommand(`robots/${takeOutQuestion.id}/take-out`, "Take out");
    askToTakeOut(null);
  });
}

/** @param {?number} id The robot to ask about, or null to close the question. */
function askToTakeOut(id) {
  takeOutQuestion = id === null ? null : {id, askedAt: performance.now()};
  showTakeOutQuestion();
}

/** @param {number} id @returns {HTMLElement} */
function addCard(id) {
  const card = find("li", HTMLElement, document.importNode(find("#robot", HTMLTemplateElement).content, true));
  card.id = `robot-${id}`;
  setText("b", String(id), card);
  const button = find(".bench", HTMLElement, card);
  button.addEventListener("click", () => {
    if (button.dataset.action === "take-out") askToTakeOut(id);
    else void sendCommand(`robots/${id}/put-back`, "Put back");
  });
  find(".flash", HTMLElement, card).addEventListener("click", () => flash(id));
  return find("#robots", HTMLElement).appendChild(card);
}
