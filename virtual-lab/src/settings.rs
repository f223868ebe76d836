//! The `[virtual]` table of a lab configuration.

use jostle_shared::RobotId;
use jostle_shared::keys::Range::{Boolean, CheckedElsewhere, Within};
use jostle_shared::keys::{Key, check_ranges};
use jostle_shared::limits::{InputError, within};
use serde::{Deserialize, Serialize};

/// The settings that every room has. [`Self::KEYS`] describes the fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How far the walls stand outside the goal area. This comes from the lab's arena, and not from this table.
    #[serde(skip)]
    pub wall_margin: f64,
    pub speed_spread: f64,
    pub stall_rate: f64,
    pub battery_life: f64,
    pub tilt: f64,
    pub distortion: f64,
    pub blur: f64,
    pub noise: f64,
    pub camera_lag: f64,
    pub link_delay: f64,
    pub loss: f64,
    pub quirks: Vec<InjectedFault>,
}

/// The deliberate faults of one virtual robot: an entry of `[[virtual.quirks]]`. [`Self::KEYS`] describes the fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InjectedFault {
    pub robot: RobotId,
    pub swap: bool,
    pub invert_left: bool,
    pub invert_right: bool,
    pub marker_angle: f64,
    pub marker: Option<RobotId>,
    pub dead_band: Option<f64>,
    pub speed_per_duty: Option<f64>,
    pub imbalance: Option<f64>,
    pub charge: Option<f64>,
    pub starts_stalled: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            wall_margin: 0.175,
            speed_spread: 0.08,
            stall_rate: 0.01,
            battery_life: 7200.0,
            tilt: 0.06,
            distortion: -0.08,
            blur: 0.8,
            noise: 2.5,
            camera_lag: 0.04,
            link_delay: 0.004,
            loss: 0.005,
            quirks: Vec::new(),
        }
    }
}

impl Settings {
    /// The keys of `[virtual]` that set these fields.
    pub const KEYS: &[Key] = &[
        Key::new("speed_spread", "", Within(0.0, 0.3)).help("The relative standard deviation of speed between robots."),
        Key::new("stall_rate", "1/s", Within(0.0, 10.0)).help("The rate at which a driving robot stalls."),
        Key::new("battery_life", "s", Within(1.0, 1e9)).help("The driving time that empties a full battery."),
        Key::new("tilt", "rad", Within(-0.3, 0.3)).help("The camera's tilt from straight down."),
        Key::new("distortion", "", Within(-0.2, 0.2)).help("The lens's first radial distortion coefficient, k1."),
        Key::new("blur", "pixels", Within(0.3, 5.0)).help("The standard deviation of the image's blur."),
        Key::new("noise", "grey levels", Within(0.0, 30.0)).help("The standard deviation of the pixel noise."),
        Key::new("camera_lag", "s", Within(0.0, 0.8))
            .help("The time from a frame's capture until the coordinator receives it."),
        Key::new("link_delay", "s", Within(0.0, 0.2))
            .help("The mean time that a message spends on the network. Only `--fast` uses it."),
        Key::new("loss", "", Within(0.0, 0.9))
            .help("The share of observations, and of marker detections, that are lost. Only `--fast` uses it."),
        Key::new("quirks", "", CheckedElsewhere("a list of tables"))
            .help("Each `[[virtual.quirks]]` table injects faults into one robot."),
    ];

    pub fn validate(&self) -> Result<(), InputError> {
        within("virtual.wall_margin", self.wall_margin, 0.02, 1.0)?;
        check_ranges("virtual.", Self::KEYS, self)?;
        self.quirks.iter().try_for_each(|fault| check_ranges("virtual.quirks.", InjectedFault::KEYS, fault))
    }
}

impl InjectedFault {
    /// The keys of `[[virtual.quirks]]`.
    pub const KEYS: &[Key] = &[
        Key::new("robot", "", CheckedElsewhere("a robot's id")).help("The robot into which these faults are injected."),
        Key::new("swap", "", Boolean).help("Whether the left and right motors are swapped."),
        Key::new("invert_left", "", Boolean).help("Whether the left wheel turns the wrong way."),
        Key::new("invert_right", "", Boolean).help("Whether the right wheel turns the wrong way."),
        Key::new("marker_angle", "rad", Within(-7.0, 7.0))
            .help("The marker's counter-clockwise rotation on the robot's body."),
        Key::new("marker", "", CheckedElsewhere("an id in the dictionary"))
            .help("The marker that the robot wears in place of its own."),
        Key::new("dead_band", "", Within(0.0, 0.9)).help("The motor duty below which this robot's wheels do not turn."),
        Key::new("speed_per_duty", "m/s", Within(0.0, 5.0))
            .help("The wheel speed for each unit of duty above the dead band."),
        Key::new("imbalance", "", Within(-0.5, 0.5))
            .help("The share by which the left wheel is faster, and the right wheel slower."),
        Key::new("charge", "", Within(0.0, 1.0)).help("The battery's charge at the start, where 1 is full."),
        Key::new("starts_stalled", "", Boolean).help("Whether the robot is stalled at the start."),
    ];
}
