//! `jostle bench`

use crate::output;
use anyhow::Result;
use jostle_shared::rounded;
use jostle_sim_core::engine::{Method, Simulation, Vectors, run_trials, trials_abreast};
use jostle_sim_core::model::Model;
use serde_json::json;
use std::hint::black_box;
use std::time::Instant;

/// n, σ, and the nanoseconds a robot-tick that MiniStage 1.0.1 took on an EPYC core, built with `g++ -O2`.
const SETTINGS: [(usize, f64, f64); 4] = [(16, 1.0, 240.0), (48, 1.3, 250.0), (128, 1.9, 370.0), (256, 2.2, 530.0)];
/// n, and the seconds that MiniStage's Cooperative A* took for a trial there.
const PLANNED: [(usize, f64); 2] = [(32, 61.0), (64, 304.0)];
const CROWDS: [usize; 2] = [100_000, 1000];

/// Time the simulator on one core, beside the plain engine.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  jostle bench")]
pub(crate) struct Args {
    /// Each figure is the median of this many runs.
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=1000))]
    runs: u64,
    /// The vector instructions: baseline, avx2 or avx512 [default: the widest]
    #[arg(long)]
    vectors: Option<String>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let chosen = Vectors::available()
        .into_iter()
        .rfind(|vectors| args.vectors.as_ref().is_none_or(|name| *name == vectors.name()));
    let vectors = chosen.ok_or_else(|| {
        anyhow::anyhow!(
            "this processor has {:?}",
            Vectors::available().iter().map(|vectors| vectors.name()).collect::<Vec<_>>()
        )
    })?;
    let theory = Model::preset("theory")?;
    let seconds = |model: &Model, method: Method| {
        let run = |seed: u64| {
            let (started, seeds) =
                (Instant::now(), (0..trials_abreast(model) as u64).map(|trial| 64 * seed + trial).collect::<Vec<_>>());
            let outcomes = match method {
                Method::Fast(vectors) => run_trials(model, &seeds, vectors)?,
                Method::Plain => vec![Simulation::with(model, seed, method, None)?.finish()],
            };
            Ok(started.elapsed().as_secs_f64() / black_box(outcomes).len() as f64)
        };
        let mut times = (0..args.runs).map(run).collect::<Result<Vec<f64>>>()?;
        times.sort_by(f64::total_cmp);
        anyhow::Ok(times[times.len() / 2])
    };
    let nanoseconds =
        |model: &Model, method| anyhow::Ok(1e9 * seconds(model, method)? / (model.n as u64 * model.ticks()) as f64);
    output::say(format!("Nanoseconds a robot-tick on one core, with {} instructions:", vectors.name()));
    for (n, sigma, ministage) in SETTINGS {
        let model = Model { n, sigma, ..theory.clone() };
        let (fast, plain) = (
            nanoseconds(&model, Method::Fast(vectors))?,
            nanoseconds(&Model { duration: 200.0, measure_from: 0.0, ..model }, Method::Plain)?,
        );
        let line = json!({"n": n, "sigma": sigma, "fast_ns": rounded(fast, 2), "plain_ns": rounded(plain, 1), "ministage_ns": ministage});
        output::report(
            &line,
            format!(
                "  n = {n:<4} {fast:5.2}   plain {plain:5.0} ({:3.0}×)   MiniStage, as quoted, {ministage} ({:.0}×)",
                plain / fast,
                ministage / fast
            ),
        );
    }
    for n in CROWDS {
        let model = Model {
            n,
            sigma: 1.3,
            arena: theory.arena * (n as f64 / 48.0).sqrt(),
            duration: 100.0,
            measure_from: 0.0,
            ..theory.clone()
        };
        let (before, time) = (peak_memory(), nanoseconds(&model, Method::Fast(vectors))?);
        let bytes = (n == CROWDS[0]).then(|| (peak_memory()? - before?).checked_div(n)).flatten();
        let memory = bytes.map_or(String::new(), |bytes| format!(", in {bytes} bytes a robot at the peak"));
        output::report(
            &json!({"n": n, "fast_ns": rounded(time, 2), "bytes_per_robot": bytes}),
            format!("  n = {n} at the density of 48: {time:.2}{memory}"),
        );
    }
    for (n, ministage) in PLANNED {
        let time =
            seconds(&Model { n, controller: "astar".into(), ..Model::preset("comparison")? }, Method::Fast(vectors))?;
        let line = json!({"controller": "astar", "n": n, "seconds": rounded(time, 4), "ministage_seconds": ministage});
        output::report(
            &line,
            format!(
                "Cooperative A*, n = {n}: {time:.3} s a trial; MiniStage, as quoted, {ministage} s ({:.0}×)",
                ministage / time
            ),
        );
    }
    Ok(())
}

/// In bytes, where Linux tells it.
fn peak_memory() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(1024 * status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse::<usize>().ok()?)
}
