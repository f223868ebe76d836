//! Connects the motion checks to the rest of the lab's state.

use super::LabState;
use crate::activity::Activity;
use crate::diagnostic::Diagnostic;
use crate::input::View;
use crate::motion_check::{MotionFault, Sample};
use crate::robots::Visibility;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::protocol::{LEASE, Order};

/// A robot with a smaller gap to another robot or to a wall may be touching it. The margin allows for a body that is
/// not round.
const CONTACT_GAP: f64 = 0.015;
/// An agent answers every frame. A status that is later by this much may never come.
const MAX_STATUS_JITTER: f64 = 0.05;

impl LabState {
    /// The direction in which the robot's controller, script or placement wants it to travel.
    pub(crate) fn aim(&self, robot: RobotId) -> f64 {
        let member = self.roster.member(robot);
        let reported = member.status.as_ref().map_or(0.0, |status| status.travel_angle);
        match self.dispatcher.issued(robot) {
            Some((_, Order::Face(heading))) => heading,
            Some((instruction, Order::Approach)) => {
                let target = instruction.apparent_goal.or(instruction.goal);
                target.map_or(reported, |target| (target - self.estimate(robot).pose.position()).angle())
            }
            _ => reported,
        }
    }

    /// Call this after the roster has handled the same view.
    pub(super) fn check_motion(&mut self, view: &View) {
        for (robot, _) in self.roster.members().filter(|&(id, _)| self.roster.visibility(id) == Visibility::Gone) {
            self.motion_checks.clear_fault(robot);
        }
        // The source may be slower than the configuration says.
        let frame_interval = self.motion_checks.handle_frame(self.now).clamp(self.setup.frame_interval, LEASE);
        let activity = self.progress.activity();
        if self.is_halted() || !matches!(activity, Activity::Placing | Activity::TrialRunning) {
            self.motion_checks.restart();
            return;
        }
        for (robot, sample) in self.motion_samples(view.captured, frame_interval) {
            match self.motion_checks.handle_sample(robot, &sample) {
                // The operator may help with placement.
                Some(MotionFault::Carried) if activity == Activity::Placing => {}
                Some(fault) => self.raise(Diagnostic::WrongMotion(robot, fault)),
                None => {}
            }
        }
    }

    /// A sample for each robot that the current task uses and that the latest view shows.
    fn motion_samples(&self, captured: f64, frame_interval: f64) -> Vec<(RobotId, Sample)> {
        let present = self.roster.members().filter(|&(robot, _)| self.roster.visibility(robot) != Visibility::Gone);
        let listed = present.filter_map(|(_, member)| member.pose);
        let unlisted = self.roster.unlisted_robots().map(|(_, pose)| pose);
        let bodies: Vec<Vec2> = listed.chain(unlisted).map(Pose::position).collect();
        let used_robots = self.dispatcher.all_issued().iter().map(|(instruction, _)| instruction.robot);
        let is_checked = |&robot: &RobotId| {
            self.roster.visibility(robot) == Visibility::Seen && !self.controls().is_taken_out(robot)
        };
        let sample = |robot| Some((robot, self.motion_sample(robot, captured, frame_interval, &bodies)?));
        used_robots.filter(is_checked).filter_map(sample).collect()
    }

    /// `bodies` has the positions of all robots, including this one.
    fn motion_sample(&self, robot: RobotId, captured: f64, frame_interval: f64, bodies: &[Vec2]) -> Option<Sample> {
        let member = self.roster.member(robot);
        let pose = member.pose?;
        let arena = self.setup.arena;
        let contact_distance = arena.body_diameter + arena.scaled_margin(CONTACT_GAP);
        let near_bodies = bodies.iter().filter(|body| body.distance(pose.position()) < contact_distance);
        let drive = member.drive();
        let silent_for = member.presence.silent_for(self.now);
        // A silent agent may have frozen with its motors at full duty.
        let full_duty = Wheels { left: 1.0, right: 1.0 };
        let duties = if silent_for > LEASE { full_duty } else { drive.undo_wiring(member.status.as_ref()?.wheels) };
        let highest_duty = duties.left.abs().max(duties.right.abs());
        let direction = |duty: f64| if duty == 0.0 { 0.0 } else { duty.signum() };
        Some(Sample {
            captured,
            now: self.now,
            pose,
            is_reporting: silent_for < frame_interval + MAX_STATUS_JITTER,
            mode: member.mode(self.now),
            aim: self.aim(robot),
            motion: self.motion(robot),
            wheel_base: drive.wheel_base,
            driven_at: member.driven_at(self.now),
            duty_speed: (highest_duty - drive.dead_band).max(0.0) * drive.speed_per_duty,
            wheel_directions: [direction(duties.left), direction(duties.right)],
            touches_robot: near_bodies.count() > 1,
            touches_wall: arena.gap_to_wall(pose.position()) < arena.scaled_margin(CONTACT_GAP),
        })
    }
}
