//! The tables of `lab.toml`, with their defaults. `keys` describes each field.

use anyhow::{Result, ensure};
use jostle_shared::RobotId;
use jostle_shared::size::Size;
use jostle_sim_core::spec::PhysicsSpec;
use serde::{Deserialize, Serialize};
use std::net::SocketAddr;
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CameraSource {
    Virtual,
    Rpicam,
    Usb,
    Gstreamer,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CameraSettings {
    #[serde(default, deserialize_with = "jostle_shared::text::some_in_any_case")]
    pub source: Option<CameraSource>,
    pub width: usize,
    pub height: usize,
    pub fps: f64,
    pub mount_height: Option<f64>,
    pub lag: f64,
    pub program: Option<String>,
    pub mode: String,
    pub row_alignment: Option<usize>,
    pub shutter: f64,
    pub gain: f64,
    pub focus_distance: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lens_position: Option<f64>,
    pub device: String,
    /// A pipeline can hold a password, so it stays out of records.
    #[serde(skip_serializing)]
    pub pipeline: String,
}

impl Default for CameraSettings {
    fn default() -> Self {
        Self {
            source: Some(CameraSource::Virtual),
            width: 2312,
            height: 1736,
            fps: 30.0,
            mount_height: None,
            lag: 0.06,
            program: None,
            mode: "2312:1736:10:P".into(),
            row_alignment: None,
            shutter: 0.003,
            gain: 4.0,
            focus_distance: 2.0,
            lens_position: None,
            device: "/dev/video0".into(),
            pipeline: String::new(),
        }
    }
}

impl CameraSettings {
    pub(crate) const MAX_LAG: f64 = 0.8;
    /// The end of the lens's travel in the Arducam Hawkeye's tuning file.
    pub(crate) const MAX_LENS_POSITION: f64 = 15.0;

    /// The settings of a file that has no `[camera]` table.
    pub(super) fn without_source() -> Self {
        Self { source: None, ..Self::default() }
    }

    pub(super) fn validate(&self) -> Result<()> {
        ensure!(
            self.source != Some(CameraSource::Gstreamer) || !self.pipeline.is_empty(),
            "camera.pipeline is missing; the source \"gstreamer\" requires it"
        );
        ensure!(
            self.width.is_multiple_of(2) && self.height.is_multiple_of(2),
            "camera.width and camera.height must be even"
        );
        Ok(())
    }
}

/// Declares a table whose keys all have defaults.
macro_rules! table {
    ($name:ident { $($key:ident: $kind:ty = $default:expr),* $(,)? }) => {
        #[derive(Clone, Debug, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name {
            $(pub $key: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    };
}

table!(Markers {
    dictionary: String = "DICT_4X4_100".into(),
    robot_size: f64 = 0.06,
    corner_size: f64 = 0.08,
    height: f64 = 0.05,
});

table!(Arena {
    size: Size = 1.2.into(),
    corner_ids: [RobotId; 4] = [96, 97, 98, 99],
    wall_margin: f64 = PhysicsSpec::ALPHABOT.wall_margin
});

table!(TrialRules {
    cone_radius: f64 = 0.2,
    cone_angle: f64 = std::f64::consts::TAU / 3.0,
    goal_tolerance: f64 = 0.08,
    lag_compensation: bool = true,
    ready_timeout: f64 = 30.0,
    hold_speed: bool = true,
    max_lost_share: Option<f64> = Some(0.02),
    max_robot_lost_share: Option<f64> = Some(0.1),
});

table!(Broker {
    url: Option<String> = None,
    listen: Option<SocketAddr> = None,
    passwords: Option<PathBuf> = None,
    ca_file: Option<PathBuf> = None,
    certificate: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
});

table!(DatabaseSettings {
    url: Option<String> = None,
    name: String = "jostle".into(),
    org: Option<String> = None,
});

table!(Console {
    listen: Option<SocketAddr> = None,
    certificate: Option<PathBuf> = None,
    key: Option<PathBuf> = None,
});
