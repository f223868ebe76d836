//! Chooses a dictionary for a file, and says when another would have read more of it.

use anyhow::{Result, bail};
use jostle_shared::sight::{Rendition, SceneFlaw};
use jostle_tracker::footage::Footage;
use jostle_tracker::{Dictionary, Gray, Survey};
use std::path::Path;

/// A video is surveyed in about this many frames, but in no two that are nearer than `LEAST_STRIDE`.
const SURVEYED_FRAMES: u64 = 40;
const LEAST_STRIDE: u64 = 5;

/// Surveys frames from all over a file.
pub(super) fn survey(file: &Path) -> Result<Survey> {
    let mut footage = Footage::open(file)?;
    let mut survey = Survey::new()?;
    let mut image = Gray::default();
    let stride = (footage.stated_frames() / SURVEYED_FRAMES).max(LEAST_STRIDE);
    loop {
        image.fill_from(&footage.picture)?;
        survey.add(&image)?;
        if !footage.skip(stride)? {
            return Ok(survey);
        }
    }
}

/// Fails if most markers were missed, or if what was found has wrong corners.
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
