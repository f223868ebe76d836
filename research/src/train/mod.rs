//! `jostle train`

mod checkpoint;
mod evolution_strategy;
mod learning_curve;
mod mlp;
mod schedule;

use crate::files::{Lock, has_ending, write_file};
use crate::model_flags::{ModelFlags, parameters_json};
use crate::output::{self, Progress};
use crate::runner::Results;
use crate::text::{shown, with_error};
use anyhow::{Context, Result, ensure};
use checkpoint::{Best, Notebook, Score};
use jostle_sim_core::layout::Sensing;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::world::World;
use mlp::Brain;
use schedule::{EXAM_EVERY, Regimen};
use serde_json::{Map, Value, json};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// The default budget ends here at the latest, which leaves time for the final score.
const USUAL_MINUTES: f64 = 8.0;
const CHOSEN_BY_POLICY: [&str; 3] = ["controller", "sigma", "step_length"];

/// Evolve a policy, which `--controller FILE.onnx` then runs in the simulator and on robots.
///
/// The same command goes on with a training that was stopped, or lengthens one.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jostle train --preset comparison --n 64 --out crowd.onnx
  jostle train --preset alphabot --n 10 --out lab.onnx --generations 500
  jostle train --preset comparison --n 64 --senses cone --out blind.onnx")]
#[command(mut_args(hide_if_chosen_by_policy))]
pub(crate) struct Args {
    /// The best policy so far. Its learning curve and its state go beside it.
    #[arg(long, value_name = "FILE.onnx", default_value = "policy.onnx")]
    out: PathBuf,
    /// cone (whether it is blocked), or neighbours (also the nearest robots and walls).
    #[arg(long, default_value = "neighbours")]
    senses: Sensing,
    /// How many numbers it remembers from tick to tick [default: 2 with the cone, 0 with neighbours]
    #[arg(long, value_parser = clap::value_parser!(u16).range(0..=32))]
    memory: Option<u16>,
    /// The width of its hidden layer.
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u16).range(4..=256))]
    hidden: u16,
    /// How many in all [default: as many as take a few minutes on two cores]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    generations: Option<u32>,
    /// Stop after so long [default: 8, or no limit with --generations]
    #[arg(long)]
    minutes: Option<f64>,
    /// How many whole trials give the final score [default: 20, or fewer of a large team]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    trials: Option<u64>,
    /// The seed of the first network, the mutations and the trials.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    model: ModelFlags,
}

fn hide_if_chosen_by_policy(flag: clap::Arg) -> clap::Arg {
    if CHOSEN_BY_POLICY.contains(&flag.get_id().as_str()) { flag.hide(true) } else { flag }
}

struct Training<'a> {
    regimen: Regimen,
    notebook: Notebook,
    out: &'a Path,
}

pub(crate) fn run(args: Args) -> Result<()> {
    args.minutes.map(|minutes| jostle_shared::limits::within("--minutes", minutes, 0.001, 1e6)).transpose()?;
    ensure!(has_ending(&args.out, "onnx"), "--out must end with .onnx");
    let world = args.world()?;
    let brain = args.brain();
    let regimen = Regimen::new(&world, brain, args.seed);
    let first = regimen.first_search();
    world.clone().with_policy(brain.policy("", &first.genes)?).validate()?;

    let _lock = Lock::beside(&args.out, "training")?;
    let notebook = Notebook::open(&notebook_path(&args.out), recipe(&world, brain, args.seed), first)?;
    let mut training = Training { regimen, notebook, out: &args.out };
    training.check_out()?;
    let resumed = training.notebook.search.generation;
    let generations = args.generations.unwrap_or(training.regimen.usual_generations());
    let minutes = args.minutes.or(args.generations.is_none().then_some(USUAL_MINUTES));
    training.evolve(generations, minutes.unwrap_or(f64::INFINITY))?;

    let policy = training.publish()?;
    let results =
        training.regimen.final_score(&policy, args.trials.unwrap_or(training.regimen.usual_final_trials()))?;
    training.report(&policy, &results, resumed, generations);
    Ok(())
}

impl Args {
    fn world(&self) -> Result<World> {
        for (name, _) in self.model.changes() {
            let is_its_own = CHOSEN_BY_POLICY.contains(&name.as_str());
            ensure!(!is_its_own, "a policy chooses its own steps; leave out --{}", name.replace('_', "-"));
        }
        self.model.world()
    }

    fn brain(&self) -> Brain {
        let usual_memory = if self.senses == Sensing::Cone { 2 } else { 0 };
        Brain { sensing: self.senses, memory: self.memory.unwrap_or(usual_memory).into(), hidden: self.hidden.into() }
    }
}

