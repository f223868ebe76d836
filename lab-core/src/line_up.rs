//! Before a trial of a campaign or in a scenario: choosing who plays, and getting everyone to their places.

use crate::arena::start_poses_in_scenario;
use crate::controls::Brake;
use crate::diagnostic::{Diagnostic, WaitReason};
use crate::output::{Output, TaskError};
use crate::placement::{Group, Place, Placement};
use crate::robots::{Contact, GONE_TIME, Sight};
use crate::setup::TrialSettings;
use crate::snapshot::Activity;
use crate::state::Floor;
use jostle_logbook::entries::Source;
use jostle_shared::RobotId;
use std::task::Poll;

/// After the operator was asked to reach into the arena, all must be well for this long, so that hands are out of it.
const ALL_CLEAR_TIME: f64 = 3.0;
const VIRTUAL_BATTERY_CHANGE: f64 = 5.0;
/// A virtual room also changes batteries that are this near to low.
const NEARLY_LOW_VOLTS: f64 = 0.3;
/// In virtual time no operator comes, so waiting ends after this.
const UNATTENDED_LIMIT: f64 = 900.0;

/// It waits for as long as it takes.
pub(crate) struct LineUp {
    stage: Stage,
    /// Not counting halts.
    began: f64,
    all_clear_at: f64,
}

enum Stage {
    Choosing { since: f64 },
    Placing { team: Vec<RobotId>, placement: Box<Placement>, had_help: bool },
}

impl LineUp {
    pub(crate) fn begin(floor: &mut Floor) -> Self {
        Self { stage: begin_choosing(floor), began: floor.now, all_clear_at: 0.0 }
    }

    /// Finishes with the team, in the order of the starts, once it stands there with all other robots parked.
    pub(crate) fn step(&mut self, setting: &TrialSettings, floor: &mut Floor) -> Poll<Result<Vec<RobotId>, TaskError>> {
        if floor.is_halted() {
            self.began = floor.now;
        }
        if floor.setup.is_unattended() && floor.now - self.began > UNATTENDED_LIMIT {
            floor.hold_all();
            return Poll::Ready(Err(TaskError::NeverLinedUp(floor.troubles.list())));
        }
        match &mut self.stage {
            Stage::Choosing { since } => {
                let waited = floor.now - *since;
                if let Some(team) = self.choose(setting.n, waited, floor) {
                    let placement = Box::new(begin_placing(setting, &team, floor)?);
                    self.stage = Stage::Placing { team, placement, had_help: false };
                }
            }
            Stage::Placing { placement, .. } if placement.robots().any(|robot| is_gone(robot, floor)) => {
                self.all_clear_at = floor.now + ALL_CLEAR_TIME;
                self.stage = begin_choosing(floor);
            }
            Stage::Placing { team, placement, had_help } => {
                let had_asked_for_help = placement.needs_help();
                let is_placed = placement.step(floor);
                // The cause may be a flat battery that neither gauge nor effort has shown.
                if placement.needs_help() && !had_asked_for_help {
                    change_virtual_batteries(floor);
                }
                // A hand over a marker, or a pause, also means that someone may be in the arena.
                let is_covered = placement.robots().any(|robot| !floor.roster.sight(robot).can_steer());
                *had_help |= placement.needs_help() || is_covered || floor.controls.brake() != Brake::Off;
                if *had_help && !is_placed {
                    self.all_clear_at = floor.now + ALL_CLEAR_TIME;
                }
                if is_placed && floor.now >= self.all_clear_at {
                    team.sort_by_key(|&robot| placement.number_of_place(robot));
                    return Poll::Ready(Ok(std::mem::take(team)));
                }
            }
        }
        Poll::Pending
    }

    fn choose(&mut self, n: usize, waited: f64, floor: &mut Floor) -> Option<Vec<RobotId>> {
        floor.hold_all();
        // Choosing at once would pass over robots that have not shown up yet, and a pause for that is not worth a word.
        let has_waited_for_all = waited > GONE_TIME;
        match fittest(n, floor) {
            Ok(_) if floor.controls.brake() != Brake::Off => floor.activity = Activity::ReadyToStart,
            Ok(team) => {
                floor.activity = Activity::ChoosingTeam;
                let everyone_is_here = has_waited_for_all || floor.absences().is_empty();
                return (everyone_is_here && floor.now >= self.all_clear_at && !floor.is_halted()).then_some(team);
            }
            Err(obstacle) if has_waited_for_all => {
                self.all_clear_at = floor.now + ALL_CLEAR_TIME;
                floor.activity = Activity::WaitingForTeam;
                // Without a broker every robot looks absent, and that fault has its own name.
                if !floor.roster.members().all(|(_, member)| member.presence.is_excused(floor.now)) {
                    floor.raise(Diagnostic::Waiting(obstacle));
                }
                if waited > VIRTUAL_BATTERY_CHANGE {
                    change_virtual_batteries(floor);
                }
            }
            Err(_) => {}
        }
        None
    }
}

