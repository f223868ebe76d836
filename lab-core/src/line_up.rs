//! The line-up before a trial of a campaign or in a scenario: chooses the team, and places every robot.

use crate::activity::Activity;
use crate::arena::{choose_parking, start_poses_in_scenario};
use crate::controls::Brake;
use crate::diagnostic::{Diagnostic, WaitReason};
use crate::frame::StepFrame;
use crate::output::TaskError;
use crate::placement::{Place, Placement, PlacementGroup};
use crate::robots::{GONE_AFTER, LinkState, Visibility};
use crate::setup::{PoseSourceKind, TrialSettings};
use crate::state::LabState;
use jostle_logbook::trial::Source;
use jostle_shared::RobotId;
use std::task::Poll;

/// After the operator may have reached into the arena, robots wait this long, so that all hands are out of it.
const ALL_CLEAR_TIME: f64 = 3.0;
const VIRTUAL_BATTERY_CHANGE_TIME: f64 = 5.0;
/// A virtual room also changes batteries that are within this share of a full battery's voltage of the low limit.
const LOW_BATTERY_MARGIN: f64 = 1.0 / 28.0;
/// In virtual time there is no operator, so a line-up fails after this long.
const UNATTENDED_TIMEOUT: f64 = 900.0;

/// A line-up has no timeout, except in virtual time.
pub(crate) struct LineUp {
    stage: Stage,
    /// When the line-up began, or the last halt ended.
    started_at: f64,
    all_clear_at: f64,
}

enum Stage {
    Choosing { since: f64 },
    Placing { team: Vec<RobotId>, placement: Box<Placement>, may_be_handled: bool },
}

impl LineUp {
    pub(crate) fn begin(state: &mut LabState, frame: &mut StepFrame) -> Self {
        Self { stage: begin_choosing(state, frame), started_at: state.now(), all_clear_at: 0.0 }
    }

    /// Finishes once the team stands on its start poses and all other robots are parked. The team is in the order of
    /// those poses.
    pub(crate) fn step(
        &mut self,
        settings: &TrialSettings,
        state: &mut LabState,
        frame: &mut StepFrame,
    ) -> Poll<Result<Vec<RobotId>, TaskError>> {
        if state.is_halted() {
            self.started_at = state.now();
        }
        if state.setup().is_unattended() && state.now() - self.started_at > UNATTENDED_TIMEOUT {
            state.hold_all(frame);
            return Poll::Ready(Err(TaskError::NeverLinedUp(state.diagnostics())));
        }
        match &mut self.stage {
            Stage::Choosing { since } => {
                let waited = state.now() - *since;
                if let Some(team) = self.try_choose(settings.n, waited, state, frame) {
                    let placement = Box::new(begin_placing(settings, &team, state, frame)?);
                    self.stage = Stage::Placing { team, placement, may_be_handled: false };
                }
            }
            Stage::Placing { placement, .. } if is_disrupted(placement, state) => {
                self.all_clear_at = state.now() + ALL_CLEAR_TIME;
                self.stage = begin_choosing(state, frame);
            }
            Stage::Placing { team, placement, may_be_handled } => {
                let had_asked_for_help = placement.needs_help();
                let is_placed = placement.step(state, frame);
                // The cause may be a flat battery that neither the gauge nor the estimate has shown.
                if placement.needs_help() && !had_asked_for_help {
                    change_virtual_batteries(state);
                }
                // A hand over a marker, or a pause, also means that someone may be in the arena.
                let is_covered = placement.robots().any(|robot| !state.roster().visibility(robot).can_steer());
                *may_be_handled |= placement.needs_help() || is_covered || state.controls().brake() != Brake::Off;
                if *may_be_handled && !is_placed {
                    self.all_clear_at = state.now() + ALL_CLEAR_TIME;
                }
                if is_placed && state.now() >= self.all_clear_at {
                    team.sort_by_key(|&robot| placement.place_index(robot));
                    return Poll::Ready(Ok(std::mem::take(team)));
                }
            }
        }
        Poll::Pending
    }

    fn try_choose(
        &mut self,
        size: usize,
        waited: f64,
        state: &mut LabState,
        frame: &mut StepFrame,
    ) -> Option<Vec<RobotId>> {
        state.hold_all(frame);
        // Wait for robots that have not appeared yet, so that they are not passed over. This wait is not reported.
        let has_waited_for_all = waited > GONE_AFTER;
        match best_charged_robots(size, state) {
            Ok(_) if state.controls().brake() != Brake::Off => state.set_activity(Activity::ReadyToStart),
            Ok(team) => {
                state.set_activity(Activity::ChoosingTeam);
                let are_all_present = has_waited_for_all || state.absences().is_empty();
                return (are_all_present && state.now() >= self.all_clear_at && !state.is_halted()).then_some(team);
            }
            Err(reason) if has_waited_for_all => {
                self.all_clear_at = state.now() + ALL_CLEAR_TIME;
                state.set_activity(Activity::WaitingForTeam);
                // Without a broker every robot looks absent, and that fault has its own diagnostic.
                if !state.roster().members().all(|(_, member)| member.presence.is_in_grace_period(state.now())) {
                    state.raise(Diagnostic::Waiting(reason));
                }
                if waited > VIRTUAL_BATTERY_CHANGE_TIME {
                    change_virtual_batteries(state);
                }
            }
            Err(_) => {}
        }
        None
    }
}

