//! How a record tells that a script steered its robots, and holds the script's actions.

use crate::entries::Header;
use jostle_shared::geometry::Vec2;
use jostle_shared::protocol::Brief;
use jostle_sim_core::layout::Sensing;
use jostle_sim_core::model::SCRIPT;
use serde::{Deserialize, Serialize};
use serde_json::json;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Author, as_sent};

/// So far off that a robot finds the same bearing from wherever it takes itself to be.
const CARROT_DISTANCE: f64 = 100.0;

/// What a script says of itself.
#[derive(Clone, Debug, PartialEq)]
pub struct ScriptInfo {
    pub name: String,
    pub sensing: Sensing,
}

/// One answer of a script. It has an entry for each of a frame's robots, and `None` for one that is to stand or that
/// decides for itself. Its event stands before the first frame that it holds for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Actions {
    /// The number of the observations that it answers, and their time.
    pub step: u64,
    pub observed_at: f64,
    /// As the script gave them: from the goals' bearings.
    pub angles: Vec<Option<f64>>,
    /// The same from the arena's x.
    pub directions: Vec<Option<f64>>,
}

impl ScriptInfo {
    /// Its message is the name of a script that has taken over from another.
    pub const TAKEOVER_EVENT: &str = "script_takeover";
}

impl Actions {
    pub const EVENT: &str = "actions";

    /// The goal that the robot of this row is told to approach from `position`, unless it is to stand.
    pub fn carrot_point(&self, row: usize, position: Vec2) -> Option<Vec2> {
        let direction = (*self.directions.get(row)?)?;
        Some((position + Vec2::along(direction) * CARROT_DISTANCE).rounded())
    }
}

/// What a robot is told of its trial. One that a script steers runs no controller, but its brief must name one.
pub fn brief_as_sent(brief: Brief) -> Brief {
    if brief.controller == SCRIPT { Brief { controller: "constant".into(), ..brief } } else { brief }
}

impl Header {
    pub fn with_script(mut self, script: &ScriptInfo) -> Self {
        self.setup[SCRIPT] = json!({
            "name": script.name,
            "senses": script.sensing.name(),
            "robots_decided_for_themselves": false,
        });
        self
    }

    pub fn script(&self) -> Option<ScriptInfo> {
        let text = |key: &str| self.setup[SCRIPT][key].as_str();
        Some(ScriptInfo { name: text("name")?.into(), sensing: text("senses")?.parse().ok()? })
    }
}
