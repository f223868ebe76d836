//! Chooses a marker dictionary for a file, and reports when another dictionary fits better.

use anyhow::{Result, bail};
use jostle_shared::sight::{Rendition, SceneFlaw};
use jostle_tracker::footage::Footage;
use jostle_tracker::{Dictionary, Gray, Survey};
use std::path::Path;

/// About this many frames of a video get a thorough survey. They are at least `MIN_STRIDE` frames apart.
const CLOSE_LOOKS: u64 = 20;
const LEAST_STRIDE: u64 = 10;

/// Choosing a dictionary needs `every_frame`, because a marker may be in view only briefly.
pub(super) fn survey(file: &Path, is_to_choose: bool) -> Result<Survey> {
    let mut footage = Footage::open(file)?;
    let mut survey = Survey::new()?;
    let mut image = Gray::default();
    let stride = (footage.stated_frames() / CLOSE_LOOKS).max(LEAST_STRIDE);
    let step = if is_to_choose { 1 } else { stride };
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
pub(super) fn check(survey: &Survey, used: &Dictionary, most_found: usize) -> Result<()> {
    let Some(flaw) = survey.objection_to(used, most_found > 0) else { return Ok(()) };
    let SceneFlaw::Unreadable { fitting, rendition, markers } = &flaw else { return Ok(()) };
    let advice = match rendition {
        Rendition::AsPrinted if *markers <= most_found => {
            format!("{fitting} finds more markers than {}; use --dictionary {fitting}", used.name())
        }
        Rendition::AsPrinted => {
            format!(
                "{} finds {most_found} markers, but {fitting} fits {markers}; use --dictionary {fitting}",
                used.name()
            )
        }
        Rendition::Mirrored | Rendition::Inverted => flaw.to_string(),
    };
    if *markers > 2 * most_found || (*rendition == Rendition::Mirrored && *markers > most_found) {
        bail!(advice);
    }
    tracing::warn!("{advice}");
    Ok(())
}
