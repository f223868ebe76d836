//! Experiments that are known only by their goal rates and speeds for each (n, σ).

use super::study::{Setting, Study};
use crate::logs::{Facts, Rules, Selection, none_selected};
use anyhow::{Result, ensure};
use jostle_logbook::table::Table;
use jostle_shared::limits::{Invalid, within};
use jostle_sim_core::model::Model;
use std::path::{Path, PathBuf};

const TEAM: &[&str] = &["num_robots", "n", "robots", "team_size"];
const NOISE: &[&str] = &["noise", "sigma", "σ"];
/// The goal rate, the forward speed and the turn speed, each with the most that is plausible.
const VALUES: [(&[&str], f64); 3] = [
    (&["latesim_goal_rate", "observed_goal_rate", "goal_rate"], 100.0),
    (&["fwd_speed", "forward_speed", "speed"], 3.0),
    (&["turn_speed"], 20.0),
];

fn open(path: &Path) -> Result<Table, Invalid> {
    Table::open(path, "num_robots, noise, and a goal rate or speeds", |columns| {
        let has = |names: &[&str]| columns.iter().any(|column| names.contains(&column.as_str()));
        has(TEAM) && has(NOISE) && VALUES.iter().any(|(names, _)| has(names)) && !has(&["x"])
    })
}

pub(super) fn is_summary(path: &Path) -> bool {
    path.is_file() && open(path).is_ok()
}

/// A row is one trial's goal rate, or one setting's speeds, or both. The duration is the paper's.
pub(super) fn read(paths: &[PathBuf], rules: Rules, selection: &Selection) -> Result<Study> {
    let Model { controller, duration, measure_from, radius, .. } = Model::preset("lab")?;
    let (mut settings, mut passed_over): (Vec<Setting>, _) = (Vec::new(), 0);
    for path in paths {
        let mut table = open(path)?;
        while table.advance()? {
            let number = |names: &[&str], most: f64| {
                let value = table.find(names).map_or(Ok(None), |column| table.number(column))?;
                value
                    .map_or(Ok(()), |value| within(names[0], value, 0.0, most))
                    .map_err(|why| table.complain(&format!("{why}; units are metres, seconds and radians")))?;
                Ok::<_, Invalid>(value)
            };
            let (n, sigma) = number(TEAM, 2000.0)?
                .zip(number(NOISE, 100.0)?)
                .ok_or_else(|| table.complain("it lacks the team size or the noise"))?;
            ensure!(n >= 1.0 && n.fract() == 0.0, table.complain("the team size must be a whole number"));
            let (n, [id, campaign, source, status]) = (n as usize, Default::default());
            if !selection.accepts(&Facts {
                id,
                campaign,
                started_ns: None,
                source,
                status,
                controller: controller.clone(),
                n,
                sigma,
                duration,
                measure_from,
                rules,
                lab_rules: String::new(),
                losses: None,
            }) {
                passed_over += 1;
                continue;
            }
            let index =
                settings.iter().position(|setting| (setting.n, setting.sigma) == (n, sigma)).unwrap_or(settings.len());
            if index == settings.len() {
                settings.push(Setting {
                    controller: controller.clone(),
                    n,
                    sigma,
                    duration,
                    measure_from,
                    ..Setting::default()
                });
            }
            let Setting { observed, forward_speed, turn_speed, trials, .. } = &mut settings[index];
            for (estimate, (names, most)) in [&mut *observed, forward_speed, turn_speed].into_iter().zip(VALUES) {
                number(names, most)?.into_iter().for_each(|value| estimate.add(value));
            }
            *trials = observed.count() as usize;
        }
    }
    ensure!(!settings.is_empty(), none_selected(passed_over));
    if settings.iter().any(|setting| setting.trials > 0) {
        settings.retain(|setting| setting.trials > 0);
    }
    let origin = format!("summaries of {} trials", settings.iter().map(|setting| setting.trials).sum::<usize>());
    let mut study = Study::new(rules, origin, settings)?;
    study.effective_radius.add(radius);
    study.remarks.push(
        "Summaries hold no poses, so the effective radius and the physical values are given, not fitted to these data."
            .into(),
    );
    Ok(study)
}
