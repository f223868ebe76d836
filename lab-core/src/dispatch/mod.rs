//! Turns what an activity wants into observations, and matches the robots' answers to them.

mod dispatcher;
mod hold_log;
mod latency;
mod run;

pub(crate) use dispatcher::{Context, Dispatcher, TrialFrame};
pub(crate) use run::Run;

use crate::robots::Visibility;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::geometry::Vec2;
use jostle_shared::protocol::Order;

/// What an activity wants of one robot in one frame. Only the gate turns it into an order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub robot: RobotId,
    pub wanted: Order,
    pub marker_source: MarkerSource,
    /// `None` when it has none but to stay where it is.
    pub goal: Option<Vec2>,
    /// What it is told in place of its goal, to lead it round a scenario's walls or where a script wants it.
    pub apparent_goal: Option<Vec2>,
    pub goal_number: u32,
    pub is_blocked: bool,
    pub is_stalled: bool,
    /// Whether it comes from a script's answer that has lapsed.
    pub lacks_action: bool,
}

/// The marker that shows what a robot does.
#[derive(Clone, Copy, Debug)]
pub(crate) enum MarkerSource {
    /// The one that the roster takes it to wear.
    OwnMarker,
    /// One that calibration has seen to answer its motors.
    FoundMarker {
        visibility: Visibility,
        /// Its id, once a second movement has confirmed it.
        confirmed: Option<RobotId>,
    },
    /// Calibration does not know yet.
    Unknown,
}

impl Instruction {
    pub(crate) fn new(robot: RobotId, wanted: Order) -> Self {
        Self {
            robot,
            wanted,
            marker_source: MarkerSource::OwnMarker,
            goal: None,
            apparent_goal: None,
            goal_number: 0,
            is_blocked: false,
            is_stalled: false,
            lacks_action: false,
        }
    }

    /// What it wants of the wheels, if it drives them directly.
    pub(crate) fn duties(&self) -> Option<Wheels> {
        match self.wanted {
            Order::Wheels(wheels) => Some(wheels),
            _ => None,
        }
    }
}
