//! A trial's rules for each frame: goals, cone tests, stalls, the participants' diagnostics and the score.

use super::aim_changes::AimChanges;
use super::goal_sequence::LabGoalSequence;
use super::motor_health::{MotorHealth, MotorMonitor};
use crate::diagnostic::Diagnostic;
use crate::dispatch::Instruction;
use crate::robots::{LinkState, Member, RobotEstimate, Visibility};
use crate::setup::Setup;
use crate::stalls::{Stall, StallDetector};
use crate::state::LabState;
use crate::trial_clock::TrialTime;
use jostle_logbook::trial::{Goal, Summary, TrialSpec};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::{Mode, Order};
use jostle_shared::{RobotId, rounded};
use jostle_sim_core::scenario::{MetricsCollector, MetricsSummary};
use jostle_sim_core::score::Score;

pub(super) struct TrialRules {
    participants: Vec<ParticipantState>,
    score: Score,
    metrics: Option<MetricsCollector>,
    measure_from: f64,
    frame_count: u64,
    blocked_robot_frame_count: u64,
    stall_count: u64,
}

struct ParticipantState {
    id: RobotId,
    goals: LabGoalSequence,
    goal_number: u32,
    stall_detector: StallDetector,
    motor_health: MotorMonitor,
    aim_changes: AimChanges,
    boot: Option<u32>,
}

#[derive(Default)]
pub(super) struct FrameResult {
    pub instructions: Vec<Instruction>,
    pub motor_healths: Vec<MotorHealth>,
    pub goals: Vec<Goal>,
    pub new_stalls: Vec<RobotId>,
    pub diagnostics: Vec<Diagnostic>,
    /// Every robot that can block a cone.
    pub blocking_robots: Vec<(RobotId, Pose)>,
    /// The positions of the spare and unlisted robots in the arena, parked or not.
    pub spare_positions: Vec<Vec2>,
}

impl TrialRules {
    pub(super) fn new(spec: &TrialSpec, state: &LabState) -> Self {
        let participant = |id: RobotId| ParticipantState {
            id,
            goals: LabGoalSequence::new(id, spec.seed, state),
            goal_number: 0,
            stall_detector: StallDetector::default(),
            motor_health: MotorMonitor::default(),
            aim_changes: AimChanges::default(),
            boot: None,
        };
        let participants: Vec<ParticipantState> = spec.robots.iter().map(|robot| participant(robot.id)).collect();
        let score = Score::new(participants.len(), spec.measure_from);
        let scenario = state.setup().scenario.clone();
        let metrics = scenario.map(|scenario| MetricsCollector::new(scenario, participants.len(), spec.goal_tolerance));
        Self {
            participants,
            score,
            metrics,
            measure_from: spec.measure_from,
            frame_count: 0,
            blocked_robot_frame_count: 0,
            stall_count: 0,
        }
    }

