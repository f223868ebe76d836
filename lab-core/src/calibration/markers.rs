//! The recent poses of every marker in view. Calibration cannot use the roster, which assumes that each robot's marker
//! is known.

use crate::arena::Arena;
use crate::input::View;
use crate::output::CalibrationError;
use crate::robots::Visibility;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, wrap_angle};

/// A robot is at rest once it has not turned for this long.
pub(super) const STILL_TIME: f64 = 0.25;
/// A pivot moves a body by about this much.
const PIVOT_CLEARANCE: f64 = 0.03;
/// A detection farther than this from a trace's last pose belongs to another copy of the marker.
const SAME_MARKER_DISTANCE: f64 = 0.05;

#[derive(Default)]
pub(super) struct MarkerTraces {
    traces: Vec<Trace>,
    /// When the latest view was captured.
    pub captured: f64,
}

pub(super) struct Trace {
    pub marker: RobotId,
    /// False if the latest detection may be a copy of another marker.
    pub is_trusted: bool,
    /// Capture times and poses since the last restart, with unwrapped headings. Never empty.
    pub poses: Vec<(f64, Pose)>,
}

impl MarkerTraces {
    pub(super) fn handle_view(&mut self, view: &View, arena: Arena) {
        self.captured = view.captured;
        let max_distance = arena.scaled_margin(SAME_MARKER_DISTANCE);
        for detection in &view.sightings {
            let is_same = |trace: &&mut Trace| {
                trace.marker == detection.marker
                    && trace.last().position().distance(detection.pose.position()) < max_distance
            };
            match self.traces.iter_mut().find(is_same) {
                Some(trace) => {
                    let heading = trace.last().heading + wrap_angle(detection.pose.heading - trace.last().heading);
                    trace.poses.push((view.captured, Pose { heading, ..detection.pose }));
                    trace.is_trusted = detection.trusted;
                }
                None => {
                    let poses = vec![(view.captured, detection.pose)];
                    self.traces.push(Trace { marker: detection.marker, is_trusted: detection.trusted, poses });
                }
            }
        }
        self.traces.retain(|trace| trace.visibility(view.captured) < Visibility::Hidden);
    }

    /// Restarts every trace from its marker's resting pose.
    pub(super) fn restart(&mut self) {
        for trace in &mut self.traces {
            trace.poses = vec![(trace.seen_at(), trace.resting_pose())];
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Trace> {
        self.traces.iter()
    }

    pub(super) fn trusted_trace(&self, marker: RobotId) -> Option<&Trace> {
        let copies = self.iter().filter(|trace| trace.marker == marker && trace.is_trusted);
        copies.max_by(|a, b| a.seen_at().total_cmp(&b.seen_at()))
    }

    /// Checks that the robot with the trace `own` had clearance to pivot when the traces began.
    pub(super) fn check_clearance(&self, own: &Trace, arena: Arena) -> Result<(), CalibrationError> {
        let position = own.first().position();
        let mut others = self.iter().filter(|other| !std::ptr::eq(*other, own));
        let is_too_near = |other: &&Trace| other.first().position().distance(position) < arena.spacing(PIVOT_CLEARANCE);
        if let Some(other) = others.find(is_too_near) {
            return Err(CalibrationError::Crowded(own.marker, other.marker));
        }
        if arena.gap_to_wall(position) < arena.scaled_margin(PIVOT_CLEARANCE) {
            return Err(CalibrationError::NearWall(own.marker));
        }
        Ok(())
    }
}

impl Trace {
    pub(super) fn first(&self) -> Pose {
        self.poses[0].1
    }

    pub(super) fn last(&self) -> Pose {
        self.poses[self.poses.len() - 1].1
    }

    /// The mean of the last poses, which is less noisy than a single pose.
    pub(super) fn resting_pose(&self) -> Pose {
        let poses = self.between(self.seen_at() - STILL_TIME, self.seen_at());
        let mean =
            |field: fn(&Pose) -> f64| poses.iter().map(|(_, pose)| field(pose)).sum::<f64>() / poses.len() as f64;
        Pose { x: mean(|pose| pose.x), y: mean(|pose| pose.y), heading: mean(|pose| pose.heading) }
    }

    pub(super) fn turn(&self) -> f64 {
        self.last().heading - self.first().heading
    }

    pub(super) fn visibility(&self, captured: f64) -> Visibility {
        Visibility::after(captured - self.seen_at())
    }

    pub(super) fn between(&self, start: f64, end: f64) -> &[(f64, Pose)] {
        let from = self.poses.partition_point(|&(time, _)| time < start);
        let to = self.poses.partition_point(|&(time, _)| time <= end);
        &self.poses[from..to.max(from)]
    }

    fn seen_at(&self) -> f64 {
        self.poses[self.poses.len() - 1].0
    }
}
