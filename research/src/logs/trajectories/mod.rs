//! Trials from other trackers' tables and bags, and from Jostle's own export.
//!
//! `rows` and `bag` make drafts, `grouping` joins those of single robots, and `repairs` makes trials of them.

mod bag;
mod cdr;
mod column_map;
mod column_names;
mod dialects;
mod flags;
mod grouping;
mod metadata;
mod pose_table;
mod poses;
mod raw_trial;
mod repairs;
#[cfg(test)]
mod tests;
mod time_column;
mod track;

pub(crate) use column_names::split_unit;
pub(crate) use flags::TrackerFlags;
pub(crate) use repairs::Trial;
pub(crate) use track::Reading;

use super::Selection;
use super::inputs::Inputs;
use anyhow::{Result, anyhow, bail};
use pose_table::PoseTable;
use raw_trial::Draft;

/// Fails, naming what is missing, unless the file is a table of poses.
pub(crate) fn check(path: &std::path::Path, flags: &TrackerFlags) -> Result<()> {
    PoseTable::open(path, flags).map(drop)
}

/// Returns the files in folders that hold no poses, each with why.
pub(crate) fn read(
    inputs: &Inputs,
    flags: &TrackerFlags,
    selection: &Selection,
    on_trial: &mut dyn FnMut(Trial) -> Result<()>,
) -> Result<Vec<(String, String)>> {
    flags.validate()?;
    let mut finish = |mut draft: Draft| {
        // Two files may each have a trial 1.
        if let Some(label) = draft.trial_label.as_ref().filter(|_| draft.facts.is_foreign && inputs.tables.len() > 1) {
            draft.facts.id = format!("{}#{label}", draft.path.display());
        }
        let columns = draft.reading.columns.iter().map(|(what, column)| format!("{what}: {column}"));
        let read_as = columns.collect::<Vec<_>>().join("; ");
        let id = jostle_shared::text::printable(&draft.facts.id, 200);
        let trials = repairs::trials(draft, flags)
            .map_err(|why| anyhow!("cannot use trial {id}: {why:#}\n  It was read with {read_as}."))?;
        trials.into_iter().try_for_each(&mut *on_trial)
    };
    let mut singles = Vec::new();
    let mut take = |draft: Draft| match draft.tracks.len() {
        0 => Ok(()),
        1 if draft.facts.is_foreign => {
            singles.push(draft);
            Ok(())
        }
        _ => finish(draft),
    };
    let mut passed_over = Vec::new();
    for table in &inputs.tables {
        match PoseTable::open(&table.path, flags) {
            Ok(poses) => poses.read(selection, &mut take)?,
            Err(reason) if !table.was_named => {
                passed_over.push((table.path.display().to_string(), format!("{reason:#}")))
            }
            Err(reason) => return Err(reason),
        }
    }
    if let Some((_, reason)) =
        passed_over.first().filter(|_| passed_over.len() == inputs.tables.len() && inputs.bags.is_empty())
    {
        bail!(reason.clone());
    }
    for parts in &inputs.bags {
        take(bag::read(parts, flags, selection)?)?;
    }
    grouping::into_trials(singles, flags.files).into_iter().try_for_each(finish)?;
    Ok(passed_over)
}
