//! What the lab is told. Times are seconds on the driver's monotonic clock.

use jostle_shared::detection::{Detection, SceneDiagnostic};
use jostle_shared::protocol::{Beacon, BeaconNotes, Status, StatusNotes};

#[derive(Clone, Debug)]
pub enum Input {
    /// Nothing has happened, but time has passed.
    Tick,
    View(View),
    /// It comes apart from its view, since a view may be overtaken by a newer one and a flaw may be told only once.
    SceneFlaw(SceneDiagnostic),
    CameraFailed(String),
    Status {
        arrived: f64,
        status: Status,
        notes: Box<StatusNotes>,
        seat: MotorPortState,
    },
    Beacon {
        arrived: f64,
        beacon: Beacon,
        notes: BeaconNotes,
    },
    /// A message could not be used, for this reason.
    Dropped(String),
    BrokerUp,
    BrokerDown(String),
    /// The present trial's record takes no more entries, for this reason.
    RecordFailed(String),
    /// The record of the trial that has ended is safely on disk.
    RecordClosed,
}

/// What one camera frame shows.
#[derive(Clone, Debug, Default)]
pub struct View {
    pub captured: f64,
    /// When the coordinator had the frame, before tracking.
    pub received: f64,
    pub sightings: Vec<Detection>,
}

/// What the room knows of whoever drives the robot that a status names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MotorPortState {
    /// The room is real, and knows nothing.
    Real,
    /// Nobody drives that virtual robot.
    Empty,
    /// One of this program's own agents drives it.
    HeldBy { boot: u32 },
    /// Some agent is connected to its motor port.
    Wired {
        /// Tells this connection from the port's earlier ones.
        connection: usize,
        /// The battery reading that this agent was given.
        volts: f64,
        /// Whether it has ever run a motor.
        was_driven: bool,
    },
}
