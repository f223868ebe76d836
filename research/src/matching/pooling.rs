//! Which trials can be used together.

use crate::logs::{Facts, Stored};
use std::collections::BTreeSet;

/// A trial or file, and why it is not used.
pub(super) type LeftOut = (String, String);

/// Keeps each trial once, real ones in preference to virtual ones, and of those the largest group with the same rules.
/// The trials' records, where `stored` has them, give the names of the rules that differ.
pub(super) fn keep_alike<T>(
    trials: &mut Vec<T>,
    facts_of: fn(&T) -> &Facts,
    stored: &[Stored],
    pool: bool,
) -> Vec<LeftOut> {
    let mut left_out = Vec::new();
    let mut leave_out = |trials: &mut Vec<T>, objection: &mut dyn FnMut(&Facts) -> Option<String>| {
        trials.retain(|trial| {
            let facts = facts_of(trial);
            let Some(reason) = objection(facts) else { return true };
            left_out.push((facts.id.clone(), reason));
            false
        });
    };

    let mut ids = BTreeSet::new();
    leave_out(trials, &mut |facts| {
        let is_copy = !ids.insert(facts.id.clone());
        is_copy.then(|| "it is a copy of a trial that is used".into())
    });

    let best_rank = trials.iter().map(|trial| rank(facts_of(trial))).min();
    leave_out(trials, &mut |facts| {
        let is_outranked = !pool && Some(rank(facts)) != best_rank;
        is_outranked.then(|| "real, virtual and simulated trials are not pooled without --pool".into())
    });

    let all: Vec<Facts> = trials.iter().map(|trial| facts_of(trial).clone()).collect();
    let usual = commonest(&all, |_| true, |a, b| a.scenario == b.scenario);
    leave_out(trials, &mut |facts| {
        let usual = usual.filter(|usual| usual.scenario != facts.scenario)?;
        let [own, matched] =
            [facts, usual].map(|facts| if facts.scenario.is_empty() { "none" } else { &facts.scenario });
        Some(format!("its scenario is {own}, and that of the matched trials {matched}; match its files apart"))
    });

    let all: Vec<Facts> = trials.iter().map(|trial| facts_of(trial).clone()).collect();
    let usual = commonest(&all, |_| true, |a, b| a.rules == b.rules && !lab_rules_differ(a, b));
    leave_out(trials, &mut |facts| {
        let usual = usual.filter(|usual| usual.rules != facts.rules)?;
        Some(difference(facts, usual, stored))
    });

    // Real and virtual labs always differ in their settings, so each kind is compared with itself.
    let all: Vec<Facts> = trials.iter().map(|trial| facts_of(trial).clone()).collect();
    let usual_by_rank = [0, 1].map(|wanted| {
        let is_candidate = |facts: &Facts| rank(facts) == wanted && !facts.lab_rules.is_empty();
        commonest(&all, is_candidate, |a, b| a.lab_rules == b.lab_rules)
    });
    leave_out(trials, &mut |facts| {
        let usual = usual_by_rank.into_iter().flatten().find(|usual| lab_rules_differ(facts, usual))?;
        Some(difference(facts, usual, stored))
    });
    left_out
}

fn rank(facts: &Facts) -> u8 {
    match facts.source.as_str() {
        "real" => 0,
        "simulation" => 2,
        _ => 1,
    }
}

fn lab_rules_differ(a: &Facts, b: &Facts) -> bool {
    let both_known = !a.lab_rules.is_empty() && !b.lab_rules.is_empty();
    both_known && rank(a) == rank(b) && a.lab_rules != b.lab_rules
}

fn commonest(
    all: &[Facts],
    is_candidate: impl Fn(&Facts) -> bool,
    are_alike: impl Fn(&Facts, &Facts) -> bool,
) -> Option<&Facts> {
    let peers = |facts: &&Facts| all.iter().filter(|other| are_alike(facts, other)).count();
    all.iter().filter(|facts| is_candidate(facts)).max_by_key(peers)
}

fn difference(odd: &Facts, usual: &Facts, stored: &[Stored]) -> String {
    let rules_of = |facts: &Facts| stored.iter().find(|trial| trial.overview.header.trial_id == facts.id)?.lab_rules();
    let what = match (rules_of(odd), rules_of(usual)) {
        (Some(odd), Some(usual)) => odd.differences_from(&usual).join("; "),
        _ => "a setting of the lab, which only its record names".into(),
    };
    format!("its rules differ from those that are matched ({what}); match it apart")
}
