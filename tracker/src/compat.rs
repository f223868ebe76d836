//! Deprecated names that release 0.2.0 exported.

use crate::aruco::DetectorPreset;
use crate::footage::{Footage, Orientation};
use crate::lens_files::ImportOptions;
use crate::quality::MarkerQuality;
use crate::{
    CameraCalibration, Dictionary, DictionarySurvey, FloorMap, GreyImage, Locator, LocatorConfig, Quad, Rectifier,
    Tracker,
};
use anyhow::Result;
use jostle_shared::detection::SceneDiagnostic;
use std::path::Path;
use std::sync::Arc;

#[deprecated(note = "use `GreyImage`")]
pub type Gray = GreyImage;
#[deprecated(note = "use `LocatorConfig`")]
pub type Site = LocatorConfig;
#[deprecated(note = "use `DictionarySurvey`")]
pub type Survey = DictionarySurvey;
#[deprecated(note = "use `DetectorPreset`")]
pub type Effort = DetectorPreset;
#[deprecated(note = "use `ImportOptions`")]
pub type Choices<'a> = ImportOptions<'a>;
#[deprecated(note = "use `MarkerQuality`")]
pub type Print = MarkerQuality;

#[deprecated(note = "use `MIN_VIEWS`")]
pub const FEWEST_VIEWS: usize = crate::lens_fit::MIN_VIEWS;

#[deprecated(note = "use `marker_quality`")]
pub fn print_of(image: &GreyImage, quad: Quad) -> Option<MarkerQuality> {
    crate::quality::marker_quality(image, quad)
}

impl CameraCalibration {
    #[doc(hidden)]
    #[deprecated(note = "use `warnings`")]
    pub fn doubts(&self, width: usize, height: usize) -> Vec<String> {
        self.warnings(width, height)
    }
}

impl DictionarySurvey {
    #[doc(hidden)]
    #[deprecated(note = "use `mismatch`")]
    pub fn objection_to(&self, used: &Dictionary, finds_something: bool) -> Option<SceneDiagnostic> {
        self.mismatch(used, finds_something)
    }
}

impl Footage {
    #[doc(hidden)]
    #[deprecated(note = "use `open_with_orientation`")]
    pub fn open_turned(path: &Path, orientation: Orientation) -> Result<Self> {
        Self::open_with_orientation(path, orientation)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `reported_frame_count`")]
    pub fn stated_frames(&self) -> u64 {
        self.reported_frame_count()
    }
}

impl Locator {
    #[doc(hidden)]
    #[deprecated(note = "use `size_mismatch`")]
    pub fn misfit(&self) -> Option<SceneDiagnostic> {
        self.size_mismatch()
    }
}

impl Rectifier {
    #[doc(hidden)]
    #[deprecated(note = "use `rectify`")]
    pub fn straighten(&mut self, image: &GreyImage, map: Option<Arc<FloorMap>>) -> GreyImage {
        self.rectify(image, map)
    }
}

impl Tracker {
    #[doc(hidden)]
    #[deprecated(note = "use `track`")]
    pub fn follow(&mut self, image: &GreyImage, time: f64) {
        self.track(image, time);
    }
}
