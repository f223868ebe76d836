//! What `coordinator calibrate` has measured, kept in a file beside the lab's configuration.

use super::{FILE_VERSION, read_toml};
use anyhow::{Context, Result};
use jostle_logbook::draft::Draft;
use jostle_shared::RobotId;
use jostle_shared::drive::Drive;
use jostle_shared::lens::Lens;
use jostle_shared::limits::{positive, within};
use jostle_shared::text::check_version;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Calibration {
    pub version: u32,
    pub camera: Option<CameraCalibration>,
    pub robots: Vec<RobotCalibration>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CameraCalibration {
    pub width: usize,
    pub height: usize,
    pub lens: Lens,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RobotCalibration {
    pub id: RobotId,
    /// The marker that it wears.
    pub marker: RobotId,
    /// From the robot's front to the marker's top edge, counter-clockwise.
    pub marker_angle: f64,
    pub drive: Drive,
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
        Draft::new(&path)?.fill(format!("# Written by `coordinator calibrate`.\n{table}"))?;
        Ok(path)
    }

    /// A robot that was never calibrated is taken to be built as the manual says.
    pub(crate) fn robot(&self, id: RobotId) -> RobotCalibration {
        let usual = RobotCalibration { id, marker: id, marker_angle: 0.0, drive: Drive::default() };
        self.robots.iter().find(|robot| robot.id == id).copied().unwrap_or(usual)
    }

    fn validate(&self) -> Result<()> {
        check_version(self.version, FILE_VERSION)?;
        for focal_length in self.camera.iter().flat_map(|camera| [camera.lens.fx, camera.lens.fy]) {
            positive("the focal length", focal_length, 1e6)?;
        }
        for robot in &self.robots {
            within("marker_angle", robot.marker_angle, -7.0, 7.0)?;
            robot.drive.validate()?;
        }
        Ok(())
    }
}

impl CameraCalibration {
    /// The lens for the same view at another resolution. Another shape of image is another view, and gives `None`.
    pub(crate) fn scaled_to(&self, width: usize, height: usize) -> Option<Lens> {
        let (x, y, lens) = (width as f64 / self.width as f64, height as f64 / self.height as f64, self.lens);
        let (cx, cy) = ((lens.cx + 0.5) * x - 0.5, (lens.cy + 0.5) * y - 0.5);
        ((x / y - 1.0).abs() < 0.01).then_some(Lens { fx: lens.fx * x, fy: lens.fy * y, cx, cy, ..lens })
    }

    /// Reasons to distrust this calibration for images of the given size.
    pub(crate) fn doubts(&self, width: usize, height: usize) -> Vec<String> {
        let mut doubts = Vec::new();
        let (own, Lens { fx, fy, cx, cy, .. }) = (format!("{}x{}", self.width, self.height), self.lens);
        if self.scaled_to(width, height).is_none() {
            doubts.push(format!(
                "it is for {own} images, which have another shape than {width}x{height}, so it cannot be used"
            ));
        } else if (self.width, self.height) != (width, height) {
            doubts.push(format!("it is for {own} images, and is scaled to {width}x{height}, which is right only if both show the same view"));
        }
        if (cx / self.width as f64 - 0.5).abs().max((cy / self.height as f64 - 0.5).abs()) > 0.1 {
            let fitting = format!("{:.0}x{:.0}", 2.0 * cx, 2.0 * cy);
            doubts.push(format!(
                "its principal point ({cx:.0}, {cy:.0}) does not fit the image size {own}, but one of about {fitting}"
            ));
        }
        if (fx / fy - 1.0).abs() > 0.05 {
            doubts.push(format!("its focal lengths {fx:.0} and {fy:.0} differ, though pixels are square"));
        }
        if let jostle_shared::lens::Distortion::Pinhole([k1, k2, _, _, k3, 0.0, 0.0, 0.0]) = self.lens.distortion
            && (k1.abs() > 1.0 || k2.abs().max(k3.abs()) > 10.0)
        {
            doubts.push(format!(
                "its distortion (k1 {k1:.2}, k2 {k2:.1}, k3 {k3:.1}) is implausibly strong; calibrate again"
            ));
        }
        doubts
    }
}