impl Training<'_> {
    fn check_out(&self) -> Result<()> {
        let Ok(file) = std::fs::metadata(self.out) else { return Ok(()) };
        let found = jostle_logbook::policy::open(&self.out.to_string_lossy(), Path::new("")).ok().flatten();
        let is_ours = found.is_some_and(|policy| self.notebook.written.contains(&policy.docket().sha256));
        ensure!(
            is_ours || (file.is_file() && file.len() == 0),
            "{} exists, and is not from this training; move it, or choose another --out",
            self.out.display()
        );
        Ok(())
    }

    fn evolve(&mut self, generations: u32, minutes: f64) -> Result<()> {
        let to_do = generations.saturating_sub(self.notebook.search.generation);
        let (progress, started) = (Progress::new("Training", to_do.into()), Instant::now());
        for _ in 0..to_do {
            let score = self.regimen.practise(&mut self.notebook.search)?;
            let generation = self.notebook.search.generation;
            let is_last = generation == generations || started.elapsed().as_secs_f64() > 60.0 * minutes;
            let has_exam = generation == 1 || generation.is_multiple_of(EXAM_EVERY) || is_last;
            let exam = has_exam.then(|| self.examine()).transpose()?;
            self.notebook.curve.push(Score { exam, ..score });
            if exam.is_some() {
                self.publish()?;
            }
            let best = shown(self.notebook.best.as_ref().map(|best| best.exam), 3);
            progress.relabel(format!("Generation {generation} of {generations}, at best {best} goals/s"));
            progress.add(1);
            if is_last {
                break;
            }
        }
        Ok(())
    }

    fn examine(&mut self) -> Result<f64> {
        let Notebook { search, best, .. } = &mut self.notebook;
        let exam = self.regimen.examine(&self.regimen.brain.policy("", &search.genes)?)?;
        if best.as_ref().is_none_or(|best| exam >= best.exam) {
            *best = Some(Best { generation: search.generation, exam, genes: search.genes.clone() });
        }
        Ok(exam)
    }

    /// Writes the notebook first, so that it knows every policy that is on the disk.
    fn publish(&mut self) -> Result<Policy> {
        let best = self.notebook.best.as_ref().context("the training's state is damaged")?;
        let stem = self.out.file_stem().unwrap_or_default().to_string_lossy();
        let policy = self.regimen.brain.policy(&stem, &best.genes)?;
        if !self.notebook.written.contains(&policy.docket().sha256) {
            self.notebook.written.push(policy.docket().sha256);
        }
        self.notebook.save(&notebook_path(self.out))?;
        write_file(self.out, policy.bytes())?;
        let [table, picture] = self.curve_paths();
        learning_curve::write(&self.notebook.curve, &table, &picture)?;
        Ok(policy)
    }

    fn curve_paths(&self) -> [PathBuf; 2] {
        ["curve.csv", "curve.svg"].map(|ending| self.out.with_extension(ending))
    }

    fn report(&self, policy: &Policy, results: &Results, resumed: u32, wanted: u32) {
        let (done, trials) = (self.notebook.search.generation, results.goal_rate.count());
        let best = self.notebook.best.as_ref().map_or(0, |best| best.generation);
        let [table, picture] = self.curve_paths();
        let line = json!({
            "out": self.out.to_string_lossy(),
            "controller": policy.name(),
            "sha256": policy.docket().sha256,
            "senses": policy.sensing().name(),
            "memory": policy.memory(),
            "generations": done,
            "resumed_from": resumed,
            "best_generation": best,
            "goal_rate": results.goal_rate.mean(),
            "goal_rate_se": results.goal_rate.error(),
            "slowest_robot_rate": results.slowest_robot_rate.mean(),
            "longest_wait": results.longest_wait.mean(),
            "trials": trials,
            "final_seed": self.regimen.final_seed(),
            "curve": table.to_string_lossy(),
        });
        let earlier = if resumed > 0 { format!(", {resumed} of them from before") } else { String::new() };
        let mut text = [
            format!("Wrote {}, which results call {}.", self.out.display(), policy.name()),
            format!("  Training   {done} generations{earlier}; number {best} did best"),
            format!("  Goal rate  {} goals/s, in {trials} trials on fresh seeds", with_error(&results.goal_rate, 4)),
            format!("  Fairness   {}", results.fairness()),
            format!("  Curve      {} and {}", picture.display(), table.display()),
        ]
        .join("\n");
        if done < wanted {
            text += &format!("\nThe time ran out before generation {wanted}. The same command goes on.");
        }
        output::report(&line, text);
    }
}

fn notebook_path(out: &Path) -> PathBuf {
    out.with_extension("training.json")
}

fn recipe(world: &World, brain: Brain, seed: u64) -> Map<String, Value> {
    let mut recipe = parameters_json(&world.model);
    let more = [
        ("arena", json!(world.size().to_string())),
        ("scenario", json!(world.scenario())),
        ("senses", json!(brain.sensing.name())),
        ("memory", json!(brain.memory)),
        ("hidden", json!(brain.hidden)),
        ("seed", json!(seed)),
    ];
    recipe.extend(more.map(|(name, value)| (name.into(), value)));
    recipe
}
