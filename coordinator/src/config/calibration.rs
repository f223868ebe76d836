//! What `coordinator calibrate` has measured, kept in a file beside the lab's configuration.

use super::{CameraSettings, FILE_VERSION, read_toml};
use anyhow::{Context, Result};
use jostle_lab_core::RobotCalibration;
use jostle_logbook::atomic_file::AtomicFile;
use jostle_shared::limits::{positive, within};
use jostle_shared::text::check_version;
use jostle_tracker::CameraCalibration;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Calibration {
    pub version: u32,
    /// Overrides `camera.lag`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub camera_lag: Option<f64>,
    /// Overrides `poses.lag`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pose_lag: Option<f64>,
    /// Used unless `camera.lens_position` is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lens_position: Option<f64>,
    pub camera: Option<CameraCalibration>,
    pub robots: Vec<RobotCalibration>,
}

impl Calibration {
    pub(crate) fn path(config: &Path) -> PathBuf {
        config.with_extension("calibration.toml")
    }

    pub(super) fn load(config: &Path) -> Result<Self> {
        let path = Self::path(config);
        let calibration: Self = if path.exists() { read_toml(&path)? } else { Self::default() };
        calibration.validate().with_context(|| format!("in {}", path.display()))?;
        Ok(calibration)
    }

    pub(crate) fn save(&self, config: &Path) -> Result<PathBuf> {
        self.validate()?;
        let (path, table) = (Self::path(config), toml::to_string(&Self { version: FILE_VERSION, ..self.clone() })?);
        AtomicFile::new(&path)?.write_and_commit(format!("# Written by `coordinator calibrate`.\n{table}"))?;
        Ok(path)
    }

    fn validate(&self) -> Result<()> {
        check_version(self.version, FILE_VERSION)?;
        for focal_length in self.camera.iter().flat_map(|camera| [camera.lens.fx, camera.lens.fy]) {
            positive("the focal length", focal_length, 1e6)?;
        }
        within("camera_lag", self.camera_lag.unwrap_or(0.0), 0.0, CameraSettings::MAX_LAG)?;
        within("pose_lag", self.pose_lag.unwrap_or(0.0), 0.0, CameraSettings::MAX_LAG)?;
        within("lens_position", self.lens_position.unwrap_or(0.0), 0.0, CameraSettings::MAX_LENS_POSITION)?;
        for robot in &self.robots {
            // The angle is in radians. The bounds allow a little more than a full turn each way.
            within("marker_angle", robot.marker_angle, -7.0, 7.0)?;
            robot.marker_offset.iter().flatten().try_for_each(|&part| within("marker_offset", part, -1.0, 1.0))?;
            within("start_duty", robot.start_duty.unwrap_or(0.0), 0.0, 1.0)?;
            robot.drive.validate()?;
        }
        Ok(())
    }
}
