//! The coordinator: it watches the arena from above, tells each robot what it would sense, and records trials.

mod camera;
mod commands;
mod config;
mod console;
mod driver;
mod inbox;
mod notify;
mod output;
mod pose_source;
mod rig;
mod server_certificate;
mod session;
mod shared_state;
mod signals;
mod stop_file;
mod synthetic_scene;
mod threads;
mod virtual_room;

use clap::{CommandFactory, Parser, Subcommand};
use commands::*;
use jostle_lab_core::TaskError;
use std::io::Write;

/// Runs a Jostle lab: tracks the robots, runs trials and writes their records.
#[derive(Parser)]
#[command(
    version,
    propagate_version = true,
    after_help = "Examples:
  coordinator run --n 10 --sigma 0.75           # run a trial in the virtual lab
  coordinator doctor --config lab.toml          # check a real lab
  coordinator campaign plan.toml --config lab.toml"
)]
struct Cli {
    /// Print only JSON on standard output, one object per line.
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    log: jostle_logging::LogArgs,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Campaign(campaign::Args),
    Stop(stop::Args),
    Track(track::Args),
    Markers(markers::Args),
    /// Calibrate the camera's focus, the camera's lens or the robots.
    #[command(subcommand)]
    Calibrate(Calibrate),
    Doctor(doctor::Args),
    Passwords(passwords::Args),
    Certificates(certificates::Args),
    Bench(bench::Args),
    /// Writes a GStreamer pipeline's frames to standard output. The coordinator starts this command itself.
    #[command(name = camera::GSTREAMER_COMMAND, hide = true)]
    CaptureGstreamer,
    #[command(flatten)]
    Manual(jostle_manual::Command),
}

#[derive(Subcommand)]
enum Calibrate {
    Focus(calibrate_focus::Args),
    Camera(calibrate_camera::Args),
    Robots(calibrate_robots::Args),
}

fn main() {
    // Our own messages say what is wrong; OpenCV's and FFmpeg's would only add noise.
    for (name, value) in [("OPENCV_LOG_LEVEL", "SILENT"), ("OPENCV_FFMPEG_LOGLEVEL", "-8")] {
        // SAFETY: no other thread may access the environment meanwhile. `main` has not started one yet.
        unsafe { std::env::set_var(name, std::env::var_os(name).unwrap_or(value.into())) };
    }
    opencv::core::set_log_level(opencv::core::LogLevel::LOG_LEVEL_SILENT).ok();
    opencv::core::set_num_threads(1).ok();
    let cli = Cli::try_parse().unwrap_or_else(|error| jostle_manual::reword_usage_error(error).exit());
    output::start(cli.json, &cli.log);
    tracing::debug!("coordinator {}", jostle_shared::VERSION);
    let result = match cli.command {
        Command::Run(args) => run::run(args),
        Command::Campaign(args) => campaign::run(args),
        Command::Stop(args) => stop::run(args),
        Command::Track(args) => track::run(args),
        Command::Markers(args) => markers::run(args),
        Command::Calibrate(Calibrate::Focus(args)) => calibrate_focus::run(args),
        Command::Calibrate(Calibrate::Camera(args)) => calibrate_camera::run(args),
        Command::Calibrate(Calibrate::Robots(args)) => calibrate_robots::run(args),
        Command::Doctor(args) => doctor::run(args),
        Command::Passwords(args) => passwords::run(args),
        Command::Certificates(args) => certificates::run(args),
        Command::Bench(args) => bench::run(args),
        Command::CaptureGstreamer => camera::write_gstreamer_frames(),
        Command::Manual(command) => command.run(Cli::command()),
    };
    notify::finish(&result);
    output::flush();
    if let Err(error) = &result {
        // The terminal may be gone.
        writeln!(std::io::stderr(), "error: {error:#}").ok();
    }
    let code = match result.map_err(|error| error.downcast::<TaskError>()) {
        Ok(()) => 0,
        Err(Ok(TaskError::Interrupted(_))) => signals::INTERRUPTED,
        Err(_) => 1,
    };
    // A normal exit would tear OpenCV down under a console thread that is still encoding a picture.
    // SAFETY: `_exit` has no preconditions. It skips destructors and buffers, which loses nothing: every file is
    // closed, and output is line-buffered.
    unsafe { libc::_exit(code) }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_reference_page_matches_the_help() {
        let page = jostle_manual::commands_page(super::Cli::command());
        jostle_manual::assert_page_is_current("commands-coordinator.md", &page);
    }
}
