//! `jostle theory`: evaluates the paper's analytical estimates for one setting.

use crate::model_flags::ModelFlags;
use crate::output;
use anyhow::{Result, ensure};
use jostle_sim_core::theory::{Theory, walk_extension};
use serde_json::json;

/// Give the paper's estimates for a setting, and the best team size and noise for its arena and robot.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle theory --preset theory
  jostle theory --arena 20 --radius 1 --n 64 --sigma 1.4 --json")]
#[command(mut_arg("scenario", |flag| flag.hide(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelFlags,
}

pub(crate) fn run(args: Args) -> Result<()> {
    ensure!(args.model.scenario.is_none(), "the paper's theory is for an empty arena; use `jostle sim` for a scenario");
    let world = args.model.world()?;
    ensure!(world.size().is_square(), "the paper's theory is for a square arena; use `jostle sim` for a rectangle");
    let model = world.model;
    let theory = Theory(&model);
    let n = model.n as f64;
    let sigma = model.sigma;
    let best = theory.optimum();
    let mut caveats = theory.caveats();
    caveats.extend(
        best.is_none().then(|| "there is no optimum, since even two robots jam in this arena at any noise".into()),
    );
    let estimates = [
        ("optimal_n", "Best team size", best.map(|best| best.n), ""),
        ("optimal_sigma", "Best noise", best.map(|best| best.sigma), "rad"),
        ("optimal_goal_rate", "Goal rate there", best.map(|best| best.goal_rate), "goals/s"),
        ("goal_distance", "Goal distance", Some(theory.goal_distance()), "m"),
        ("walk_extension", "Walk extension", Some(walk_extension(sigma)), ""),
        ("travel_time", "Travel time to a goal", Some(theory.travel_time(sigma)), "s"),
        ("collisions_per_goal", "Collisions per goal", Some(theory.collisions_per_goal(n, sigma)), ""),
        ("jam_time", "Time in a two-robot jam", Some(theory.jam_time(sigma)), "s"),
        ("goal_rate", "Goal rate G(n, σ)", Some(theory.goal_rate(n, sigma)), "goals/s"),
        ("jam_entry_time", "Time to enter the big jam", Some(theory.jam_entry_time(n, sigma)), "s"),
        ("jam_exit_time", "Time to leave it", Some(theory.jam_exit_time(n, sigma)), "s"),
        ("critical_sigma", "Critical noise σ*(n)", theory.critical_sigma(n), "rad"),
        ("refined_critical_sigma", "σ*(n), refined form", theory.refined_critical_sigma(n), "rad"),
    ];
    let mut line = json!({"n": model.n, "sigma": sigma});
    let mut text = "For this arena and robot:".to_string();
    for (key, label, value, unit) in estimates {
        if key == "goal_distance" {
            text += &format!("\nAt n = {n} and σ = {sigma}:");
        }
        let formatted = match value {
            Some(value) if value.abs() < 1e9 => format!("{value:.5} {unit}"),
            Some(value) if value.is_finite() => format!("{value:.3e} {unit}"),
            Some(value) if value.is_infinite() => "unbounded".into(),
            _ => "no solution".into(),
        };
        line[key] = value.into();
        text += &format!("\n  {label:<26} {formatted}");
    }
    text.extend(caveats.iter().map(|caveat| format!("\nNote: {caveat}.")));
    line["caveats"] = caveats.into();
    output::report(&line, text);
    Ok(())
}
