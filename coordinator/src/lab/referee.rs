//! The rules of one trial, without I/O: goals, cones, stalls, faults and the score. It never steers a robot.

use super::stalls::StallWatch;
use super::{Notice, Roster, layout};
use crate::config::Config;
use jostle_logbook::entries::{Goal, Header, RobotFrame, Summary};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::Mode;
use jostle_shared::{RobotId, rounded};
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::score::Score;
use std::collections::BTreeSet;

/// A player that is unseen, or gets no fresh observation, for longer spoils the trial.
const FAULT_TIME: f64 = 1.0;
/// A robot that does not play and is unseen for longer has been lifted out.
const GONE_TIME: f64 = 2.0;

pub(super) struct Referee<'a> {
    config: &'a Config,
    players: Vec<Player>,
    score: Score,
    frames: u64,
    blocked: u64,
    stalls: u64,
}

struct Player {
    id: RobotId,
    goals: Random,
    goal: Vec2,
    goal_number: u32,
    watch: StallWatch,
    boot: Option<u32>,
    /// The trial's time when it last had a lease.
    leased_at: f64,
}

/// What follows from one frame.
#[derive(Default)]
pub(super) struct Ruling {
    pub robots: Vec<RobotFrame>,
    pub goals: Vec<Goal>,
    pub new_stalls: Vec<RobotId>,
    pub notices: Vec<Notice>,
}

impl<'a> Referee<'a> {
    pub(super) fn new(config: &'a Config, header: &Header) -> Self {
        let player = |id: RobotId| {
            let mut goals = Random::new(header.seed, Purpose::Goals, id.into());
            let goal = draw_goal(&mut goals, config);
            Player { id, goals, goal, goal_number: 0, watch: StallWatch::default(), boot: None, leased_at: 0.0 }
        };
        let players: Vec<Player> = header.robots.iter().map(|robot| player(robot.id)).collect();
        Self {
            config,
            score: Score::new(players.len(), header.measure_from),
            players,
            frames: 0,
            blocked: 0,
            stalls: 0,
        }
    }

    /// Rules on the roster's latest view, which was captured at the trial's time `t`. `now` is by the rig's clock.
    pub(super) fn handle_view(&mut self, t: f64, now: f64, roster: &Roster, benched: &BTreeSet<RobotId>) -> Ruling {
        let obstacles = self.obstacles(now, roster, benched);
        let (cone, mut ruling) = (self.config.cone(), Ruling::default());
        for (index, player) in self.players.iter_mut().enumerate() {
            let mut robot = roster.frame(player.id, now);
            robot.held = benched.contains(&player.id) || !roster.is_seen(player.id);
            if robot.seen && !robot.held && robot.position().distance(player.goal) < self.config.trial.goal_tolerance {
                player.goal_number += 1;
                ruling.goals.push(Goal {
                    t,
                    robot: player.id,
                    number: player.goal_number,
                    x: player.goal.x,
                    y: player.goal.y,
                });
                player.goal = draw_goal(&mut player.goals, self.config);
                self.score.count(index, t);
            }
            (robot.goal_x, robot.goal_y, robot.goal_number) = (player.goal.x, player.goal.y, player.goal_number);
            let own = obstacles.iter().find(|(id, _)| *id == player.id);
            robot.blocked = own
                .is_some_and(|&(_, pose)| cone.is_occupied(pose, obstacles.iter().map(|(_, other)| other.position())));
            if player.watch.check(&mut robot, now, &self.config.motion) {
                ruling.new_stalls.push(player.id);
            }
            ruling.notices.extend(player.trouble(&robot, t, now, roster, benched));
            self.blocked += u64::from(robot.blocked);
            ruling.robots.push(robot);
        }
        self.frames += 1;
        self.stalls += ruling.new_stalls.len() as u64;
        ruling
    }

    /// The figures that the referee knows, if the trial ends at `t`.
    pub(super) fn summary(&self, t: f64) -> Summary {
        let rates = self.score.rates(t);
        Summary {
            elapsed: rounded(t, 3),
            goals: rates.goals,
            goal_rate: rates.goal_rate,
            slowest_robot_rate: rates.slowest_robot_rate,
            longest_wait: rates.longest_wait,
            blocked_fraction: rounded(self.blocked as f64 / (self.frames * self.players.len() as u64).max(1) as f64, 4),
            stalls: self.stalls,
            frames: self.frames,
            frame_rate: rounded(self.frames as f64 / t.max(1e-3), 2),
            ..Summary::default()
        }
    }

    /// Every robot that can block a cone. A player blocks wherever it was last, seen or not and connected or not.
    /// A spare robot that is parked counts as part of the wall, so that it does not change the experiment.
    fn obstacles(&self, now: f64, roster: &Roster, benched: &BTreeSet<RobotId>) -> Vec<(RobotId, Pose)> {
        let half_frame = 0.5 / self.config.camera.fps;
        let obstacle = |(id, member): (RobotId, &super::roster::Member)| {
            let pose = match self.config.trial.lag_compensation {
                true => roster.pose_on_arrival(id, now + half_frame)?,
                false => member.pose?,
            };
            let in_team = self.players.binary_search_by_key(&id, |player| player.id).is_ok();
            let present = roster.unseen_for(id) < GONE_TIME;
            let blocks = if in_team {
                present || !benched.contains(&id)
            } else {
                present && !layout::is_parked(self.config, pose.position())
            };
            blocks.then_some((id, pose))
        };
        roster.members().filter_map(obstacle).collect()
    }
}

impl Player {
    fn trouble(
        &mut self,
        robot: &RobotFrame,
        t: f64,
        now: f64,
        roster: &Roster,
        benched: &BTreeSet<RobotId>,
    ) -> Option<Notice> {
        let (id, member) = (self.id, roster.member(self.id));
        let boot = member.status.as_ref().map(|status| status.boot);
        let restarted = self.boot.is_some() && self.boot != boot;
        self.boot = boot;
        if robot.mode != Mode::Idle {
            self.leased_at = t;
        }
        let (kind, what) = if benched.contains(&id) {
            ("taken_out", "was taken out of the trial")
        } else if restarted {
            ("agent_restarted", "has restarted its agent")
        } else if !member.is_connected(now) {
            ("agent_silent", "has stopped answering")
        } else if roster.unseen_for(id) > FAULT_TIME {
            ("marker_lost", "is hidden from the camera, so it stands")
        } else if t - self.leased_at > FAULT_TIME + 0.5 {
            ("no_lease", "gets no fresh observations, so it stands; check its Wi-Fi")
        } else if robot.mode == Mode::Stuck {
            return Some(Notice::warning(
                "stuck",
                Some(id),
                format!("robot {id} is stuck, and rests before it tries again"),
            ));
        } else {
            return None;
        };
        Some(Notice::fault(kind, Some(id), format!("robot {id} {what}")))
    }
}

fn draw_goal(random: &mut Random, config: &Config) -> Vec2 {
    let goal = random.point(config.arena.size);
    Vec2::new(rounded(goal.x, 4), rounded(goal.y, 4))
}
