//! Checks that each robot moves as its wheels should move it.
//!
//! The checks find a robot that is carried, a marker that has slipped, wrong wiring, and a robot that spins. They run
//! during placement and trials.

mod displacement;
mod fault;
mod sample;
mod steering;
mod wiring;

pub use fault::MotionFault;
pub(crate) use sample::Sample;

use crate::arena::Arena;
use displacement::DisplacementCheck;
use jostle_shared::RobotId;
use jostle_shared::profile::RobotProfile;
use std::collections::BTreeMap;
use steering::SteeringCheck;

/// A slow hand can make a robot seem miswired. So the robot is first held for this long. If it moves on, it is carried.
const CONFIRMATION_TIME: f64 = 1.5;

pub(crate) struct MotionChecks {
    arena: Arena,
    profile: RobotProfile,
    checks: BTreeMap<RobotId, (DisplacementCheck, SteeringCheck)>,
    /// The faults that last until someone attends to the robot.
    lasting_faults: BTreeMap<RobotId, MotionFault>,
    /// The lasting faults that are not confirmed yet, each with the time at which it was found.
    suspected_faults: BTreeMap<RobotId, (MotionFault, f64)>,
    last_frame_at: f64,
}

impl MotionChecks {
    pub(crate) fn new(arena: Arena, profile: RobotProfile) -> Self {
        Self {
            arena,
            profile,
            checks: BTreeMap::new(),
            lasting_faults: BTreeMap::new(),
            suspected_faults: BTreeMap::new(),
            last_frame_at: 0.0,
        }
    }

    /// Returns the time since the previous frame.
    pub(crate) fn handle_frame(&mut self, now: f64) -> f64 {
        now - std::mem::replace(&mut self.last_frame_at, now)
    }

    /// Returns a fault that this detection has revealed.
    pub(crate) fn handle_sample(&mut self, robot: RobotId, sample: &Sample) -> Option<MotionFault> {
        let new_checks = || (DisplacementCheck::new(&self.profile), SteeringCheck::new(self.arena));
        let (displacement, steering) = self.checks.entry(robot).or_insert_with(new_checks);
        let is_carried = displacement.update(sample);
        // A hand can move a robot in any way, so such motion says nothing about the marker or the wiring.
        if is_carried || displacement.is_suspicious() {
            steering.restart();
            if is_carried {
                self.suspected_faults.remove(&robot);
            }
            return is_carried.then_some(MotionFault::Carried);
        }
        if let Some(&(fault, found_at)) = self.suspected_faults.get(&robot) {
            return (sample.captured - found_at > CONFIRMATION_TIME).then(|| self.confirm(robot, fault));
        }
        if !sample.is_reporting {
            return None;
        }
        let fault = steering.update(sample)?;
        steering.restart();
        if fault.is_lasting() {
            self.suspected_faults.insert(robot, (fault, sample.now));
            return None;
        }
        Some(fault)
    }

    fn confirm(&mut self, robot: RobotId, fault: MotionFault) -> MotionFault {
        self.suspected_faults.remove(&robot);
        self.lasting_faults.insert(robot, fault);
        fault
    }

    /// Whether the robot has a lasting fault, or is suspected of one.
    pub(crate) fn holds(&self, robot: RobotId) -> bool {
        self.lasting_faults.contains_key(&robot) || self.suspected_faults.contains_key(&robot)
    }

    /// Discards the recent poses, because robots may have been moved or the arena may have been mapped again.
    pub(crate) fn restart(&mut self) {
        self.suspected_faults.clear();
        for (displacement, steering) in self.checks.values_mut() {
            displacement.restart();
            steering.restart();
        }
    }

    pub(crate) fn lasting_fault(&self, robot: RobotId) -> Option<MotionFault> {
        self.lasting_faults.get(&robot).copied()
    }

    /// Gives the robot another chance, because someone may have repaired it.
    pub(crate) fn clear_fault(&mut self, robot: RobotId) {
        self.lasting_faults.remove(&robot);
        self.suspected_faults.remove(&robot);
    }

    /// Like [`Self::clear_fault`], and also forgets the measured speed, because the robot may have been replaced.
    pub(crate) fn handle_restart(&mut self, robot: RobotId) {
        self.clear_fault(robot);
        self.checks.remove(&robot);
    }
}
