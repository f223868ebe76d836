//! The `[robots]` table: the robots' ids and their profile.

use anyhow::{Result, ensure};
use jostle_shared::RobotId;
use jostle_shared::profile::RobotProfile;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "RobotsTable")]
pub(crate) struct Robots {
    pub ids: Vec<RobotId>,
    pub ignored_ids: Vec<RobotId>,
    #[serde(flatten)]
    pub profile: RobotProfile,
}

/// The table as the file gives it. Some defaults depend on other keys.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct RobotsTable {
    ids: Vec<RobotId>,
    ignored_ids: Vec<RobotId>,
    diameter: Option<f64>,
    wheel_base: Option<f64>,
    top_speed: Option<f64>,
    full_battery: Option<f64>,
    low_battery: Option<f64>,
}

impl Robots {
    pub(super) fn validate(&self) -> Result<()> {
        for (index, id) in self.ids.iter().enumerate() {
            ensure!(!self.ids[..index].contains(id), "robots.ids lists {id} twice");
            ensure!(!self.ignored_ids.contains(id), "{id} is in both robots.ids and robots.ignored_ids");
        }
        Ok(())
    }
}

impl From<RobotsTable> for Robots {
    fn from(given: RobotsTable) -> Self {
        let default = RobotProfile::default();
        let diameter = given.diameter.unwrap_or(default.diameter);
        let full_battery = given.full_battery.unwrap_or(default.full_battery);
        let mut profile = RobotProfile::scaled_to(diameter, full_battery);
        profile.wheel_base = given.wheel_base.unwrap_or(profile.wheel_base);
        profile.top_speed = given.top_speed.unwrap_or(profile.top_speed);
        profile.low_battery = given.low_battery.unwrap_or(profile.low_battery);
        Self { ids: given.ids, ignored_ids: given.ignored_ids, profile }
    }
}
