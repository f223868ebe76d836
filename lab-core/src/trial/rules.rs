//! The rules of one trial: goals, cones, stalls, the players' troubles and the score. It steers a robot only off a wall.

use super::aim_changes::Wavering;
use super::goal_sequence::Quest;
use super::motor_response::{Traction, TractionWatch};
use crate::diagnostic::Diagnostic;
use crate::dispatch::Instruction;
use crate::robots::{Contact, Fix, Member, Sight};
use crate::setup::Setup;
use crate::stalls::{Stall, StallWatch};
use crate::state::Floor;
use jostle_logbook::entries::{Goal, Header, Summary};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::{Mode, Order};
use jostle_shared::{RobotId, rounded};
use jostle_sim_core::scenario::{Findings, Gauges};
use jostle_sim_core::score::Score;

pub(super) struct Referee {
    players: Vec<Player>,
    score: Score,
    gauges: Option<Gauges>,
    measure_from: f64,
    frames: u64,
    blocked: u64,
    stalls: u64,
}

struct Player {
    id: RobotId,
    quest: Quest,
    goal_number: u32,
    watch: StallWatch,
    traction: TractionWatch,
    wavering: Wavering,
    boot: Option<u32>,
}

/// What follows from one frame.
#[derive(Default)]
pub(super) struct Ruling {
    pub instructions: Vec<Instruction>,
    pub tractions: Vec<Traction>,
    pub goals: Vec<Goal>,
    pub new_stalls: Vec<RobotId>,
    pub troubles: Vec<Diagnostic>,
    /// Every robot that can block a cone.
    pub obstacles: Vec<(RobotId, Pose)>,
}

impl Referee {
    pub(super) fn new(header: &Header, floor: &Floor) -> Self {
        let player = |id: RobotId| Player {
            id,
            quest: Quest::new(id, header.seed, floor),
            goal_number: 0,
            watch: StallWatch::default(),
            traction: TractionWatch::default(),
            wavering: Wavering::default(),
            boot: None,
        };
        let players: Vec<Player> = header.robots.iter().map(|robot| player(robot.id)).collect();
        let score = Score::new(players.len(), header.measure_from);
        let gauges = floor.setup.course.clone().map(|course| Gauges::new(course, players.len(), header.goal_tolerance));
        Self { players, score, gauges, measure_from: header.measure_from, frames: 0, blocked: 0, stalls: 0 }
    }

    /// Rules on the roster's latest view, which was captured at the trial's time `t`.
    pub(super) fn handle_view(&mut self, t: f64, floor: &Floor) -> Ruling {
        let setup = &floor.setup;
        let mut ruling = Ruling::default();
        let obstacles = self.obstacles(floor);
        let bystanders = obstacles.iter().filter(|(id, _)| !self.is_player(*id));
        ruling.troubles.extend(bystanders.map(|(id, pose)| Diagnostic::Bystander(*id, pose.position())));

        for (index, player) in self.players.iter_mut().enumerate() {
            let fix = floor.roster.fix(player.id, floor.now);
            let can_score = fix.is_seen && !floor.controls.is_taken_out(player.id);
            if can_score && let Some(Vec2 { x, y }) = player.quest.take_goal(fix.pose.position(), setup.goal_tolerance)
            {
                player.goal_number += 1;
                ruling.goals.push(Goal { t, robot: player.id, number: player.goal_number, x, y });
                self.score.count(index, t);
            }

            let guidance = player.quest.guide(t, player.id, &fix, floor);
            ruling.troubles.extend(guidance.has_crossed.then_some(Diagnostic::CrossedWall(player.id)));
            let own = obstacles.iter().find(|(id, _)| *id == player.id);
            let is_blocked = guidance.is_walled || own.is_some_and(|&(_, pose)| sees_a_robot(pose, &obstacles, setup));
            self.blocked += u64::from(is_blocked);

            let fix = Fix { mode: player.wavering.discount(floor.now, fix.mode, floor.aim(player.id)), ..fix };
            let stall = player.watch.check(&fix, floor.now, &floor.motion(player.id));
            if stall == Stall::Begins {
                ruling.new_stalls.push(player.id);
            }
            ruling.tractions.push(player.traction.check(player.id, &fix, player.watch.has_just_moved(), floor));
            ruling.troubles.extend(player.trouble(floor));
            // Given duties, an agent neither shakes nor rests. So it gets its wheels back for that, but may not drive.
            let is_recovering = stall != Stall::None || matches!(fix.mode, Mode::Shaking | Mode::Stuck);
            let retreat = guidance.retreat.filter(|_| !is_recovering);
            let is_retreat_put_off = is_recovering && guidance.retreat.is_some();
            ruling.instructions.push(Instruction {
                goal: Some(player.quest.goal()),
                apparent_goal: guidance.apparent_goal,
                goal_number: player.goal_number,
                is_blocked: is_blocked || is_retreat_put_off,
                is_stalled: stall != Stall::None,
                ..Instruction::new(player.id, retreat.map_or(Order::Navigate, Order::Wheels))
            });
        }
        if let Some(gauges) = self.gauges.as_mut().filter(|_| t >= self.measure_from) {
            let place = |player: &Player| floor.roster.fix(player.id, floor.now).pose.position();
            gauges.look(t, &self.players.iter().map(place).collect::<Vec<_>>());
        }
        self.frames += 1;
        self.stalls += ruling.new_stalls.len() as u64;
        Ruling { obstacles, ..ruling }
    }