/// In a virtual lab the room stands in for the operator. A robot with a new battery starts again, as a real one would.
fn change_virtual_batteries(floor: &mut Floor) {
    if floor.setup.source == Source::Real {
        return;
    }
    let volts = floor.setup.low_battery + NEARLY_LOW_VOLTS;
    let is_low = |&robot: &RobotId| floor.volts(robot).is_some_and(|known| known < volts);
    let robots: Vec<RobotId> = floor.setup.robots.iter().copied().filter(is_low).collect();
    robots.iter().for_each(|&robot| floor.fleet.handle_restart(robot));
    floor.emit(Output::ChangeBatteries { robots, volts });
}

fn begin_choosing(floor: &mut Floor) -> Stage {
    floor.begin_chore(Activity::ChoosingTeam);
    Stage::Choosing { since: floor.now }
}

fn begin_placing(setting: &TrialSettings, team: &[RobotId], floor: &mut Floor) -> Result<Placement, TaskError> {
    let arena = floor.setup.arena;
    let spares: Vec<RobotId> = floor.ready_robots().into_iter().filter(|robot| !team.contains(robot)).collect();
    let starts = start_poses_in_scenario(floor.setup.course.as_deref(), arena, setting.n, setting.seed);
    let starts = starts.map_err(|invalid| TaskError::NoRoom(invalid.0))?;
    let mut parking = arena.parking_places(&starts, floor.setup.cone.radius, spares.len());
    parking.retain(|&place| floor.setup.terrain().is_none_or(|terrain| terrain.inner_gap(place) > terrain.clearance()));
    if spares.len() > parking.len() {
        let reason =
            format!("{} robots must park, but the walls have room for {}; take some out", spares.len(), parking.len());
        return Err(TaskError::NoRoom(reason));
    }
    let starts = starts.iter().map(|pose| Place { position: pose.position(), heading: Some(pose.heading) });
    let parking = parking.into_iter().map(|position| Place { position, heading: None });
    let groups = vec![
        Group { robots: team.to_vec(), places: starts.collect() },
        Group { robots: spares, places: parking.collect() },
    ];
    Ok(Placement::begin(groups, setting.seed, floor))
}

fn is_gone(robot: RobotId, floor: &Floor) -> bool {
    let contact = floor.roster.member(robot).presence.contact(floor.now);
    floor.controls.is_taken_out(robot) || floor.roster.sight(robot) == Sight::Gone || contact != Contact::Answering
}

/// The `n` ready robots with the fullest batteries.
fn fittest(n: usize, floor: &Floor) -> Result<Vec<RobotId>, WaitReason> {
    let absences = floor.absences();
    for (robot, absence) in &absences {
        let pose = floor.roster.member(*robot).pose.filter(|_| floor.roster.sight(*robot).can_steer());
        if pose.is_some_and(|pose| !floor.setup.arena.is_parked(pose.position())) {
            return Err(WaitReason::InTheWay(*robot, absence.clone()));
        }
    }
    let least = floor.setup.low_battery;
    // A robot that has yet to show its effort plays first, which shows it.
    let unknown = if floor.setup.hold_speed { f64::INFINITY } else { least };
    let volts = |robot: RobotId| floor.volts(robot).unwrap_or(unknown);
    let (mut fit, low): (Vec<RobotId>, Vec<RobotId>) =
        floor.ready_robots().iter().partition(|&&robot| volts(robot) >= least);
    if fit.len() < n {
        let low_batteries = low.into_iter().map(|robot| (robot, volts(robot))).collect();
        return Err(WaitReason::TooFew { fit: fit.len(), wanted: n, low_batteries, absences });
    }
    fit.sort_by(|&a, &b| volts(b).total_cmp(&volts(a)));
    fit.truncate(n);
    Ok(fit)
}
