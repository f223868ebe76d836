//! The ways in which a real room is worse than an ideal one. `docs/virtual-lab.md` gives their sources.

use jostle_shared::drive::Wheels;
use jostle_shared::keys::Range::{Boolean, OrderedPair, Within};
use jostle_shared::keys::{Key, check_ranges};
use jostle_shared::limits::InputError;
use jostle_shared::protocol::DriverStatus;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RoomKind {
    /// The room of release 0.1.0.
    Ideal,
    #[default]
    Typical,
    Harsh,
}

/// A range from which each wheel draws its own value uniformly. A file may give one number for both ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "OneOrTwo")]
pub struct Span(pub f64, pub f64);

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or two like [0.1, 0.2]")]
enum OneOrTwo {
    One(f64),
    Two(f64, f64),
}

/// A room's deviations from the ideal. The default has none. [`Self::KEYS`] describes the fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Flaws {
    /// `None` selects the ideal motors, which an uncalibrated pilot expects.
    pub motor_gain: Option<Span>,
    pub dead_band: Option<Span>,
    pub start_duty: Span,
    pub time_constant: Option<Span>,
    pub rising_dead_band: bool,
    pub gauge_saturates: bool,

    pub link_stalls: f64,
    pub loss_bursts: f64,
    pub scans: f64,
    pub fleet_loss_bursts: f64,

    pub motion_blur: bool,
    pub rolling_shutter: f64,
    pub uneven_light: f64,
    pub flicker: f64,
    pub glare: f64,
    pub no_timestamps: bool,
    // A record omits the following keys at their defaults, so that older campaigns keep their rules.
    #[serde(skip_serializing_if = "is_zero")]
    pub delivery_jitter: f64,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub speed_control: bool,
}

impl RoomKind {
    pub fn flaws(self) -> Flaws {
        let typical = Flaws {
            motor_gain: Some(Span(1.0, 1.6)),
            dead_band: Some(Span(0.14, 0.22)),
            start_duty: Span(0.02, 0.04),
            time_constant: Some(Span(0.06, 0.15)),
            rising_dead_band: true,
            link_stalls: 1.0 / 10.0,
            fleet_loss_bursts: 1.0 / 60.0,
            motion_blur: true,
            rolling_shutter: 0.025,
            ..Flaws::default()
        };
        match self {
            Self::Ideal => Flaws::default(),
            Self::Typical => typical,
            Self::Harsh => Flaws {
                motor_gain: Some(Span(0.8, 1.7)),
                dead_band: Some(Span(0.13, 0.26)),
                start_duty: Span(0.04, 0.07),
                time_constant: Some(Span(0.15, 0.25)),
                gauge_saturates: true,
                link_stalls: 1.0 / 3.0,
                fleet_loss_bursts: 0.0,
                loss_bursts: 1.0 / 300.0,
                scans: 1.0 / 1200.0,
                uneven_light: 0.5,
                flicker: 0.15,
                glare: 110.0,
                ..typical
            },
        }
    }

    /// The time from a frame's capture until the coordinator receives it.
    pub fn camera_lag(self) -> f64 {
        match self {
            Self::Ideal => crate::settings::Settings::default().camera_lag,
            Self::Typical => 0.1,
            Self::Harsh => 0.25,
        }
    }
}

impl Flaws {
    /// The keys of `[virtual]` that set these fields.
    pub const KEYS: &[Key] = &[
        Key::new("motor_gain", "m/s", OrderedPair(0.0, 5.0))
            .help("The wheel speed for each unit of motor duty. Each wheel draws its own value from this range."),
        Key::new("dead_band", "", OrderedPair(0.0, 0.9))
            .help("The duty below which a wheel does not turn. Each wheel draws its own value."),
        Key::new("start_duty", "", OrderedPair(0.0, 0.5))
            .help("The extra duty that a wheel at rest needs to start. Each wheel draws its own value."),
        Key::new("time_constant", "s", OrderedPair(0.001, 2.0))
            .help("The time constant with which a wheel's speed follows its duty. Each wheel draws its own value."),
        Key::new("rising_dead_band", "", Boolean).help(
            "Whether the duty's effect scales with the voltage, so that the dead band rises as a battery drains.",
        ),
        Key::new("gauge_saturates", "", Boolean)
            .help("Whether a usable battery's voltage is above the range that the robot can measure."),
        Key::new("link_stalls", "1/s", Within(0.0, 5.0)).help("The rate of 110 ms pauses in each robot's Wi-Fi."),
        Key::new("loss_bursts", "1/s", Within(0.0, 1.0))
            .help("The rate of packet-loss bursts for each robot. A burst lasts 0.3 to 1 s."),
        Key::new("scans", "1/s", Within(0.0, 1.0))
            .help("The rate of Wi-Fi scans for each robot. A scan interrupts the link for 2 to 5 s."),
        Key::new("fleet_loss_bursts", "1/s", Within(0.0, 1.0))
            .help("The rate of packet-loss bursts in the fleet as a whole."),
        Key::new("motion_blur", "", Boolean).help("Whether moving markers are blurred over `camera.shutter`."),
        Key::new("rolling_shutter", "s", Within(0.0, 0.1))
            .help("The time from the exposure of the image's first row to that of its last."),
        Key::new("uneven_light", "", Within(0.0, 0.9)).help("The share by which the image's darkest corner is dimmed."),
        Key::new("flicker", "", Within(0.0, 0.9)).help("The relative amplitude of the lamps' 100 Hz flicker."),
        Key::new("glare", "grey levels", Within(0.0, 255.0))
            .help("The brightness that a lamp's reflection adds at its centre."),
        Key::new("no_timestamps", "", Boolean).help("Whether frames come without their time of capture."),
        Key::new("delivery_jitter", "s", Within(0.0, 0.2))
            .help("The largest random delay that is added to a frame's lag. Only `--fast` uses it."),
        Key::new("speed_control", "", Boolean).help(
            "Whether the robots control their own speed, as if their drivers took a speed and a turn rate. The keys \
             for gains and duties then have no effect.",
        ),
    ];

    pub fn validate(&self) -> Result<(), InputError> {
        check_ranges("virtual.", Self::KEYS, self)
    }

    /// What the agent of a robot with these duties says about its motor driver.
    pub fn driver_status(&self, duties: Wheels) -> Option<DriverStatus> {
        self.speed_control.then(|| DriverStatus::new(true, duties == Wheels::STOPPED, None))
    }

    pub fn has_wifi_flaws(&self) -> bool {
        self.link_stalls + self.loss_bursts + self.scans + self.fleet_loss_bursts > 0.0
    }
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

impl From<OneOrTwo> for Span {
    fn from(value: OneOrTwo) -> Self {
        match value {
            OneOrTwo::One(both) => Self(both, both),
            OneOrTwo::Two(min, max) => Self(min, max),
        }
    }
}
