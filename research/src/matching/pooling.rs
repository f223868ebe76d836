//! Decides which trials can be pooled in one study.

use crate::logs::{StoredTrial, TrialMetadata};
use jostle_logbook::trial::Source;
use std::collections::BTreeSet;

/// A trial's id or a file's path, and the reason why it is not used.
pub(super) type LeftOut = (String, String);

/// Removes the trials that cannot be pooled with the majority, and returns the reasons.
///
/// Duplicates are removed first. Unless `pool` is set, only the most realistic source stays. Of the rest, the largest
/// group with the same scenario and rules stays. The records in `stored` supply the names of the rules that differ.
pub(super) fn retain_poolable<T>(
    trials: &mut Vec<T>,
    metadata_of: fn(&T) -> &TrialMetadata,
    stored: &[StoredTrial],
    pool: bool,
) -> Vec<LeftOut> {
    let mut left_out = Vec::new();
    let mut leave_out = |trials: &mut Vec<T>, exclusion_reason: &mut dyn FnMut(&TrialMetadata) -> Option<String>| {
        trials.retain(|trial| {
            let metadata = metadata_of(trial);
            let Some(reason) = exclusion_reason(metadata) else { return true };
            left_out.push((metadata.id.clone(), reason));
            false
        });
    };

    let mut ids = BTreeSet::new();
    leave_out(trials, &mut |metadata| {
        let is_copy = !ids.insert(metadata.id.clone());
        is_copy.then(|| "it is a copy of another trial, which is used".into())
    });

    let has_real_trials = trials.iter().any(|trial| metadata_of(trial).source == Source::Real.name());
    leave_out(trials, &mut |metadata| {
        let engine = &metadata.physics_engine;
        let is_excluded = has_real_trials && !engine.is_empty();
        is_excluded.then(|| format!("it was simulated in {engine}, so it is never pooled with real trials"))
    });

    let best_rank = trials.iter().map(|trial| source_rank(metadata_of(trial))).min();
    leave_out(trials, &mut |metadata| {
        let is_outranked = !pool && Some(source_rank(metadata)) != best_rank;
        is_outranked.then(|| "real, virtual and simulated trials are not pooled without --pool".into())
    });

    let all_metadata: Vec<TrialMetadata> = trials.iter().map(|trial| metadata_of(trial).clone()).collect();
    let majority = most_common(&all_metadata, |_| true, |a, b| a.scenario == b.scenario);
    leave_out(trials, &mut |metadata| {
        let majority = majority.filter(|majority| majority.scenario != metadata.scenario)?;
        let [own, matched] =
            [metadata, majority].map(|metadata| if metadata.scenario.is_empty() { "none" } else { &metadata.scenario });
        Some(format!("its scenario is {own}, but that of the matched trials is {matched}; match it separately"))
    });

    let all_metadata: Vec<TrialMetadata> = trials.iter().map(|trial| metadata_of(trial).clone()).collect();
    let majority = most_common(&all_metadata, |_| true, |a, b| a.rules == b.rules && !lab_rules_differ(a, b));
    leave_out(trials, &mut |metadata| {
        let majority = majority.filter(|majority| majority.rules != metadata.rules)?;
        Some(difference_message(metadata, majority, stored))
    });

    // Real and virtual labs always differ in their settings, so each source has its own majority.
    let all_metadata: Vec<TrialMetadata> = trials.iter().map(|trial| metadata_of(trial).clone()).collect();
    let majority_by_rank = [0, 1].map(|rank| {
        let is_candidate = |metadata: &TrialMetadata| source_rank(metadata) == rank && !metadata.lab_rules.is_empty();
        most_common(&all_metadata, is_candidate, |a, b| a.lab_rules == b.lab_rules)
    });
    leave_out(trials, &mut |metadata| {
        let majority = majority_by_rank.into_iter().flatten().find(|majority| lab_rules_differ(metadata, majority))?;
        Some(difference_message(metadata, majority, stored))
    });
    left_out
}

/// A lower rank is a more realistic source.
fn source_rank(metadata: &TrialMetadata) -> u8 {
    match metadata.source.as_str() {
        "real" => 0,
        "simulation" => 2,
        _ => 1,
    }
}

fn lab_rules_differ(a: &TrialMetadata, b: &TrialMetadata) -> bool {
    let both_known = !a.lab_rules.is_empty() && !b.lab_rules.is_empty();
    both_known && source_rank(a) == source_rank(b) && a.lab_rules != b.lab_rules
}

fn most_common(
    all_metadata: &[TrialMetadata],
    is_candidate: impl Fn(&TrialMetadata) -> bool,
    are_alike: impl Fn(&TrialMetadata, &TrialMetadata) -> bool,
) -> Option<&TrialMetadata> {
    let peer_count = |metadata: &&TrialMetadata| all_metadata.iter().filter(|other| are_alike(metadata, other)).count();
    all_metadata.iter().filter(|metadata| is_candidate(metadata)).max_by_key(peer_count)
}

fn difference_message(outlier: &TrialMetadata, majority: &TrialMetadata, stored: &[StoredTrial]) -> String {
    let rules_of =
        |metadata: &TrialMetadata| stored.iter().find(|trial| trial.info.spec.trial_id == metadata.id)?.lab_rules();
    let differences = match (rules_of(outlier), rules_of(majority)) {
        (Some(outlier), Some(majority)) => outlier.differences_from(&majority).join("; "),
        _ => "a lab parameter that only the record stores".into(),
    };
    format!("its rules differ from those of the matched trials ({differences}); match it separately")
}