    /// Applies the rules to the roster's latest view, which was captured at `t`.
    pub(super) fn handle_view(&mut self, t: TrialTime, state: &LabState) -> FrameResult {
        let setup = state.setup();
        let mut result = FrameResult::default();
        let robots_in_arena = Vec::from_iter(self.robots_in_arena(state));
        let mut blocking_robots = self.blocking_robots(&robots_in_arena, state);
        let bystanders = blocking_robots.iter().filter(|(id, _)| !self.is_participant(*id));
        result.diagnostics.extend(bystanders.map(|(id, pose)| Diagnostic::Bystander(*id, pose.position())));
        // Unlisted robots come last, because a marker's id may equal the id of a participant that wears another marker.
        for (marker, pose) in state.unlisted_robots_in_the_way() {
            result.diagnostics.push(Diagnostic::UnlistedRobot(marker, pose.position()));
            blocking_robots.push((marker, pose));
        }

        for (index, participant) in self.participants.iter_mut().enumerate() {
            let robot = participant.id;
            let estimate = state.estimate(robot);
            let position = estimate.pose.position();
            let can_score = estimate.is_seen && !state.controls().is_taken_out(robot);
            if can_score
                && let Some(Vec2 { x, y }) = participant.goals.take_goal(position, setup.base_spec.goal_tolerance)
            {
                participant.goal_number += 1;
                result.goals.push(Goal { t: t.seconds(), robot, number: participant.goal_number, x, y });
                self.score.count(index, t.seconds());
            }

            let walls = participant.goals.wall_guidance(t, robot, &estimate, state);
            result.diagnostics.extend(walls.has_crossed_wall.then_some(Diagnostic::CrossedWall(robot)));
            let own_entry = blocking_robots.iter().find(|(id, _)| *id == robot);
            let is_blocked = walls.is_blocked_by_wall
                || own_entry.is_some_and(|&(_, pose)| sees_a_robot(pose, &blocking_robots, setup));
            self.blocked_robot_frame_count += u64::from(is_blocked);

            let mode = participant.aim_changes.effective_mode(state.now(), estimate.mode, state.aim(robot));
            let estimate = RobotEstimate { mode, ..estimate };
            let stall = participant.stall_detector.update(&estimate, state.now(), &state.motion(robot));
            if stall == Stall::Begins {
                result.new_stalls.push(robot);
            }
            let has_moved = participant.stall_detector.has_just_moved();
            result.motor_healths.push(participant.motor_health.update(robot, &estimate, has_moved, state));
            result.diagnostics.extend(participant.diagnostic(state));

            // An agent does not run its stall recovery while it is given duties. A stalled robot is therefore told to
            // navigate instead of backing off, and is marked as blocked.
            let is_recovering = stall != Stall::None || matches!(mode, Mode::Shaking | Mode::Stuck);
            let back_off = walls.back_off.filter(|_| !is_recovering);
            let is_back_off_deferred = is_recovering && walls.back_off.is_some();
            result.instructions.push(Instruction {
                goal: Some(participant.goals.goal()),
                apparent_goal: walls.apparent_goal,
                goal_number: participant.goal_number,
                is_blocked: is_blocked || is_back_off_deferred,
                is_stalled: stall != Stall::None,
                ..Instruction::new(robot, back_off.map_or(Order::Navigate, Order::Wheels))
            });
        }
        if let Some(metrics) = self.metrics.as_mut().filter(|_| t.seconds() >= self.measure_from) {
            let position_of = |participant: &ParticipantState| state.estimate(participant.id).pose.position();
            metrics.sample(t.seconds(), &self.participants.iter().map(position_of).collect::<Vec<_>>());
        }
        self.frame_count += 1;
        self.stall_count += result.new_stalls.len() as u64;
        FrameResult { blocking_robots, spare_positions: self.spare_positions(&robots_in_arena, state), ..result }
    }

    /// The parts of the summary that the rules determine, if the trial ends at `t`.
    pub(super) fn summary(&self, t: TrialTime) -> Summary {
        let elapsed = t.seconds();
        let rates = self.score.rates(elapsed);
        let robot_frames = (self.frame_count * self.participants.len() as u64).max(1);
        Summary {
            elapsed: rounded(elapsed, 3),
            goals: rates.goals,
            goal_rate: rates.goal_rate,
            slowest_robot_rate: rates.slowest_robot_rate,
            longest_wait: rates.longest_wait,
            blocked_fraction: rounded(self.blocked_robot_frame_count as f64 / robot_frames as f64, 4),
            stalls: self.stall_count,
            frames: self.frame_count,
            frame_rate: rounded(self.frame_count as f64 / elapsed.max(1e-3), 2),
            ..Summary::default()
        }
    }

    /// The scenario's metrics, if the trial ends at `t`.
    pub(super) fn scenario_metrics(&self, t: TrialTime, state: &LabState) -> Option<MetricsSummary> {
        let group_indices = self.participants.iter().filter_map(|participant| state.run().group_index(participant.id));
        Some(self.metrics.as_ref()?.metrics(group_indices.zip(self.score.robot_rates(t.seconds()))).summary())
    }

    fn is_participant(&self, robot: RobotId) -> bool {
        self.participants.binary_search_by_key(&robot, |participant| participant.id).is_ok()
    }

