//! Chooses a marker dictionary for a file, and reports when another dictionary fits better.

use anyhow::{Result, bail};
use jostle_shared::detection::{MarkerAppearance, SceneDiagnostic};
use jostle_tracker::footage::Footage;
use jostle_tracker::{Dictionary, DictionarySurvey, GreyImage};
use std::path::Path;

/// About this many frames of a video get a thorough survey. They are at least `MIN_STRIDE` frames apart.
const THOROUGH_FRAMES: u64 = 20;
const MIN_STRIDE: u64 = 10;

/// Choosing a dictionary needs `every_frame`, because a marker may be in view only briefly.
pub(super) fn survey(file: &Path, every_frame: bool) -> Result<DictionarySurvey> {
    let mut footage = Footage::open(file)?;
    let mut survey = DictionarySurvey::new()?;
    let mut image = GreyImage::default();
    let stride = (footage.reported_frame_count() / THOROUGH_FRAMES).max(MIN_STRIDE);
    let step = if every_frame { 1 } else { stride };
    for frame in (0u64..).step_by(step as usize) {
        image.fill_from(&footage.picture)?;
        if frame.is_multiple_of(stride) {
            survey.add(&image)?;
        } else {
            survey.add_quickly(&image)?;
        }
        if !footage.skip(step)? {
            break;
        }
    }
    Ok(survey)
}

/// Fails if most markers were missed, or if a mirrored picture gave them the wrong corners.
pub(super) fn check(survey: &DictionarySurvey, used: &Dictionary, max_found: usize) -> Result<()> {
    let Some(diagnostic) = survey.mismatch(used, max_found > 0) else { return Ok(()) };
    let SceneDiagnostic::Unreadable { fitting, rendition, markers } = &diagnostic else { return Ok(()) };
    let used = used.name();
    let advice = match rendition {
        MarkerAppearance::AsPrinted if *markers <= max_found => {
            format!("{fitting} finds more markers than {used}; use --dictionary {fitting}")
        }
        MarkerAppearance::AsPrinted => {
            format!("{used} finds {max_found} markers, but {fitting} fits {markers}; use --dictionary {fitting}")
        }
        MarkerAppearance::Mirrored | MarkerAppearance::Inverted => diagnostic.to_string(),
    };
    if *markers > 2 * max_found || (*rendition == MarkerAppearance::Mirrored && *markers > max_found) {
        bail!(advice);
    }
    tracing::warn!("{advice}");
    Ok(())
}
