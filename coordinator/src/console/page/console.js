// The live console: polls the coordinator, shows its state, and passes on the operator's commands.

import {drawArena, drawChart, rates} from "./drawing.js";
import {isShowingPast, setUpPast} from "./past.js";
import {describe, find, minutes, request, write} from "./tools.js";

/** @import {Notice, Robot, State} from "./tools.js" */

const POLL_INTERVAL = 80;
/** Anything older than this many milliseconds is not shown as live. */
const LIVE_FOR = 1000;
const TRAIL_POINTS = 60;
const SOURCES = new Map([["virtual", "virtual lab"], ["fast", "virtual lab, virtual time"]]);

/** @type {Map<number, {x: number, y: number}[]>} */
const trails = new Map();
/** @type {?State} */
let state = null;
/** @type {?ImageBitmap} */
let picture = null;
let [stateAt, pictureAt, failedAt, failure] = [-Infinity, -Infinity, -Infinity, ""];

/** @param {string} route */
async function command(route) {
  const reply = await request(route, {method: "POST", timeout: 3000}).catch(() => null);
  if (reply?.ok) return;
  failure = `The command did not go through: ${reply ? (await reply.json()).error : "the coordinator does not answer"}.`;
  failedAt = performance.now();
}

async function poll() {
  const asked = performance.now();
  const wantsPicture = state?.source !== "fast" && !isShowingPast() && !document.hidden;
  // The picture is not waited for: on a slow link the figures stay live without it.
  if (wantsPicture) void fetchPicture();
  try {
    const reply = await request("state");
    find("#login", HTMLElement).hidden = reply.status !== 401;
    if (reply.ok) remember(await reply.json(), asked);
  } catch {
    // `show` says that the link is down once the state is old.
  }
  show();
  setTimeout(poll, POLL_INTERVAL);
}

let pictureUnderWay = false;

async function fetchPicture() {
  if (pictureUnderWay) return;
  pictureUnderWay = true;
  const asked = performance.now();
  const fresh = await request("picture").then(async (reply) => createImageBitmap(await reply.blob())).catch(() => null);
  picture?.close();
  [picture, pictureAt, pictureUnderWay] = [fresh, asked, false];
}

/** @param {State} fresh @param {number} asked */
function remember(fresh, asked) {
  if (fresh.trial?.trial_id !== state?.trial?.trial_id) trails.clear();
  [state, stateAt] = [fresh, asked];
  for (const {id, x, y} of fresh.robots.filter((robot) => robot.visible)) {
    const trail = trails.get(id) ?? [];
    const step = Math.hypot(x - (trail.at(-1)?.x ?? Infinity), y - (trail.at(-1)?.y ?? Infinity));
    if (step > 0.01) trails.set(id, [...(step < 0.15 ? trail.slice(-TRAIL_POINTS) : []), {x, y}]);
  }
}

function show() {
  const now = performance.now();
  const live = now - stateAt < LIVE_FOR ? state : null;
  document.body.classList.toggle("offline", !live);
  const stopped = live?.stopped ? "Emergency stop. The robots stand until it is cleared and Start is pressed." : "";
  const alarm = live ? (now - failedAt < 5000 ? failure : stopped) : "No link to the coordinator. Nothing here is live, and these buttons may not work.";
  write("#alarm", alarm).hidden = !alarm;
  const running = live?.phase === "running";
  write("#activity", !live ? "Link down" : live.stopped ? "Stopped" : live.paused && running ? "Paused" : live.activity);
  find("#start", HTMLButtonElement).disabled = !live?.paused || live.stopped;
  find("#pause", HTMLButtonElement).disabled = !live || live.paused;
  find("#clear", HTMLElement).hidden = !live?.stopped;
  if (!isShowingPast()) showArena(live, now);
  if (live) showPanel(live);
}

/** @param {?State} live @param {number} now */
function showArena(live, now) {
  const blind = live && (live.frame_age ?? Infinity) * 1000 > LIVE_FOR;
  const veil = !live ? "Link down" : blind ? "No live frames from the camera" : "";
  write("#veil", veil).hidden = !veil;
  write("#badge", veil ? "" : "Live").className = "goal";
  if (!live?.cone || veil) return;
  const located = live.robots.filter((robot) => robot.located && (robot.visible || robot.playing));
  drawArena(find("#arena", HTMLCanvasElement), {...live, cone: live.cone}, located, trails, now - pictureAt < LIVE_FOR ? picture : null);
}

