//! Joins files of one robot each into trials.

use super::flags::Files;
use super::raw_trial::{Draft, EARLIEST_DATE};
use super::track::listed;
use std::collections::BTreeSet;

/// Files are one trial if their times overlap by this share of the shorter.
const OVERLAP: f64 = 0.5;
const RUN_WORDS: [&str; 5] = ["run", "trial", "exp", "take", "rep"];

pub(super) fn into_trials(singles: Vec<Draft>, files: Option<Files>) -> Vec<Draft> {
    let runs = runs_by_name(&singles);
    let mut trials: Vec<Draft> = Vec::new();
    let mut trials_runs: Vec<String> = Vec::new();
    for (single, run) in singles.into_iter().zip(runs) {
        let is_its_trial = |(trial, its_run): &(&mut Draft, &String)| match files {
            _ if trial.trial_label != single.trial_label => false,
            Some(files) => files == Files::Together,
            None => belong_together(trial, &single, **its_run == run),
        };
        match trials.iter_mut().zip(&trials_runs).find(is_its_trial) {
            Some((trial, _)) => join(trial, single),
            None => {
                trials.push(single);
                trials_runs.push(run);
            }
        }
    }
    for trial in trials.iter_mut().filter(|trial| trial.reading.files.len() > 1) {
        trial.facts.id = format!("{} and {} more", trial.facts.id, trial.reading.files.len() - 1);
        let robots = listed(trial.tracks.iter().map(|track| &track.name));
        trial.reading.notes.push(format!("the files of {robots} are joined into one trial (see --files)"));
    }
    trials
}

/// For each file, the part of its path that says which run it is of. Paths that differ in one word differ in the
/// robot. Where they differ in two, and one of those repeats, one is the run.
fn runs_by_name(singles: &[Draft]) -> Vec<String> {
    let words_of =
        |draft: &Draft| draft.path.to_string_lossy().split(|c: char| !c.is_alphanumeric()).map(String::from).collect();
    let paths: Vec<Vec<String>> = singles.iter().map(words_of).collect();
    let variety = |place: usize| paths.iter().map(|words| words.get(place)).collect::<BTreeSet<_>>().len();
    let length = paths.first().map_or(0, Vec::len);
    let folder_of = |draft: &Draft| draft.path.parent().map_or(String::new(), |folder| folder.display().to_string());
    let folders: BTreeSet<String> = singles.iter().map(folder_of).collect();
    let is_a_grid =
        paths.iter().all(|words| words.len() == length) && (0..length).all(|place| variety(place) < paths.len());
    let varying: Vec<usize> = (0..length).filter(|&place| variety(place) > 1).collect();
    let names_a_run = |place: &usize| RUN_WORDS.iter().any(|word| paths[0][*place].to_lowercase().starts_with(word));
    let robot_place = varying.iter().copied().rfind(|place| !names_a_run(place));
    match robot_place {
        Some(robot_place) if is_a_grid => {
            paths.iter().map(|words| [&words[..robot_place], &words[robot_place + 1..]].concat().join("/")).collect()
        }
        _ if folders.len() == singles.len() => vec![String::new(); singles.len()],
        _ => singles.iter().map(folder_of).collect(),
    }
}

fn belong_together(trial: &Draft, single: &Draft, is_named_alike: bool) -> bool {
    let (Some(ours), Some(its)) = (trial.span(), single.span()) else { return false };
    let overlaps = ours.1.min(its.1) - ours.0.max(its.0) > OVERLAP * (ours.1 - ours.0).min(its.1 - its.0);
    // Clocks that start with the trial overlap in every trial, so then the path says which it is.
    let is_near = ours.0 > EARLIEST_DATE || is_named_alike;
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
