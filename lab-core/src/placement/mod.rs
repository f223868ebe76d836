//! Drives robots to their start poses and parking places without collisions.
//!
//! A robot moves in straight legs. It may start a leg only if the whole leg is clear of all other robots and their
//! legs. That rule alone prevents collisions.
//!
//! Places are reassigned periodically with the Hungarian algorithm, minimising the sum of squared distances. A robot
//! that stands in another's way therefore tends to move on and leave its place to the other.

mod cost_field;
mod legs;
mod mover;
mod planner;

pub(crate) use mover::Place;

use crate::activity::Activity;
use crate::diagnostic::Diagnostic;
use crate::dispatch::Instruction;
use crate::frame::StepFrame;
use crate::robots::Visibility;
use crate::stalls::Stall;
use crate::state::LabState;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Order;
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::scenario::{Route, Terrain};
use mover::Mover;
use pathfinding::prelude::{Matrix, kuhn_munkres_min};
use planner::Planner;

const ASSIGNMENT_INTERVAL: f64 = 1.0;
/// Scales the cost of a robot's current place, so that two nearly equal assignments do not alternate.
const CURRENT_PLACE_DISCOUNT: f64 = 0.9;
/// Keeps each frame's work short.
const MAX_PLANS_PER_FRAME: usize = 2;
/// The operator is asked for help with a robot that gets no nearer to its place for this long.
const PROGRESS_TIMEOUT: f64 = 40.0;
/// After this long, the operator is asked for help with every unplaced robot, in case robots keep making way for each
/// other.
const PLACEMENT_TIMEOUT: f64 = 180.0;

/// Robots that may take each other's places.
pub(crate) struct PlacementGroup {
    pub robots: Vec<RobotId>,
    /// At least one for each robot.
    pub places: Vec<Place>,
}

pub(crate) struct Placement {
    groups: Vec<PlacementGroup>,
    movers: Vec<Mover>,
    started_at: f64,
    next_assignment_at: f64,
    needs_help: bool,
    random: Random,
}

impl Placement {
    pub(crate) fn begin(groups: Vec<PlacementGroup>, seed: u64, state: &mut LabState, frame: &mut StepFrame) -> Self {
        state.begin_non_trial_run(Activity::Placing, frame);
        let now = state.now();
        let mut movers: Vec<Mover> =
            groups.iter().flat_map(|group| &group.robots).map(|&id| Mover::new(id, now)).collect();
        movers.sort_by_key(|mover| mover.id);
        Self {
            groups,
            movers,
            started_at: now,
            next_assignment_at: now,
            needs_help: false,
            random: Random::new(seed, Purpose::Start, 1),
        }
    }

    pub(crate) fn robots(&self) -> impl Iterator<Item = RobotId> {
        self.movers.iter().map(|mover| mover.id)
    }

    /// The index of the robot's assigned place within its group.
    pub(crate) fn place_index(&self, robot: RobotId) -> Option<usize> {
        let mover = self.movers.iter().find(|mover| mover.id == robot)?;
        let group = self.groups.iter().find(|group| group.robots.contains(&robot))?;
        group.places.iter().position(|&place| place == mover.place)
    }

    /// Whether the operator has been asked to put a robot in its place.
    pub(crate) fn needs_help(&self) -> bool {
        self.needs_help
    }

    /// Returns whether every robot is seen to stand in its place.
    pub(crate) fn step(&mut self, state: &mut LabState, frame: &mut StepFrame) -> bool {
        if !state.can_move(frame) {
            state.hold_all(frame);
            // Time for which robots are held does not count towards the timeouts.
            self.started_at = state.now();
            self.movers.iter_mut().for_each(|mover| mover.progressed_at = state.now());
            return false;
        }
        self.plan(state);
        let instructions: Vec<Instruction> = self.movers.iter_mut().map(|mover| instruct(mover, state)).collect();
        state.send(&instructions, frame);
        self.ask_for_help(state);
        self.movers.iter().all(|mover| mover.is_settled() && state.roster().visibility(mover.id).can_steer())
    }

