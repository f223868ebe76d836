//! `jostle replay --check`: feeds a trial's observations through the pilot again, and compares its decisions with the
//! recorded ones.
//!
//! A recorded status says when its robot handled an observation. The frame with the same sequence number says what that
//! observation contained.

use crate::logs::StoredTrial;
use crate::output::Output;
use anyhow::{Result, ensure};
use jostle_logbook::script::{Actions, brief_as_sent};
use jostle_logbook::trial::{ArenaOccupancy, Entry, Event, EventKind, Frame, Report, RobotFrame, TrialSpec};
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::Vec2;
use jostle_shared::messages::{Echo, Observation, Status};
use jostle_shared::protocol::{Brief, Mode, Order, PROTOCOL_VERSION};
use jostle_shared::text::printable;
use jostle_shared::{RobotId, VERSION};
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::neighbour_sensor::NeighbourSensor;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::{ResolvedScenario, Route};
use robot_agent::Pilot;
use serde_json::{Value, json};
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

const MAX_HISTORY_FRAMES: usize = 512;
/// Statuses are rounded to four decimals, and another machine's trigonometry may round the other way.
const TOLERANCE: f64 = 2.5e-4;

struct ReplayedRobot {
    pilot: Pilot,
    last_status: Status,
    /// The time of the first status that is missing from the record. The pilot's state is unknown after that.
    unknown_since: Option<f64>,
    /// In a scenario, the route to the robot's current goal.
    route: Option<Route>,
}

/// A frame, with the state from earlier events that also went into its observations.
struct FrameContext {
    frame: Frame,
    /// The wheel duties of the robots that the coordinator was backing away from a wall.
    back_offs: BTreeMap<RobotId, Option<Wheels>>,
    occupancy: ArenaOccupancy,
    /// The script's latest actions.
    actions: Arc<Actions>,
}

/// The inputs to the robots that are constant throughout a trial.
struct TrialInputs<'a> {
    spec: &'a TrialSpec,
    scenario: Option<Arc<ResolvedScenario>>,
    briefs: BTreeMap<RobotId, Brief>,
    policy: Option<Policy>,
    sensor: Option<NeighbourSensor>,
    /// Only the earlier revisions that affect this trial are set.
    revisions: EarlierBehaviours,
}

pub(crate) struct CheckResult {
    trial_id: String,
    /// How many decisions were compared.
    decisions: u64,
    first_difference: Option<Difference>,
    /// For each robot with a missing status, the time after which it could not be checked.
    unchecked_after: BTreeMap<RobotId, f64>,
}

struct Difference {
    recorded: Report,
    replayed: Status,
    likely_cause: String,
}

/// Which of the corrected behaviours a trial ran in their earlier form. A record does not say, and an old agent may have
/// worked with a new coordinator.
#[derive(Clone, Copy, PartialEq)]
struct EarlierBehaviours {
    has_earlier_controllers: bool,
    has_earlier_routes: bool,
}

/// Tries the current behaviour and then the earlier ones. Returns the replay that agrees with the record for longest.
pub(super) fn run(trial: &StoredTrial) -> Result<CheckResult> {
    let mut best: Option<CheckResult> = None;
    for (has_earlier_controllers, has_earlier_routes) in [(false, false), (true, false), (false, true), (true, true)] {
        let revisions = EarlierBehaviours { has_earlier_controllers, has_earlier_routes };
        let inputs = TrialInputs::of(&trial.info.spec, trial.policy()?, revisions)?;
        if inputs.revisions != revisions {
            continue;
        }
        let result = replay(trial, inputs)?;
        if result.is_same() {
            return Ok(result);
        }
        best = best.filter(|best| best.decisions >= result.decisions).or(Some(result));
    }
    Ok(best.expect("the current revisions apply to every trial"))
}

