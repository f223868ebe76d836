//! What the robots have learnt of their motors, and what that says of their batteries.
//!
//! A motor's whole duty scales with its battery, so the duty that holds a speed rises as the voltage falls.

use jostle_shared::RobotId;
use jostle_shared::protocol::Response;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The event in which a campaign's record keeps the [`FleetState`] as its trial left it.
pub const FLEET_EVENT: &str = "fleet_state";
/// Robots are calibrated on full batteries.
const FULL_VOLTS: f64 = 8.4;
/// Without a calibration, the least effort that was seen may already have been on a battery this far down.
const UNKNOWN_VOLTS: f64 = 7.9;
/// The weight of each report. They come with every frame, so this is a mean over some seconds of driving.
const SMOOTHING: f64 = 0.005;
/// The mean is not used before this many.
const LEAST_REPORTS: u32 = 100;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FleetState(BTreeMap<RobotId, Wear>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Wear {
    learnt: Option<[Response; 2]>,
    /// The duty that it needs to cruise on its present battery, and how many reports that is from.
    effort: f64,
    reports: u32,
    /// The least on any battery.
    least_effort: Option<f64>,
}

impl FleetState {
    pub(crate) fn learnt(&self, robot: RobotId) -> Option<[Response; 2]> {
        self.0.get(&robot)?.learnt
    }

    pub(crate) fn handle_report(&mut self, robot: RobotId, learnt: [Response; 2], speed: f64) {
        if !learnt.iter().all(Response::is_plausible) {
            return;
        }
        let wear = self.0.entry(robot).or_default();
        let effort = learnt[0].duty_for(speed).midpoint(learnt[1].duty_for(speed));
        wear.learnt = Some(learnt);
        wear.reports = wear.reports.saturating_add(1);
        wear.effort += (effort - wear.effort) * SMOOTHING.max(1.0 / f64::from(wear.reports));
        if wear.reports >= LEAST_REPORTS {
            wear.least_effort = Some(wear.least_effort.map_or(wear.effort, |least| least.min(wear.effort)));
        }
    }

    /// The robot may have another battery now.
    pub(crate) fn handle_restart(&mut self, robot: RobotId) {
        if let Some(wear) = self.0.get_mut(&robot) {
            *wear = Wear { least_effort: wear.least_effort, ..Wear::default() };
        }
    }

    /// The battery's volts as its effort suggests them, once it has driven for a while.
    pub(crate) fn volts(&self, robot: RobotId, calibrated_effort: Option<f64>) -> Option<f64> {
        let wear = self.0.get(&robot).filter(|wear| wear.reports >= LEAST_REPORTS)?;
        let least = wear.least_effort?;
        let volts = match calibrated_effort {
            Some(effort) => FULL_VOLTS * effort.min(least) / wear.effort,
            None => UNKNOWN_VOLTS * least / wear.effort,
        };
        Some(volts)
    }
}
