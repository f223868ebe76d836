//! An external control script's identity and actions, as a record holds them.

use jostle_shared::geometry::Vec2;
use jostle_shared::protocol::Brief;
use jostle_sim_core::controller_spec::ControllerSpec;
use jostle_sim_core::features::Sensing;
use serde::{Deserialize, Serialize};

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Author, as_sent};

/// The distance to a carrot point, in metres. It is so large that a position error barely changes the bearing.
const CARROT_DISTANCE: f64 = 100.0;

/// The name and sensing mode that a script declares.
#[derive(Clone, Debug, PartialEq)]
pub struct ScriptInfo {
    pub name: String,
    pub sensing: Sensing,
}

/// A script's actions for one step. In a record, the actions precede the first frame that they apply to.
///
/// Each list has one entry for each robot of a frame. `None` means that the robot stands or runs its own controller.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Actions {
    /// The script step that these actions answer.
    pub step: u64,
    /// The time of that step's observations.
    pub observed_at: f64,
    /// Travel angles as the script gave them, relative to each goal's bearing.
    pub angles: Vec<Option<f64>>,
    /// The same angles, relative to the arena's x axis.
    pub directions: Vec<Option<f64>>,
}

impl Actions {
    /// A distant goal that makes the robot in `row` drive from `position` in its commanded direction.
    /// `None` if that robot has no direction.
    pub fn carrot_point(&self, row: usize, position: Vec2) -> Option<Vec2> {
        let direction = (*self.directions.get(row)?)?;
        Some((position + Vec2::along(direction) * CARROT_DISTANCE).rounded())
    }
}

/// The brief as it is sent to a robot. A script-steered robot runs no controller, but its brief must name a valid one.
pub fn brief_as_sent(brief: Brief) -> Brief {
    let is_scripted = ControllerSpec::from(brief.controller.as_str()).is_script();
    if is_scripted { Brief { controller: ControllerSpec::CONSTANT.into(), ..brief } } else { brief }
}
