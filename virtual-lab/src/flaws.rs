//! The ways in which a real room is worse than an ideal one. `docs/virtual-lab.md` gives their sources.

use jostle_shared::limits::{InputError, require, within};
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

/// A room's deviations from the ideal. The default has none. Rates are per second.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Flaws {
    /// Wheel speed per unit of duty. `None` selects the ideal motors, which an uncalibrated pilot expects.
    pub motor_gain: Option<Span>,
    pub dead_band: Option<Span>,
    /// The extra duty that a wheel at rest needs to start.
    pub start_duty: Span,
    pub time_constant: Option<Span>,
    /// Whether the effective duty scales with the voltage, so that the dead band rises as the battery drains.
    pub rising_dead_band: bool,
    /// Whether a usable battery's voltage is above the range of the robot's gauge.
    pub gauge_saturates: bool,

    /// The rate of 110 ms link stalls, for each robot.
    pub link_stalls: f64,
    /// The rate of packet-loss bursts, for each robot.
    pub loss_bursts: f64,
    /// The rate of Wi-Fi scans, for each robot.
    pub scans: f64,
    /// The rate of packet-loss bursts in the fleet as a whole.
    pub fleet_loss_bursts: f64,

    pub motion_blur: bool,
    /// Seconds from the exposure of the first row to that of the last.
    pub rolling_shutter: f64,
    /// The share of light that the darkest corner lacks.
    pub uneven_light: f64,
    /// The relative amplitude of the lamps' 100 Hz flicker.
    pub flicker: f64,
    /// The grey levels that a lamp's reflection adds at its centre.
    pub glare: f64,
    /// Whether frames come without their time of capture.
    pub no_timestamps: bool,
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
    pub fn validate(&self) -> Result<(), InputError> {
        for (name, span, low, high) in [
            ("motor_gain", self.motor_gain, 0.0, 5.0),
            ("dead_band", self.dead_band, 0.0, 0.9),
            ("start_duty", Some(self.start_duty), 0.0, 0.5),
            ("time_constant", self.time_constant, 0.001, 2.0),
        ] {
            let Some(Span(min, max)) = span else { continue };
            within(&format!("virtual.{name}"), min, low, high)?;
            within(&format!("virtual.{name}"), max, low, high)?;
            require(min <= max, || format!("virtual.{name} must give its lower end first"))?;
        }
        for (name, value, high) in [
            ("link_stalls", self.link_stalls, 5.0),
            ("loss_bursts", self.loss_bursts, 1.0),
            ("scans", self.scans, 1.0),
            ("fleet_loss_bursts", self.fleet_loss_bursts, 1.0),
            ("rolling_shutter", self.rolling_shutter, 0.1),
            ("uneven_light", self.uneven_light, 0.9),
            ("flicker", self.flicker, 0.9),
            ("glare", self.glare, 255.0),
        ] {
            within(&format!("virtual.{name}"), value, 0.0, high)?;
        }
        Ok(())
    }

    pub fn has_wifi_flaws(&self) -> bool {
        self.link_stalls + self.loss_bursts + self.scans + self.fleet_loss_bursts > 0.0
    }
}

impl From<OneOrTwo> for Span {
    fn from(value: OneOrTwo) -> Self {
        match value {
            OneOrTwo::One(both) => Self(both, both),
            OneOrTwo::Two(min, max) => Self(min, max),
        }
    }
}
