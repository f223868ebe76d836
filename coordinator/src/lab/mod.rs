//! What happens in the lab, whichever rig stands for it: who is there, trials, placement and calibration.

mod desk;
mod layout;
pub(crate) mod placement;
mod referee;
pub(crate) mod robot_calibration;
mod roster;
mod session;
mod stalls;
#[cfg(test)]
mod tests;
pub(crate) mod trial;

pub(crate) use desk::{CampaignProgress, Desk, Picture};
pub(crate) use layout::{is_parked, parking_places, start_poses};
pub(crate) use roster::Roster;
pub(crate) use session::{Interrupted, Lab};

use jostle_shared::RobotId;
pub(crate) use jostle_shared::sight::Sighting;
use serde::Serialize;

/// What one camera frame shows. Times are by the rig's clock.
#[derive(Clone, Debug, Default)]
pub(crate) struct View {
    pub captured: f64,
    /// When the coordinator had the frame, before tracking.
    pub received: f64,
    pub sightings: Vec<Sighting>,
    pub notices: Vec<Notice>,
}

/// Something that the operator should know. It is raised again and again for as long as it holds.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Notice {
    pub kind: &'static str,
    pub robot: Option<RobotId>,
    pub message: String,
    /// Whether it spoils a trial as data.
    pub fault: bool,
}

impl Notice {
    pub(crate) fn warning(kind: &'static str, robot: Option<RobotId>, message: impl Into<String>) -> Self {
        Self { kind, robot, message: message.into(), fault: false }
    }

    pub(crate) fn fault(kind: &'static str, robot: Option<RobotId>, message: impl Into<String>) -> Self {
        Self { kind, robot, message: message.into(), fault: true }
    }
}