    /// Every robot that can block a cone. A parked spare counts as part of the wall, so that spares do not affect the
    /// experiment.
    fn blocking_robots(&self, robots_in_arena: &[(RobotId, Pose)], state: &LabState) -> Vec<(RobotId, Pose)> {
        let arena = state.setup().arena;
        let blocks = |(id, pose): &(RobotId, Pose)| self.is_participant(*id) || !arena.is_parked(pose.position());
        robots_in_arena.iter().copied().filter(blocks).collect()
    }

    fn spare_positions(&self, robots_in_arena: &[(RobotId, Pose)], state: &LabState) -> Vec<Vec2> {
        let spares = robots_in_arena.iter().copied().filter(|(id, _)| !self.is_participant(*id));
        spares.chain(state.roster().unlisted_robots()).map(|(_, pose)| pose.position()).collect()
    }

    /// A participant stays at its last known pose, even if it is unseen or disconnected.
    fn robots_in_arena(&self, state: &LabState) -> impl Iterator<Item = (RobotId, Pose)> {
        state.roster().members().filter_map(|(id, member): (RobotId, &Member)| {
            let pose = match state.setup().base_spec.lag_compensation {
                true => state.resting_pose(id)?,
                false => member.pose?,
            };
            let is_known = state.roster().visibility(id) != Visibility::Gone;
            let is_expected = self.is_participant(id) && !state.controls().is_taken_out(id);
            (is_known || is_expected).then_some((id, pose))
        })
    }
}

impl ParticipantState {
    fn diagnostic(&mut self, state: &LabState) -> Option<Diagnostic> {
        let member = state.roster().member(self.id);
        let boot = member.status.as_ref().map(|status| status.boot);
        let has_restarted = self.boot.is_some() && self.boot != boot;
        self.boot = boot;
        let link_state = member.presence.link_state(state.now());
        if state.controls().is_taken_out(self.id) {
            Some(Diagnostic::TakenOut(self.id))
        } else if has_restarted {
            Some(Diagnostic::AgentRestarted(self.id))
        } else if link_state == LinkState::Silent && !member.presence.is_in_grace_period(state.now()) {
            Some(Diagnostic::AgentSilent(self.id))
        } else if state.roster().visibility(self.id) >= Visibility::Hidden {
            Some(Diagnostic::MarkerLost(self.id, state.setup().pose_source))
        } else if link_state == LinkState::Unresponsive {
            Some(Diagnostic::AgentUnresponsive(self.id, member.unresponsive_reason()))
        } else if let Some(reason) = member.driver_fault() {
            Some(Diagnostic::DriverFault(self.id, reason))
        } else if let Some(fault) = state.motion_fault(self.id) {
            Some(Diagnostic::WrongMotion(self.id, fault))
        } else {
            self.motor_warning(member, state)
        }
    }

    fn motor_warning(&self, member: &Member, state: &LabState) -> Option<Diagnostic> {
        let robot = self.id;
        let volts = state.volts(robot);
        let low_volts = volts.filter(|&volts| volts < state.setup().profile.low_battery);
        let commanded = state.motion(robot).speed;
        if member.mode(state.now()) == Mode::Stuck {
            let may_be_battery = member.battery().is_none() || low_volts.is_some();
            Some(Diagnostic::Stuck { robot, may_be_battery })
        } else if state.setup().regulates_speed && !member.holds_speed() && state.has_joined(robot) {
            Some(Diagnostic::CannotRegulateSpeed(robot))
        } else if let Some(volts) = low_volts {
            Some(Diagnostic::WeakBattery { robot, volts, is_estimate: member.battery().is_none() })
        } else {
            let speed = self.motor_health.speed_if_limited(member, commanded)?;
            Some(Diagnostic::TooSlow { robot, speed, commanded })
        }
    }
}

fn sees_a_robot(pose: Pose, robots: &[(RobotId, Pose)], setup: &Setup) -> bool {
    let here = pose.position();
    let is_hidden = |target| setup.terrain().is_some_and(|terrain| terrain.occludes(here, target));
    let mut positions = robots.iter().map(|(_, other)| other.position());
    positions.any(|target| setup.base_spec.cone.contains(pose.heading, target - here) && !is_hidden(target))
}
