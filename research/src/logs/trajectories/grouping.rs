//! Joins files of one robot each into trials.

use super::draft::{Draft, EARLIEST_DATE};
use super::flags::Files;
use super::track::listed;

/// Files are one trial if their times overlap by this share of the shorter.
const OVERLAP: f64 = 0.5;

pub(super) fn into_trials(singles: Vec<Draft>, files: Option<Files>) -> Vec<Draft> {
    let folders: Vec<_> = singles.iter().map(|draft| draft.path.parent().map(ToOwned::to_owned)).collect();
    let has_a_folder_each = folders.iter().enumerate().all(|(index, folder)| !folders[..index].contains(folder));
    let mut trials: Vec<Draft> = Vec::new();
    for single in singles {
        let is_its_trial = |trial: &&mut Draft| match files {
            Some(files) => files == Files::Together,
            None => belong_together(trial, &single, has_a_folder_each),
        };
        match trials.iter_mut().find(is_its_trial) {
            Some(trial) => join(trial, single),
            None => trials.push(single),
        }
    }
    for trial in trials.iter_mut().filter(|trial| trial.reading.files.len() > 1) {
        trial.facts.id = format!("{} and {} more", trial.facts.id, trial.reading.files.len() - 1);
        let robots = listed(trial.tracks.iter().map(|track| &track.name));
        trial.reading.notes.push(format!("the files of {robots} are joined into one trial (see --files)"));
    }
    trials
}

fn belong_together(trial: &Draft, single: &Draft, has_a_folder_each: bool) -> bool {
    let (Some(ours), Some(its)) = (trial.span(), single.span()) else { return false };
    let overlaps = ours.1.min(its.1) - ours.0.max(its.0) > OVERLAP * (ours.1 - ours.0).min(its.1 - its.0);
    // Clocks that start with the trial overlap in every trial, so then the folder says which it is.
    let is_near = ours.0 > EARLIEST_DATE || has_a_folder_each || trial.path.parent() == single.path.parent();
    let is_a_repeat = single.has_ids && trial.tracks.iter().any(|track| track.name == single.tracks[0].name);
    let has_its_setting = (&trial.facts.controller, trial.facts.sigma.to_bits())
        == (&single.facts.controller, single.facts.sigma.to_bits());
    overlaps && is_near && !is_a_repeat && has_its_setting && video_of(trial) == video_of(single)
}

/// TRex names a file after its video, and then its individual.
fn video_of(draft: &Draft) -> Option<&str> {
    let stem = draft.path.file_stem()?.to_str()?;
    draft.reading.layout.contains("TRex").then(|| stem.trim_end_matches(|c: char| c.is_ascii_digit()))
}

fn join(trial: &mut Draft, mut single: Draft) {
    for track in single.tracks.iter_mut().filter(|track| trial.tracks.iter().any(|other| other.name == track.name)) {
        track.name = single.path.display().to_string();
    }
    trial.tracks.append(&mut single.tracks);
    trial.has_goals |= single.has_goals;
    trial.reading.rows += single.reading.rows;
    let file = single.reading.files.remove(0);
    let new_notes: Vec<String> = single
        .reading
        .notes
        .into_iter()
        .filter(|note| note.starts_with(char::is_numeric) || !trial.reading.notes.contains(note))
        .collect();
    trial.reading.notes.extend(new_notes.into_iter().map(|note| format!("in {file}, {note}")));
    trial.reading.files.push(file);
}
