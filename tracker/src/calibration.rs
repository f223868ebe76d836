//! A lens, and the size of image that it was measured for.

use jostle_shared::lens::Lens;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CameraCalibration {
    pub width: usize,
    pub height: usize,
    pub lens: Lens,
}

impl CameraCalibration {
    /// The lens for the same view at another resolution. Another shape of image is another view, and gives `None`.
    pub fn scaled_to(&self, width: usize, height: usize) -> Option<Lens> {
        let (x, y, lens) = (width as f64 / self.width as f64, height as f64 / self.height as f64, self.lens);
        let (cx, cy) = ((lens.cx + 0.5) * x - 0.5, (lens.cy + 0.5) * y - 0.5);
        ((x / y - 1.0).abs() < 0.01).then_some(Lens { fx: lens.fx * x, fy: lens.fy * y, cx, cy, ..lens })
    }

    /// Reasons to distrust this calibration for images of the given size.
    pub fn doubts(&self, width: usize, height: usize) -> Vec<String> {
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