fn replay(trial: &StoredTrial, mut inputs: TrialInputs) -> Result<CheckResult> {
    let spec = &trial.info.spec;
    let mut occupancy = ArenaOccupancy::default();
    let mut back_offs = BTreeMap::new();
    let mut actions = Arc::<Actions>::default();
    let mut history = VecDeque::new();
    let mut robots = BTreeMap::<RobotId, ReplayedRobot>::new();
    let mut decisions = 0;
    let mut first_difference = None;
    trial.read(true, |entry| {
        match entry {
            Entry::Frame(frame) => {
                history.truncate(MAX_HISTORY_FRAMES);
                history.push_front(FrameContext {
                    frame,
                    back_offs: back_offs.clone(),
                    occupancy: occupancy.clone(),
                    actions: actions.clone(),
                });
            }
            Entry::Event(Event { kind: EventKind::BackOff(duties), robot: Some(robot), .. }) => {
                back_offs.insert(robot, duties?);
            }
            Entry::Event(Event { kind: EventKind::Occupancy(latest), .. }) => occupancy = latest?,
            Entry::Event(Event { kind: EventKind::Actions(latest), .. }) => actions = Arc::new(latest?),
            Entry::Reports(reports) => {
                for report in reports.iter().filter(|report| report.status.trial.starts_with(&spec.trial_id)) {
                    let Status { robot, boot, .. } = report.status;
                    let new_robot = || ReplayedRobot {
                        pilot: inputs.policy.iter().cloned().fold(Pilot::new(robot, boot), Pilot::with_policy),
                        last_status: Status {
                            boot,
                            trial: report.status.trial.clone(),
                            mode: Mode::Holding,
                            ..Status::default()
                        },
                        unknown_since: None,
                        route: None,
                    };
                    let replayed = robots.entry(robot).or_insert_with(new_robot);
                    // A robot that another coordinator took over has rejoined, under a longer trial id.
                    if replayed.last_status.boot != boot || replayed.last_status.trial != report.status.trial {
                        *replayed = new_robot();
                    }
                    if first_difference.is_some() {
                        continue;
                    }
                    let Some(status) = replayed.decide(report, &mut inputs, &history) else { continue };
                    decisions += 1;
                    if !decisions_agree(&status, &report.status) {
                        let likely_cause = likely_cause(&report.status, spec);
                        first_difference =
                            Some(Difference { recorded: report.clone(), replayed: status, likely_cause });
                    }
                }
            }
            _ => {}
        }
        Ok(())
    })?;
    ensure!(
        decisions > 0,
        "trial {} contains no decisions of robots to check; only records from a lab have them",
        spec.trial_id
    );
    let unchecked_after = robots.iter().filter_map(|(&id, robot)| Some((id, robot.unknown_since?))).collect();
    Ok(CheckResult { trial_id: spec.trial_id.clone(), decisions, first_difference, unchecked_after })
}

impl CheckResult {
    pub(super) fn is_same(&self) -> bool {
        self.first_difference.is_none()
    }
}

impl Output for CheckResult {
    fn json(&self) -> Value {
        let first_difference = self.first_difference.as_ref().map(|difference| {
            let Difference { recorded, replayed, likely_cause } = difference;
            json!({"t": recorded.t, "recorded": recorded.status, "replayed": replayed, "why": likely_cause})
        });
        json!({
            "trial_id": self.trial_id,
            "same": self.is_same(),
            "decisions": self.decisions,
            "first_difference": first_difference,
            "unchecked_after": self.unchecked_after,
        })
    }

    fn text(&self) -> String {
        let Self { trial_id, decisions, .. } = self;
        let mut text = match &self.first_difference {
            None => format!("Trial {trial_id}: all {decisions} decisions match the record."),
            Some(Difference { recorded: Report { t, status }, replayed, likely_cause }) => format!(
                "Trial {trial_id}: robot {} first differs at {t:.2} s, in frame {}.\n  Recorded: {}\n  Replayed: \
                 {}\n  {likely_cause}",
                status.robot,
                status.seq,
                format_decision(status),
                format_decision(replayed)
            ),
        };
        for (robot, t) in &self.unchecked_after {
            text += &format!(
                "\n  Robot {robot} is not checked after {t:.1} s, because one of its status messages is missing from \
                 the record."
            );
        }
        text
    }
}

fn format_decision(status: &Status) -> String {
    let Status { mode, wheels, step, travel_angle, .. } = status;
    format!(
        "{}, duties {:.3}/{:.3}, step {step}, direction {travel_angle:.3} rad",
        mode.name(),
        wheels.left,
        wheels.right
    )
}

fn likely_cause(status: &Status, spec: &TrialSpec) -> String {
    let version = printable(&status.version, 40);
    let explanation = match version == spec.program_version {
        true => "The likely cause is a custom agent, or a controller that has changed since the trial",
        false => "That is not the release that ran the trial, so the likely cause is a different agent",
    };
    format!(
        "The check runs the agent logic of Jostle {VERSION}, and this robot's agent reported the version {version:?}. \
         {explanation}."
    )
}

impl FrameContext {
    /// The point that a script steered this robot towards.
    fn carrot_point(&self, robot: RobotId) -> Option<Vec2> {
        let row = self.frame.robots.iter().position(|row| row.id == robot)?;
        self.actions.carrot_point(row, self.frame.robots[row].position())
    }
}

impl<'a> TrialInputs<'a> {
    fn of(spec: &'a TrialSpec, policy: Option<Policy>, wanted: EarlierBehaviours) -> Result<Self> {
        let scenario = spec.resolved_scenario()?;
        let mut briefs = spec.briefs(scenario.as_deref())?;
        let sensor = spec.neighbour_sensor(scenario.clone(), &briefs, policy.as_ref());
        let mut revisions = EarlierBehaviours {
            has_earlier_controllers: false,
            has_earlier_routes: wanted.has_earlier_routes && scenario.is_some(),
        };
        for brief in briefs.iter_mut().filter(|_| wanted.has_earlier_controllers) {
            if let Some(earlier) = ControllerSpec::from(brief.controller.as_str()).earlier_revision() {
                brief.controller = earlier.into();
                revisions.has_earlier_controllers = true;
            }
        }
        let briefs =
            spec.robots.iter().map(|participant| participant.id).zip(briefs.into_iter().map(brief_as_sent)).collect();
        Ok(Self { spec, scenario, briefs, policy, sensor, revisions })
    }
}