/** @param {State} live */
function showPanel(live) {
  const {trial, campaign} = live;
  write("#source", SOURCES.get(live.source) ?? "");
  write("#setting", trial ? describe(trial) : "");
  write("#rate", (trial && rates(trial).at(-1)?.y.toFixed(2)) ?? "–");
  write("#goals", trial ? String(trial.goals) : "–");
  write("#lost", trial ? `${(100 * trial.lost_share).toFixed(1)}%` : "–");
  write("#clock", trial ? minutes(trial.duration - trial.elapsed) : "–");
  drawChart(find("#chart", HTMLCanvasElement), trial);
  find("#campaign", HTMLElement).hidden = !campaign;
  if (campaign) {
    const left = minutes((campaign.seconds_left - (trial?.elapsed ?? 0)) / 60).replace(":", " h ");
    write("#campaign-text", `Campaign ${campaign.name}: ${campaign.done} of ${campaign.total} trials done, about ${left} min of lab time to go`);
    find("#campaign-bar", HTMLProgressElement).value = campaign.done / campaign.total;
  }
  showNotices("#troubles", live.troubles.slice(0, 6));
  showNotices("#history", live.history.map(([time, notice]) => ({...notice, message: `${new Date(time).toLocaleTimeString()} ${notice.message}`})));
  live.robots.forEach((robot) => showRobot(robot, live.low_battery));
}

/** @param {string} selector @param {Notice[]} notices */
function showNotices(selector, notices) {
  const list = find(selector, HTMLElement);
  if (list.textContent === notices.map(({message}) => message).join("")) return;
  const item = (/** @type {Notice} */ {message, fault}) =>
    Object.assign(document.createElement("li"), {textContent: message, className: fault ? "fault" : "warning"});
  list.replaceChildren(...notices.map(item));
}

/** @param {Robot} robot @param {number} lowBattery */
function showRobot(robot, lowBattery) {
  const card = document.getElementById(`robot-${robot.id}`) ?? addCard(robot.id);
  const volts = robot.battery ?? robot.estimated_battery;
  const low = volts !== null && volts < lowBattery;
  const absence = robot.taken_out ? "taken out" : !robot.connected ? "not connected" : !robot.visible ? "not seen" : "";
  const mode = absence || (robot.stalled ? "stalled" : robot.mode);
  const colour = absence || ["stalled", "shaking", "stuck"].includes(mode) ? "warning" : mode === "blocked" ? "blocked" : "";
  write(".mode", mode, card).className = `mode ${colour}`;
  const battery = volts === null ? "– V" : `${robot.battery === null ? "≈ " : ""}${volts.toFixed(1)} V${low ? " low" : ""}`;
  const roundTrip = robot.round_trip === null ? "– ms" : `${Math.round(1000 * robot.round_trip)} ms`;
  write(".facts", `${battery} · ${roundTrip} · ${robot.stalls} ${robot.stalls === 1 ? "stall" : "stalls"}`, card).classList.toggle("warning", low);
  write(".bench", robot.taken_out ? "Put back" : "Take out", card).dataset.action = robot.taken_out ? "put-back" : "take-out";
}

/** @param {number} id @returns {HTMLElement} */
function addCard(id) {
  const card = find("li", HTMLElement, document.importNode(find("#robot", HTMLTemplateElement).content, true));
  card.id = `robot-${id}`;
  write("b", String(id), card);
  const bench = find(".bench", HTMLElement, card);
  bench.addEventListener("click", () => command(`robots/${id}/${bench.dataset.action}`));
  find(".flash", HTMLElement, card).addEventListener("click", () => command(`robots/${id}/flash`));
  return find("#robots", HTMLElement).appendChild(card);
}

for (const action of ["start", "pause", "stop", "clear"]) {
  find(`#${action}`, HTMLElement).addEventListener("click", () => command(action));
}
// The space bar must never press whichever button has the focus, which could be Start.
for (const kind of /** @type {const} */ (["keydown", "keyup"])) {
  document.addEventListener(kind, (event) => {
    if (event.key !== " " || event.target === find("#token", HTMLElement)) return;
    event.preventDefault();
    if (kind === "keydown" && !event.repeat) void command("stop");
  });
}
find("#login", HTMLElement).addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", find("#token", HTMLInputElement).value.trim());
});
// A request that hangs must not keep an old picture on show.
setInterval(show, 250);
setUpPast();
void poll();
