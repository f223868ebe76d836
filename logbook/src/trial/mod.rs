//! The contents of a trial record.
//!
//! A time called `t` is in seconds since the trial's start, on the coordinator's clock.
//! [`TrialSpec`] and [`Summary`] can gain fields, so construct them with `..Default::default()`.

mod configuration;
mod event;
mod formats;
mod frame;
mod spec;
mod summary;

pub use configuration::Configuration;
pub(crate) use configuration::StoredSetup;
pub use event::{Event, EventKind, EventText, SavedState};
pub use formats::{BODY_SIZE_FORMAT, FORMAT_VERSION, NEWEST_FORMAT, RECTANGLE_FORMAT, SCENARIO_FORMAT};
pub use frame::{ArenaOccupancy, Frame, RobotFrame};
pub use spec::{Participant, Source, TrialSpec, WARM_UP_SHARE};
pub use summary::{Downtime, Export, Getter, Outcome, RESULTS, Summary, SummaryField};

use jostle_shared::RobotId;
use jostle_shared::messages::Status;
use serde::{Deserialize, Serialize};

/// One item of a record. The specification comes first, and the summary last.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Entry {
    Spec(Box<TrialSpec>),
    Frame(Frame),
    /// The statuses that arrived since the previous frame.
    Reports(Vec<Report>),
    Goal(Goal),
    Event(Event),
    Summary(Summary),
}

/// A robot's status message, as the coordinator received it. A record stores only those fields of [`Status`] that
/// release 0.1.0 had. The other fields are read back with their defaults.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// The time of arrival.
    pub t: f64,
    pub status: Status,
}

/// A goal that was reached.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    pub t: f64,
    pub robot: RobotId,
    /// Counts this robot's goals from 1.
    pub number: u32,
    pub x: f64,
    pub y: f64,
}

/// A trial's frames, thinned to an average of one per `interval` seconds. After a gap, consecutive frames are kept
/// until their number has caught up with the time.
pub struct ThinnedFrames {
    interval: f64,
    pub frames: Vec<Frame>,
}

impl ThinnedFrames {
    pub fn every(interval: f64) -> Self {
        Self { interval, frames: Vec::new() }
    }

    /// Keeps `entry` if it is a frame and no more frames have been kept than whole intervals have passed.
    pub fn add(&mut self, entry: Entry) {
        let next_frame_time = self.frames.len() as f64 * self.interval;
        if let Entry::Frame(frame) = entry
            && frame.t >= next_frame_time
        {
            self.frames.push(frame);
        }
    }
}

#[cfg(test)]
pub(crate) mod samples {
    use super::*;
    use jostle_shared::drive::Drive;
    use jostle_shared::geometry::Cone;

    pub(crate) fn spec() -> TrialSpec {
        TrialSpec {
            trial_id: "t1".into(),
            started_ns: 1_000_000_000,
            source: Source::Fast,
            sigma: 0.5,
            seed: 1,
            duration: 10.0,
            measure_from: 2.5,
            arena: 1.2.into(),
            cone: Cone { radius: 0.2, angle: 2.0 },
            goal_tolerance: 0.08,
            lag_compensation: true,
            robots: vec![Participant { id: 1, drive: Drive::default() }],
            ..TrialSpec::default()
        }
    }

    pub(crate) fn frame(seq: u64) -> Entry {
        let robot = RobotFrame { id: 1, x: (seq as f64).sin(), seen: true, ..RobotFrame::default() };
        Entry::Frame(Frame { t: seq as f64 / 30.0, seq, robots: vec![robot] })
    }
}
