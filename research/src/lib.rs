//! The researcher's tool: simulation, theory, and the life of a trial's record.
//!
//! It is a library so that the Python package can hold it too, and is no stable interface.

mod bench;
mod drawing;
mod export;
mod files;
mod launcher;
mod logs;
mod matching;
mod measures;
mod model_flags;
mod output;
mod page;
mod replay;
mod reproduce;
mod runner;
mod scenario;
mod sim;
mod sweep;
mod tables;
mod text;
mod theory;
mod train;
mod trials;

pub use model_flags::world_of;

use clap::{CommandFactory, Parser, Subcommand};
use jostle_sim_core::engine::InstructionSet;
use std::ffi::OsString;

/// Simulates crowded robot swarms, and matches simulations to a lab's records.
#[derive(Parser)]
#[command(
    version,
    propagate_version = true,
    after_help = "Examples:
  jostle sim --preset theory --n 48 --sigma 1.1
  jostle theory --preset theory
  jostle train --preset alphabot --n 10 --out lab.onnx
  jostle match trials/ --out report
  jostle reproduce --out figures"
)]
struct Cli {
    /// Print only JSON on standard output, one object a line.
    #[arg(long, global = true)]
    json: bool,
    /// How many cores to use [default: all]
    #[arg(long, global = true, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten)]
    log: jostle_logging::LogArgs,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Sim(sim::Args),
    Theory(theory::Args),
    Sweep(sweep::Args),
    Train(train::Args),
    Scenario(scenario::Args),
    Reproduce(reproduce::Args),
    Match(matching::Args),
    Trials(trials::ListArgs),
    Export(export::Args),
    Replay(replay::Args),
    Upload(trials::UploadArgs),
    Bench(bench::Args),
    #[command(flatten)]
    Manual(jostle_manual::Command),
}

/// Runs the command, once in a process, and returns its exit code. `launcher` has the words that start this program
/// again, and is empty if it is an executable of its own.
pub fn main(launcher: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
    launcher::set_launcher(launcher);
    let cli = Cli::parse_from([OsString::from("jostle")].into_iter().chain(arguments));
    cli.log.init(std::io::stderr, &[]);
    output::use_json(cli.json);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.unwrap_or(0).into()).build_global();
    tracing::debug!(
        "jostle {}; threads: {}; vectors: {:?}",
        jostle_shared::VERSION,
        rayon::current_num_threads(),
        InstructionSet::widest()
    );
    let result = pool.map_err(Into::into).and_then(|()| match cli.command {
        Command::Sim(args) => sim::run(args),
        Command::Theory(args) => theory::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Train(args) => train::run(args),
        Command::Scenario(args) => scenario::run(args),
        Command::Reproduce(args) => reproduce::run(args),
        Command::Match(args) => matching::run(args),
        Command::Trials(args) => trials::list(args),
        Command::Export(args) => export::run(args),
        Command::Replay(args) => replay::run(args),
        Command::Upload(args) => trials::upload(args),
        Command::Bench(args) => bench::run(args),
        Command::Manual(command) => command.run(Cli::command()),
    });
    let Err(error) = result else { return 0 };
    eprintln!("error: {error:#}");
    1
}