    /// The figures that the referee knows, if the trial ends at `t`.
    pub(super) fn summary(&self, t: f64) -> Summary {
        let rates = self.score.rates(t);
        let robot_frames = (self.frames * self.players.len() as u64).max(1);
        Summary {
            elapsed: rounded(t, 3),
            goals: rates.goals,
            goal_rate: rates.goal_rate,
            slowest_robot_rate: rates.slowest_robot_rate,
            longest_wait: rates.longest_wait,
            blocked_fraction: rounded(self.blocked as f64 / robot_frames as f64, 4),
            stalls: self.stalls,
            frames: self.frames,
            frame_rate: rounded(self.frames as f64 / t.max(1e-3), 2),
            ..Summary::default()
        }
    }

    /// What was measured in the scenario, if the trial ends at `t`.
    pub(super) fn findings(&self, t: f64, floor: &Floor) -> Option<Findings> {
        let roles = floor.run.roles.values().copied();
        Some(self.gauges.as_ref()?.readings(roles.zip(self.score.robot_rates(t))).findings())
    }

    fn is_player(&self, robot: RobotId) -> bool {
        self.players.binary_search_by_key(&robot, |player| player.id).is_ok()
    }

    /// Every robot that can block a cone. A player blocks wherever it was last, seen or not and connected or not.
    /// A spare robot that is parked counts as part of the wall, so that it does not change the experiment.
    fn obstacles(&self, floor: &Floor) -> Vec<(RobotId, Pose)> {
        let half_frame = floor.setup.frame_time / 2.0;
        let obstacle = |(id, member): (RobotId, &Member)| {
            let pose = match floor.setup.lag_compensation {
                true => floor.roster.resting_pose(id, floor.now + half_frame)?,
                false => member.pose?,
            };
            let is_in_the_room = floor.roster.sight(id) != Sight::Gone;
            let blocks = match self.is_player(id) {
                true => is_in_the_room || !floor.controls.is_taken_out(id),
                false => is_in_the_room && !floor.setup.arena.is_parked(pose.position()),
            };
            blocks.then_some((id, pose))
        };
        floor.roster.members().filter_map(obstacle).collect()
    }
}

impl Player {
    fn trouble(&mut self, floor: &Floor) -> Option<Diagnostic> {
        let member = floor.roster.member(self.id);
        let boot = member.status.as_ref().map(|status| status.boot);
        let has_restarted = self.boot.is_some() && self.boot != boot;
        self.boot = boot;
        let contact = member.presence.contact(floor.now);
        if floor.controls.is_taken_out(self.id) {
            Some(Diagnostic::TakenOut(self.id))
        } else if has_restarted {
            Some(Diagnostic::AgentRestarted(self.id))
        } else if contact == Contact::Silent && !member.presence.is_excused(floor.now) {
            Some(Diagnostic::AgentSilent(self.id))
        } else if floor.roster.sight(self.id) >= Sight::Hidden {
            Some(Diagnostic::MarkerLost(self.id))
        } else if contact == Contact::Deaf {
            Some(Diagnostic::AgentDeaf(self.id, member.deafness()))
        } else if member.mode(floor.now) == Mode::Stuck {
            Some(Diagnostic::Stuck(self.id))
        } else if floor.setup.hold_speed && member.holding.is_none() && floor.has_joined(self.id) {
            Some(Diagnostic::CannotHoldSpeed(self.id))
        } else {
            let volts = floor.volts(self.id).filter(|&volts| volts < floor.setup.low_battery)?;
            Some(Diagnostic::WeakBattery { robot: self.id, volts, is_estimate: member.battery().is_none() })
        }
    }
}

fn sees_a_robot(pose: Pose, robots: &[(RobotId, Pose)], setup: &Setup) -> bool {
    let here = pose.position();
    let is_hidden = |there| setup.terrain().is_some_and(|terrain| terrain.hides(here, there));
    let mut places = robots.iter().map(|(_, other)| other.position());
    places.any(|there| setup.cone.contains(pose.heading, there - here) && !is_hidden(there))
}
