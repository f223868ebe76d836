//! The stored form of robots' statuses, which has only the keys of release 0.1.0.

use crate::trial::Report;
use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::messages::Status;
use jostle_shared::protocol::Mode;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(crate) struct Reports {
    reports: Vec<StoredReport>,
}

#[derive(Serialize, Deserialize)]
struct StoredReport {
    t: f64,
    status: StoredStatus,
}

#[derive(Serialize, Deserialize)]
struct StoredStatus {
    v: u32,
    robot: RobotId,
    boot: u32,
    clock: f64,
    trial: String,
    seq: u64,
    handled: u64,
    mode: Mode,
    wheels: Wheels,
    step: u32,
    travel_angle: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    battery: Option<f64>,
    dropped: u64,
    version: String,
}

/// Makes a `$target` from the stored fields of `$source`, which the two status types share.
macro_rules! convert_status {
    ($source:expr => $target:ident $(, ..$rest:expr)?) => {{
        let source = $source;
        $target {
            v: source.v,
            robot: source.robot,
            boot: source.boot,
            clock: source.clock,
            trial: source.trial,
            seq: source.seq,
            handled: source.handled,
            mode: source.mode,
            wheels: source.wheels,
            step: source.step,
            travel_angle: source.travel_angle,
            battery: source.battery,
            dropped: source.dropped,
            version: source.version,
            $(..$rest)?
        }
    }};
}

impl From<&[Report]> for Reports {
    fn from(reports: &[Report]) -> Self {
        let store = |Report { t, status }| StoredReport { t, status: convert_status!(status => StoredStatus) };
        Self { reports: reports.iter().cloned().map(store).collect() }
    }
}

impl From<Reports> for Vec<Report> {
    fn from(stored: Reports) -> Self {
        let load =
            |StoredReport { t, status }| Report { t, status: convert_status!(status => Status, ..Status::default()) };
        stored.reports.into_iter().map(load).collect()
    }
}
