//! The lab's inputs. Times are seconds on the driver's monotonic clock.

use jostle_shared::detection::{Detection, SceneDiagnostic};
use jostle_shared::messages::{Beacon, Status};

#[derive(Clone, Debug)]
pub enum Input {
    /// Nothing has happened, but time has passed.
    Tick,
    View(View),
    /// Separate from `View`, because a view may be dropped for a newer one, and a diagnostic may be sent only once.
    Scene(SceneDiagnostic),
    /// The pose source has failed, for this reason.
    CameraFailed(String),
    /// A pose source on the network has dropped a packet, or has a body that the lab does not know.
    PoseWarning(String),
    Status {
        arrived: f64,
        status: Box<Status>,
        motor_port: MotorPortState,
    },
    Beacon {
        arrived: f64,
        beacon: Beacon,
    },
    /// A message could not be used, for this reason.
    Dropped(String),
    BrokerUp,
    BrokerDown(String),
    /// Writing the current trial's record has failed, for this reason.
    RecordFailed(String),
    /// The record of the trial that has ended is safely on disk.
    RecordClosed,
}

/// What one frame of the pose source shows.
#[derive(Clone, Debug, Default)]
pub struct View {
    pub captured: f64,
    /// When the coordinator had the frame, before tracking.
    pub received: f64,
    pub sightings: Vec<Detection>,
    /// The number of frames or packets that were discarded since the previous view.
    pub dropped_before: u64,
    /// Whether `captured` rests on an assumed lag, because the camera gave no timestamp.
    pub lacks_timestamp: bool,
}

/// What the virtual room knows about the agent that drives a robot's motors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MotorPortState {
    /// The lab is real, so there is no motor port.
    RealLab,
    /// An external physics engine stands in for the room. It has the motor ports, and the lab cannot see them.
    PhysicsEngine,
    /// No agent drives the virtual robot.
    Unconnected,
    /// One of this program's own agents drives the virtual robot.
    InProcess { boot: u32 },
    /// An external agent is connected to the motor port.
    Connected {
        /// Distinguishes this connection from the port's earlier ones.
        connection: usize,
        /// The battery reading that this agent was given.
        volts: f64,
        /// Whether this agent has ever run a motor.
        was_driven: bool,
    },
}
