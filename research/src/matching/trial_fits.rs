//! Reads and fits each trial, and decides which can be used together. Only the fits are kept, so memory stays flat.

use super::Args;
use super::pooling::{LeftOut, keep_alike};
use super::trial_scenario::{Observed, Stage};
use crate::logs::import_summary::Understood;
use crate::logs::inputs::Inputs;
use crate::logs::{Facts, Found, Log, SALVAGE_ADVICE, Stored, none_selected, trajectories};
use crate::output::Progress;
use anyhow::{Result, bail, ensure};
use jostle_logbook::influx::{Database, InfluxError};
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::fit::{Scale, TrialFit, fit_to_scale};
use jostle_sim_core::model::SCRIPT;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::Scenario;
use rayon::prelude::*;

/// Each reader holds one trial in memory.
const MOST_READERS: usize = 8;

pub(super) struct Fitted {
    pub facts: Facts,
    pub fit: TrialFit,
    pub goal_rate: Option<f64>,
    pub scale: Scale,
    pub has_headings: bool,
    pub understood: Option<Understood>,
    pub scenario: Option<Scenario>,
    pub policy: Option<Policy>,
    pub observed: Observed,
}

impl Fitted {
    pub(super) fn new(facts: Facts, log: &Log, stage: Option<Stage>) -> Self {
        let counted = log.goals.as_ref().map(|goals| goals.iter().filter(|(t, _)| *t >= facts.measure_from).count());
        let goal_rate = counted.map(|goals| goals as f64 / (facts.duration - facts.measure_from));
        let terrain = stage.as_ref().map(|stage| &stage.course.terrain);
        let mut fit =
            fit_to_scale(&log.samples, facts.rules.cone, facts.rules.arena, facts.measure_from, log.scale, terrain);
        for (robot, speed) in fit.forward_speeds.iter_mut().enumerate() {
            if stage.as_ref().is_some_and(|stage| stage.has_own_speed(robot)) {
                *speed = Estimate::default();
            }
        }
        if !log.has_headings {
            // All else needs to know where a robot faces while it stands.
            let TrialFit { forward_speeds, closest_approach, farthest_out, .. } = fit;
            fit = TrialFit { forward_speeds, closest_approach, farthest_out, ..TrialFit::default() };
        }
        Self {
            observed: stage.as_ref().map(|stage| stage.observe(&facts, log)).unwrap_or_default(),
            scenario: stage.map(|stage| stage.course.scenario()),
            policy: None,
            facts,
            fit,
            goal_rate,
            scale: log.scale,
            has_headings: log.has_headings,
            understood: None,
        }
    }

    pub(super) fn of_record(trial: &Stored, given: Option<&Scenario>) -> Result<Self> {
        let stage = Stage::of_record(trial, given)?;
        Ok(Self { policy: trial.policy()?, ..Self::new(trial.facts(), &trial.log()?, stage) })
    }
}

pub(super) fn from_logs(
    inputs: &Inputs,
    database: Option<Database>,
    scenario: Option<&Scenario>,
    args: &Args,
) -> Result<(Vec<Fitted>, Vec<LeftOut>)> {
    let Found { trials: stored, unreadable, mut passed_over } =
        Found::search(&inputs.records, database, &args.selection)?;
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
            None => Fitted::of_record(trial, scenario),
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
    let mut pictures = 0..Understood::MOST_PICTURES;
    let without_poses = trajectories::read(inputs, &args.tracker, &args.selection, &mut |trial| {
        let facts = trial.facts.clone();
        ensure!(
            !facts.sigma.is_nan(),
            "cannot use trial {}: the noise level is unknown; give --sigma, or add a column sigma",
            facts.id
        );
        match objection(&facts, args) {
            _ if !args.selection.accepts(&facts) => passed_over += 1,
            Some(reason) => left_out.push((facts.id, reason)),
            None if Policy::is_meant_by(&facts.controller) => left_out
                .push((facts.id, "its controller is a policy, which a table does not hold; match the records".into())),
            None => {
                let log = trial.log();
                match Stage::of_table(&facts, &log, scenario) {
                    Ok(stage) => {
                        let understood = facts.is_foreign.then(|| Understood::of(&trial, pictures.next().is_some()));
                        trials.push(Fitted { understood, ..Fitted::new(facts, &log, stage) });
                    }
                    Err(reason) => left_out.push((facts.id, format!("{reason:#}"))),
                }
            }
        }
        Ok(())
    })?;
    left_out.extend(without_poses);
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
        _ if facts.controller == SCRIPT => "a script steered its robots, and only that can simulate them",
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
