//! Things that people do to the room's robots while the lab runs.

use jostle_shared::RobotId;
use jostle_shared::keys::Range::{Boolean, CheckedElsewhere, Within};
use jostle_shared::keys::{Key, check_ranges};
use jostle_shared::limits::InputError;
use serde::{Deserialize, Serialize};

/// A change to one robot at one time: an entry of `[[virtual.disturbances]]`. [`Self::KEYS`] describes the fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Disturbance {
    pub time: f64,
    pub robot: RobotId,
    pub carry_to: Option<[f64; 2]>,
    pub carry_time: f64,
    pub hide_for: f64,
    pub marker_angle: Option<f64>,
    pub marker_offset: Option<[f64; 2]>,
    pub swap: Option<bool>,
    pub invert_left: Option<bool>,
    pub invert_right: Option<bool>,
    #[doc(hidden)]
    #[serde(skip)]
    pub _non_exhaustive: (),
}

impl Disturbance {
    /// The keys of `[[virtual.disturbances]]`.
    pub const KEYS: &[Key] = &[
        Key::new("time", "s", Within(0.0, 1e6)).help(
            "When the disturbance begins, counted from the lab's start. In a campaign with `--fast`, it is counted \
             from the start of each line-up.",
        ),
        Key::new("robot", "", CheckedElsewhere("a robot's id")).help(
            "The robot that is disturbed. If the lab does not have this robot, a robot without an agent is put down \
             at `carry_to`.",
        ),
        Key::new("carry_to", "m", Within(-1.0, 21.0)).help("The position `[x, y]` to which the robot is carried."),
        Key::new("carry_time", "s", Within(0.0, 60.0)).help("How long the carrying takes."),
        Key::new("hide_for", "s", Within(0.0, 1e6)).help("How long the robot's marker is covered."),
        Key::new("marker_angle", "rad", Within(-7.0, 7.0))
            .help("The marker's new counter-clockwise rotation on the robot's body."),
        Key::new("marker_offset", "m", Within(-0.5, 0.5))
            .help("The marker's new position, as `[ahead, left]` of the middle of the axle."),
        Key::new("swap", "", Boolean).help("Whether the left and right motors are swapped from now on."),
        Key::new("invert_left", "", Boolean).help("Whether the left wheel turns the wrong way from now on."),
        Key::new("invert_right", "", Boolean).help("Whether the right wheel turns the wrong way from now on."),
    ];

    pub fn validate(&self) -> Result<(), InputError> {
        check_ranges("virtual.disturbances.", Self::KEYS, self)
    }
}