impl ReplayedRobot {
    /// The goal in the observation. A record stores the true goal, but among walls the robot is sent a waypoint.
    /// Replaces the cached route when the goal has changed.
    fn sent_goal(&mut self, robot: &RobotFrame, inputs: &TrialInputs) -> Vec2 {
        let Some(ResolvedScenario { terrain, .. }) = inputs.scenario.as_deref().filter(|_| !robot.held) else {
            return robot.goal();
        };
        self.route.take_if(|route| route.goal() != robot.goal());
        let route = self.route.get_or_insert_with(|| Route::new(terrain, robot.goal()));
        match inputs.revisions.has_earlier_routes {
            true => route.earlier_apparent_goal(terrain, robot.position()),
            false => route.apparent_goal(terrain, robot.position()),
        }
    }

    /// Returns the replayed pilot's status at the time of `report`, or `None` if its state is unknown.
    fn decide(
        &mut self,
        report: &Report,
        inputs: &mut TrialInputs,
        history: &VecDeque<FrameContext>,
    ) -> Option<Status> {
        let spec = inputs.spec;
        let status = &report.status;
        let last_status = std::mem::replace(&mut self.last_status, status.clone());
        let row_in = |frame: &Frame| frame.robots.iter().find(|robot| robot.id == status.robot).copied();
        // Missing statuses are harmless only if the robot was holding and every skipped observation was a hold order.
        // An observation without a frame is always a hold order.
        let frames = history.iter().map(|context| &context.frame);
        let skipped = frames.take_while(|frame| frame.seq > last_status.seq).filter(|frame| frame.seq < status.seq);
        let is_harmless = last_status.mode == Mode::Holding && skipped.filter_map(row_in).all(|robot| robot.held);
        if status.handled > last_status.handled + 1 && !is_harmless {
            self.unknown_since.get_or_insert(report.t);
        }
        if self.unknown_since.is_some() {
            return None;
        }
        self.pilot.handle_time(status.clock);
        if status.mode == Mode::Idle && status.handled == last_status.handled {
            // A slow link shortens a lease by a delay that the record does not contain.
            self.pilot.end_lease(status.clock);
        }
        if status.handled > last_status.handled {
            let context = history.iter().find(|context| context.frame.seq == status.seq);
            let frame = context.map(|context| &context.frame);
            let back_off = context.and_then(|context| *context.back_offs.get(&status.robot)?);
            let robot = frame.and_then(row_in).unwrap_or(RobotFrame { held: true, ..RobotFrame::default() });
            let carrot_point = context.and_then(|context| context.carrot_point(status.robot));
            let drive_order = if carrot_point.is_some() { Order::Approach } else { Order::Navigate };
            let brief = inputs.briefs.get(&status.robot).cloned();
            let runs_the_policy = brief.as_ref().is_some_and(|brief| brief.controller == spec.controller.name());
            let nearby = inputs.sensor.as_mut().zip(context).and_then(|(sensor, context)| {
                spec.nearby(sensor, status.robot, &context.frame.robots, &context.occupancy)
            });
            let observation = Observation {
                v: PROTOCOL_VERSION,
                robot: status.robot,
                trial: spec.trial_id.clone(),
                seq: status.seq,
                echo: Echo { boot: status.boot, clock: status.clock, turnaround: 0.0 },
                lag: robot.lag,
                order: if robot.held { Order::Hold } else { back_off.map_or(drive_order, Order::Wheels) },
                pose: robot.pose(),
                goal: carrot_point.unwrap_or_else(|| self.sent_goal(&robot, inputs)),
                goal_number: robot.goal_number,
                blocked: robot.blocked,
                stalled: robot.stalled,
                brief,
                speed_regulation: spec.speed_regulation.get(&status.robot).copied(),
                motor_hints: spec.motor_hints.get(&status.robot).copied(),
                frame_time: frame.filter(|_| !robot.held).map(|frame| frame.t),
                predicted: !robot.seen,
                nearby,
                policy: inputs.policy.as_ref().filter(|_| runs_the_policy).map(Policy::manifest),
                ..Observation::default()
            };
            self.pilot.handle_decoded(status.clock, &observation).ok();
        }
        // A record does not keep these fields, so the replayed status omits them too.
        let replayed = self.pilot.status_at(status.clock, status.battery);
        Some(Status { robot_kind: None, refusal: None, speed_regulation: None, missing_chunks: None, ..replayed })
    }
}

fn decisions_agree(replayed_status: &Status, recorded_status: &Status) -> bool {
    let is_standing = |status: &Status| matches!(status.mode, Mode::Idle | Mode::Holding);
    let numbers = |status: &Status| [status.wheels.left, status.wheels.right, status.travel_angle];
    (replayed_status.mode == recorded_status.mode || is_standing(replayed_status) && is_standing(recorded_status))
        && replayed_status.step == recorded_status.step
        && numbers(replayed_status).into_iter().zip(numbers(recorded_status)).all(|(a, b)| (a - b).abs() <= TOLERANCE)
}
