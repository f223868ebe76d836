//! The motor responses that robots have learnt, and battery voltages estimated from them.
//!
//! A motor's drive scales with the battery's voltage, so the duty for a given speed rises as the voltage falls.

use jostle_shared::RobotId;
use jostle_shared::protocol::MotorResponse;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The share of a full battery's voltage that is assumed for an uncalibrated robot's lowest cruise duty. That robot's
/// battery may never have been full.
const UNCALIBRATED_VOLTAGE_SHARE: f64 = 79.0 / 84.0;
/// Each report's weight in an exponential moving average. At one report per frame, the average spans several seconds.
const SMOOTHING: f64 = 0.005;
/// The average is used only after this many reports.
const MIN_REPORTS: u32 = 100;

/// Each robot's motor history. A campaign stores it in its records, and restores it on resuming.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FleetState(BTreeMap<RobotId, MotorHistory>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct MotorHistory {
    learnt: Option<[MotorResponse; 2]>,
    /// The average duty that the robot needs to cruise on its current battery.
    #[serde(rename = "effort")]
    cruise_duty: f64,
    reports: u32,
    /// The lowest such average on any battery.
    #[serde(rename = "least_effort")]
    min_cruise_duty: Option<f64>,
}

impl FleetState {
    pub(crate) fn learnt(&self, robot: RobotId) -> Option<[MotorResponse; 2]> {
        self.0.get(&robot)?.learnt
    }

    pub(crate) fn handle_report(&mut self, robot: RobotId, learnt: [MotorResponse; 2], speed: f64) {
        if !learnt.iter().all(MotorResponse::is_plausible) {
            return;
        }
        let history = self.0.entry(robot).or_default();
        let cruise_duty = learnt[0].duty_for(speed).midpoint(learnt[1].duty_for(speed));
        history.learnt = Some(learnt);
        history.reports = history.reports.saturating_add(1);
        history.cruise_duty += (cruise_duty - history.cruise_duty) * SMOOTHING.max(1.0 / f64::from(history.reports));
        if history.reports >= MIN_REPORTS {
            history.min_cruise_duty =
                Some(history.min_cruise_duty.map_or(history.cruise_duty, |min_duty| min_duty.min(history.cruise_duty)));
        }
    }

    /// The robot's agent has restarted, so its battery may have been changed.
    pub(crate) fn handle_restart(&mut self, robot: RobotId) {
        if let Some(history) = self.0.get_mut(&robot) {
            *history = MotorHistory { min_cruise_duty: history.min_cruise_duty, ..MotorHistory::default() };
        }
    }

    /// The battery's voltage as a share of a full battery's, estimated from the cruise duty. `None` until the robot has
    /// driven for a while. Robots are calibrated on full batteries.
    pub(crate) fn voltage_share(&self, robot: RobotId, calibrated_duty: Option<f64>) -> Option<f64> {
        let history = self.0.get(&robot).filter(|history| history.reports >= MIN_REPORTS)?;
        let min_duty = history.min_cruise_duty?;
        let duty_when_full = match calibrated_duty {
            Some(cruise_duty) => cruise_duty.min(min_duty),
            None => UNCALIBRATED_VOLTAGE_SHARE * min_duty,
        };
        Some(duty_when_full / history.cruise_duty)
    }
}
