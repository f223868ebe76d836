//! The stored form of robots' statuses, which has only the keys of release 0.1.0.

use crate::trial::Report;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::messages::Status;
use jostle_shared::protocol::Mode;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct Reports<T> {
    pub reports: Vec<T>,
}

#[derive(Serialize)]
struct StoredReport<'a> {
    t: f64,
    status: StoredStatus<'a>,
}

#[derive(Serialize)]
struct StoredStatus<'a> {
    v: u32,
    robot: RobotId,
    boot: u32,
    clock: f64,
    trial: &'a str,
    seq: u64,
    handled: u64,
    mode: Mode,
    wheels: Wheels,
    step: u32,
    travel_angle: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    battery: Option<f64>,
    dropped: u64,
    version: &'a str,
}

pub(crate) fn stored_reports(reports: &[Report]) -> impl Serialize {
    let stored = reports.iter().map(|Report { t, status }| {
        let Status { v, robot, boot, clock, seq, handled, mode, wheels, step, travel_angle, battery, dropped, .. } =
            *status;
        let (trial, version) = (&status.trial, &status.version);
        StoredReport {
            t: *t,
            status: StoredStatus {
                v,
                robot,
                boot,
                clock,
                trial,
                seq,
                handled,
                mode,
                wheels,
                step,
                travel_angle,
                battery,
                dropped,
                version,
            },
        }
    });
    Reports { reports: stored.collect() }
}
