//! Reads and fits each trial, and decides which can be used together. Only the fits are kept, so memory stays flat.

use super::Args;
use super::alike::{LeftOut, keep_alike};
use crate::logs::{Facts, Found, Log, SALVAGE_ADVICE, Stored, none_selected, trajectories};
use crate::output::{Progress, has_ending};
use anyhow::{Result, bail, ensure};
use jostle_logbook::influx::{Database, InfluxError};
use jostle_sim_core::fit::{TrialFit, fit_trial};
use rayon::prelude::*;
use std::path::PathBuf;

/// Each reader holds one trial in memory.
const MOST_READERS: usize = 8;
const LEAST_ALIGNMENT: f64 = 0.8;

pub(super) struct Fitted {
    pub facts: Facts,
    pub fit: TrialFit,
    pub goal_rate: Option<f64>,
}

impl Fitted {
    pub(super) fn new(facts: Facts, log: &Log) -> Self {
        let counted = log.goal_times.as_ref().map(|times| times.iter().filter(|&&t| t >= facts.measure_from).count());
        let goal_rate = counted.map(|goals| goals as f64 / (facts.duration - facts.measure_from));
        Self { fit: fit_trial(&log.samples, facts.rules.cone, facts.rules.arena, facts.measure_from), facts, goal_rate }
    }
}

pub(super) fn from_logs(
    paths: &[PathBuf],
    database: Option<Database>,
    args: &Args,
) -> Result<(Vec<Fitted>, Vec<LeftOut>)> {
    let is_table = |path: &PathBuf| path.is_file() && !has_ending(path, "mcap");
    let (tables, records): (Vec<PathBuf>, Vec<PathBuf>) = paths.iter().cloned().partition(is_table);
    let Found { trials: stored, unreadable, mut passed_over } = Found::search(&records, database, &args.selection)?;
    let mut left_out: Vec<LeftOut> =
        unreadable.into_iter().map(|error| (error.path.display().to_string(), error.reason)).collect();
    let mut trials = Vec::new();
    let progress = Progress::new("Fitting", stored.len() as u64);
    for group in stored.chunks(MOST_READERS) {
        let fit = |trial: &Stored| match objection(&trial.facts(), args).or_else(|| ended_early(trial)) {
            Some(reason) => bail!(
                trial
                    .overview
                    .summary
                    .iter()
                    .flat_map(|summary| &summary.faults)
                    .fold(reason, |words, fault| format!("{words}; {fault}"))
            ),
            None => Ok(Fitted::new(trial.facts(), &trial.log()?)),
        };
        for (trial, fitted) in
            group.iter().zip(group.par_iter().with_max_len(1).map(fit).collect::<Vec<Result<Fitted>>>())
        {
            match fitted {
                Ok(fitted) => trials.push(fitted),
                Err(error) if error.is::<InfluxError>() => return Err(error),
                Err(reason) => left_out.push((trial.facts().id, format!("{reason:#}"))),
            }
        }
        progress.add(group.len() as u64);
    }
    for path in &tables {
        trajectories::read(path, &args.csv, &args.selection, &mut |facts, log| {
            match objection(&facts, args) {
                _ if !args.selection.accepts(&facts) => passed_over += 1,
                Some(reason) => left_out.push((facts.id, reason)),
                None => trials.push(check_headings(Fitted::new(facts, &log), &log)?),
            }
            Ok(())
        })?;
    }
    left_out.extend(keep_alike(&mut trials, |trial| &trial.facts, &stored, args.pool));
    let reasons: Vec<String> = left_out.iter().take(5).map(|(id, reason)| format!("\n  {id}: {reason}")).collect();
    ensure!(
        !trials.is_empty() || left_out.is_empty(),
        "no trial can be used; {} were left out:{}",
        left_out.len(),
        reasons.concat()
    );
    ensure!(!trials.is_empty(), none_selected(passed_over));
    Ok((trials, left_out))
}

fn objection(facts: &Facts, args: &Args) -> Option<String> {
    let reason = match facts.status.as_str() {
        _ if facts.rules.periodic => "it is on a torus, and only trials in an arena are matched",
        "complete" => return None,
        "spoiled" if args.include_spoiled => return None,
        "spoiled" => "a fault spoiled it (see --include-spoiled)",
        "cut_off" => "its record is cut off, or still being written",
        "damaged" => return Some(format!("its record is damaged; {SALVAGE_ADVICE}")),
        "aborted" => "it was aborted",
        _ => "a fault ended it early, or cost a part of it",
    };
    Some(reason.into())
}

/// A campaign ends a trial once it is spoiled, and then its rate is not that of a whole one.
fn ended_early(trial: &Stored) -> Option<String> {
    let elapsed = trial.overview.summary.as_ref()?.elapsed;
    let duration = trial.overview.header.duration;
    (elapsed < duration - 1.0).then(|| format!("it ended after {elapsed:.0} of {duration} s"))
}

/// Robots drive forwards, so a log in which they do not has its headings in another convention.
fn check_headings(trial: Fitted, log: &Log) -> Result<Fitted> {
    let (id, alignment) = (&trial.facts.id, trial.fit.alignment.mean());
    let largest = log.samples.iter().map(|sample| sample.pose.heading.abs()).fold(0.0, f64::max);
    let is_aligned = alignment.is_some_and(|cosine| cosine >= LEAST_ALIGNMENT);
    ensure!(
        largest <= 7.0 || is_aligned,
        "cannot use trial {id}: its headings reach {largest:.0}, so they seem to be in degrees; give --degrees"
    );
    ensure!(
        alignment.is_none() || is_aligned,
        "cannot use trial {id}: its robots do not move along their headings, which must be radians from x towards y; check --y-down and --degrees"
    );
    Ok(trial)
}