    fn plan(&mut self, state: &LabState) {
        let now = state.now();
        for mover in &mut self.movers {
            mover.pose = state.roster().resting_pose(mover.id, now).unwrap_or(mover.pose);
        }
        if now >= self.next_assignment_at {
            self.next_assignment_at = now + ASSIGNMENT_INTERVAL;
            self.assign_places(state.setup().terrain());
        }
        let standing_robots = self.standing_robots(state);
        let movers = self.movers.iter().map(|mover| mover.pose.position());
        let bodies: Vec<Vec2> = movers.chain(standing_robots.iter().copied()).collect();
        self.movers.iter_mut().for_each(|mover| mover.update_progress(now, &bodies, state.setup().arena));

        let mut to_plan: Vec<usize> =
            (0..self.movers.len()).filter(|&index| self.movers[index].needs_leg(now)).collect();
        to_plan.sort_by(|&a, &b| self.movers[a].next_plan_at.total_cmp(&self.movers[b].next_plan_at));
        let mut planner = Planner {
            setup: state.setup(),
            now,
            movers: &mut self.movers,
            standing_robots: &standing_robots,
            random: &mut self.random,
        };
        for index in to_plan.into_iter().take(MAX_PLANS_PER_FRAME) {
            planner.plan(index);
        }
    }

    /// The positions of the robots in the arena that this placement does not move.
    fn standing_robots(&self, state: &LabState) -> Vec<Vec2> {
        let is_standing =
            |id| state.roster().visibility(id) != Visibility::Gone && self.robots().all(|mover| mover != id);
        let standing_robots = state.roster().members().filter(|&(id, _)| is_standing(id));
        let unlisted_robots = state.roster().unlisted_robots().map(|(_, pose)| pose);
        standing_robots.filter_map(|(_, member)| member.pose).chain(unlisted_robots).map(Pose::position).collect()
    }

    fn assign_places(&mut self, walls: Option<&Terrain>) {
        for group in self.groups.iter().filter(|group| !group.robots.is_empty()) {
            let mut movers: Vec<&mut Mover> =
                self.movers.iter_mut().filter(|mover| group.robots.contains(&mover.id)).collect();
            let route_to = |place: &Place| walls.map(|terrain| (terrain, Route::new(terrain, place.position)));
            let routes: Vec<_> = group.places.iter().map(route_to).collect();
            let costs = Matrix::from_fn(movers.len(), group.places.len(), |(row, place_index)| {
                let mover = &movers[row];
                let place = group.places[place_index];
                let distance = match &routes[place_index] {
                    Some((terrain, route)) => route.length_from(terrain, mover.reserved_leg().to),
                    None => mover.reserved_leg().to.distance(place.position),
                };
                let discount = if mover.place == place { CURRENT_PLACE_DISCOUNT } else { 1.0 };
                let square_millimetres = distance.powi(2) * discount * 1e6;
                square_millimetres as i64
            });
            let (_, assignment) = kuhn_munkres_min(&costs);
            for (mover, place) in movers.iter_mut().zip(assignment) {
                mover.place = group.places[place];
            }
        }
    }

    fn ask_for_help(&mut self, state: &mut LabState) {
        let is_overlong = state.now() - self.started_at > PLACEMENT_TIMEOUT;
        for mover in &self.movers {
            if state.now() - mover.progressed_at > PROGRESS_TIMEOUT || (is_overlong && !mover.is_placed) {
                self.needs_help = true;
                state.raise(Diagnostic::CannotPlace(mover.id, mover.place.position));
            }
        }
    }
}

fn instruct(mover: &mut Mover, state: &LabState) -> Instruction {
    let estimate = state.estimate(mover.id);
    let is_stalled =
        mover.stall_detector.update(&estimate, state.now(), &state.setup().base_spec.motion) != Stall::None;
    let (goal, wanted) = match (mover.leg(), mover.pending_heading()) {
        (Some(leg), _) => (leg.to, Order::Approach),
        (None, Some(heading)) => (mover.place.position, Order::Face(heading)),
        (None, None) => (mover.place.position, Order::Hold),
    };
    Instruction { goal: Some(goal), is_stalled, ..Instruction::new(mover.id, wanted) }
}