/// In a virtual lab the room changes batteries in place of the operator.
fn change_virtual_batteries(state: &mut LabState) {
    if state.setup().base_spec.source == Source::Real || state.setup().pose_source != PoseSourceKind::Camera {
        return;
    }
    let profile = state.setup().profile;
    let min_volts = profile.low_battery + LOW_BATTERY_MARGIN * profile.full_battery;
    let is_low = |&robot: &RobotId| state.volts(robot).is_some_and(|volts| volts < min_volts);
    let robots: Vec<RobotId> = state.setup().robots.iter().copied().filter(is_low).collect();
    state.change_batteries(robots, min_volts);
}

fn begin_choosing(state: &mut LabState, frame: &mut StepFrame) -> Stage {
    state.begin_non_trial_run(Activity::ChoosingTeam, frame);
    Stage::Choosing { since: state.now() }
}

fn begin_placing(
    settings: &TrialSettings,
    team: &[RobotId],
    state: &mut LabState,
    frame: &mut StepFrame,
) -> Result<Placement, TaskError> {
    let arena = state.setup().arena;
    let spares: Vec<RobotId> = state.ready_robots().into_iter().filter(|robot| !team.contains(robot)).collect();
    let starts = start_poses_in_scenario(state.setup().scenario.as_deref(), arena, settings.n, settings.seed);
    let starts = starts.map_err(|invalid| TaskError::NoSpace(invalid.0))?;
    let cone_radius = state.setup().base_spec.cone.radius;
    let parking = choose_parking(state.setup().parking_places(), arena, &starts, cone_radius, spares.len());
    if spares.len() > parking.len() {
        let reason = format!(
            "{} spare robots must park, but the walls have room for {}; take some robots out",
            spares.len(),
            parking.len()
        );
        return Err(TaskError::NoSpace(reason));
    }
    let starts = starts.iter().map(|pose| Place { position: pose.position(), heading: Some(pose.heading) });
    let parking = parking.into_iter().map(|position| Place { position, heading: None });
    let groups = vec![
        PlacementGroup { robots: team.to_vec(), places: starts.collect() },
        PlacementGroup { robots: spares, places: parking.collect() },
    ];
    Ok(Placement::begin(groups, settings.seed, state, frame))
}

fn is_disrupted(placement: &Placement, state: &LabState) -> bool {
    placement.robots().any(|robot| is_gone(robot, state)) || state.unlisted_robots_in_the_way().next().is_some()
}

fn is_gone(robot: RobotId, state: &LabState) -> bool {
    let link_state = state.roster().member(robot).presence.link_state(state.now());
    state.controls().is_taken_out(robot)
        || state.roster().visibility(robot) == Visibility::Gone
        || link_state != LinkState::Answering
        || state.roster().member(robot).driver_fault().is_some()
        || state.motion_fault(robot).is_some()
}

/// The `team_size` ready robots with the fullest batteries.
fn best_charged_robots(team_size: usize, state: &LabState) -> Result<Vec<RobotId>, WaitReason> {
    let absences = state.absences();
    for (robot, absence) in &absences {
        let pose = state.roster().member(*robot).pose.filter(|_| state.roster().visibility(*robot).can_steer());
        if pose.is_some_and(|pose| !state.setup().arena.is_parked(pose.position())) {
            return Err(WaitReason::InTheWay(*robot, absence.clone()));
        }
    }
    let min_volts = state.setup().profile.low_battery;
    // A robot without an estimate is chosen first, because driving yields an estimate.
    let assumed_volts = if state.setup().regulates_speed { f64::INFINITY } else { min_volts };
    let volts = |robot: RobotId| state.volts(robot).unwrap_or(assumed_volts);
    let (mut available, low_robots): (Vec<RobotId>, Vec<RobotId>) =
        state.ready_robots().iter().partition(|&&robot| volts(robot) >= min_volts);
    if available.len() < team_size {
        let low_batteries = low_robots.into_iter().map(|robot| (robot, volts(robot))).collect();
        return Err(WaitReason::TooFew { available: available.len(), wanted: team_size, low_batteries, absences });
    }
    if let Some((marker, pose)) = state.unlisted_robots_in_the_way().next() {
        return Err(WaitReason::UnlistedRobot(marker, pose.position()));
    }
    available.sort_by(|&a, &b| volts(b).total_cmp(&volts(a)));
    available.truncate(team_size);
    Ok(available)
}
