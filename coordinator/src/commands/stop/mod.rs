//! `coordinator stop`: sets or clears the emergency stop, through consoles and the stop file.

mod addresses;
mod client;

use crate::config::Config;
use crate::output;
use crate::stop_file::StopFile;
use anyhow::{Context, Result, bail, ensure};
use client::{ConsoleClient, ConsoleState, RequestError};
use jostle_logbook::trial::Source;
use jostle_shared::RobotId;
use serde_json::json;
use std::path::PathBuf;

/// Emergency stop: stop all robots, and hold them until the stop is cleared.
///
/// The command succeeds only if each robot has reported stopped wheels, or the camera has seen it standing still.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator stop --config lab.toml   # stop that lab, and keep it stopped after a restart
  coordinator stop                     # stop every lab on this machine's default console ports
  coordinator stop --config lab.toml --clear
  JOSTLE_CONSOLE_TOKEN=... coordinator stop --console lab-pi:8642")]
pub(crate) struct Args {
    /// The console's address, which `coordinator run` and `coordinator campaign` print when they start.
    #[arg(long, value_name = "HOST:PORT")]
    console: Option<String>,
    /// The lab's configuration file, which gives the console's address. For a real lab, the stop is also saved beside
    /// that file, so that it applies even if no coordinator answers now.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// For a console at https://: the certificate of the authority that signed its certificate.
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Clear the stop and start the lab. The robots move at once, even if the lab was waiting for Start. If several
    /// labs are stopped, choose one with --console.
    #[arg(long)]
    clear: bool,
}

/// The kind of lab that `--config` describes. A search of the usual ports can find the other kind too.
#[derive(Clone, Copy)]
struct LabKindFilter {
    is_virtual: Option<bool>,
}

/// The outcome of one request to each address.
struct Replies<'a, T> {
    successes: Vec<(&'a str, T)>,
    errors: Vec<(&'a str, RequestError)>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    let config = match Config::load(args.config.as_deref()) {
        Ok(config) => Some(config),
        // Without the configuration, the intended lab cannot be told from other labs.
        Err(error) if args.clear && args.console.is_none() => return Err(error.context("no stop was cleared")),
        // A broken configuration must not stand in the way of a stop.
        Err(error) => {
            tracing::warn!("{error:#}");
            None
        }
    };
    let addresses = addresses::consoles(args.console.as_deref(), args.config.as_deref(), config.as_ref());
    let is_virtual = config.as_ref().map(Config::is_simulated);
    let may_be_real = is_virtual != Some(true);
    let file = args.config.as_deref().filter(|path| may_be_real && path.is_file()).map(StopFile::beside);
    let is_named_by_config = args.config.is_some() && args.console.is_none();
    let filter = LabKindFilter { is_virtual: is_virtual.filter(|_| is_named_by_config) };
    let client = ConsoleClient::new(args.ca_file.as_deref()).or_else(|error| {
        // A broken CA file must not stand in the way of a stop.
        tracing::warn!("{error:#}");
        ConsoleClient::new(None)
    })?;
    if args.clear { clear(&client, &addresses, file, filter) } else { stop(&client, &addresses, file, filter) }
}

fn stop(client: &ConsoleClient, addresses: &[String], file: Option<StopFile>, filter: LabKindFilter) -> Result<()> {
    // Always write the stop file, because the console that answers may be another lab's. A separate thread keeps a slow
    // disk from delaying the requests.
    let (mut replies, file_writer) = std::thread::scope(|scope| {
        let file_writer = scope.spawn(|| file.as_ref().map_or(Ok(()), StopFile::set));
        (Replies::collect(addresses, |address| client.stop(address)), file_writer.join())
    });
    for (address, reply) in &replies.successes {
        let text = format!("The robots of {address} are stopped.{}", removal_note(&reply.removed_robots));
        output::report(&json!({"console": address, "stopped": true, "removed_robots": reply.removed_robots}), text);
        if reply.source.is_none() {
            tracing::warn!(
                "the coordinator at {address} is of an older release, \
                 which assumes that a robot has stopped if it does not answer"
            );
        }
    }
    replies.reject_other_kind(filter, |reply| reply.source);
    let write_result = file_writer.ok().context("the stop could not be saved").and_then(|result| result);
    let mut problems = replies.coordinator_errors();
    if problems.is_empty() && replies.successes.is_empty() {
        problems.push(replies.no_coordinator_message());
    }
    if problems.is_empty() {
        return write_result;
    }
    if replies.errors.iter().all(|(_, error)| !matches!(error, RequestError::Refused(_))) {
        problems.push("The stop is not confirmed, so robots may still be moving".into());
    }
    match (write_result, file) {
        (Err(error), _) => problems.push(format!("{error:#}")),
        (Ok(()), Some(file)) => {
            let path = file.path().display();
            problems.push(format!(
                "The stop is saved in {path}, \
                and applies to any coordinator of this lab that is running, resumes or starts"
            ));
        }
        (Ok(()), None) => {}
    }
    bail!(problems.join("\n"))
}

fn removal_note(robots: &[RobotId]) -> String {
    if robots.is_empty() {
        return String::new();
    }
    let names: Vec<String> = robots.iter().map(|robot| format!("robot {robot}")).collect();
    format!(" Assumed to have been lifted out: {}.", names.join(", "))
}

fn clear(client: &ConsoleClient, addresses: &[String], file: Option<StopFile>, filter: LabKindFilter) -> Result<()> {
    let mut states = Replies::collect(addresses, |address| client.state(address));
    // A coordinator that does not report its state may be the intended one.
    let problems = states.coordinator_errors();
    ensure!(problems.is_empty(), "{}\nNo stop was cleared", problems.join("\n"));
    states.reject_other_kind(filter, |state| Some(state.source));
    if states.successes.is_empty() {
        return clear_file(file, &states.no_coordinator_message());
    }

    let stopped: Vec<&(&str, ConsoleState)> = states.successes.iter().filter(|(_, state)| state.stopped).collect();
    match stopped[..] {
        // People may be working in the arena of a lab that is only paused, so such a lab is not started.
        [] => {
            for (address, _) in &states.successes {
                let text = format!("The robots of {address} were not stopped, so nothing was changed.");
                output::report(&json!({"console": address, "stopped": false}), text);
            }
        }
        [(address, state)] => {
            client.clear_and_start(address, state).map_err(|error| anyhow::Error::msg(error.message(address)))?;
            output::report(
                &json!({"console": address, "stopped": false}),
                format!("The robots of {address} may move again."),
            );
        }
        _ => {
            let labs: Vec<String> =
                stopped.iter().map(|(address, state)| format!("{address} ({})", state.source.name())).collect();
            bail!("several labs are stopped, and no stop was cleared; choose one with --console: {}", labs.join(", "))
        }
    }
    let has_real_lab = states.successes.iter().any(|(_, state)| !state.source.is_virtual());
    file.filter(|_| has_real_lab).map_or(Ok(()), |file| file.clear())
}

/// Clears the stop of a real lab whose coordinator is not running.
fn clear_file(file: Option<StopFile>, no_coordinator: &str) -> Result<()> {
    let file = file.with_context(|| no_coordinator.to_string())?;
    let path = file.path().display();
    ensure!(file.is_in_force(), "{no_coordinator}, and no stop is saved in {path}");
    file.clear()?;
    let text = format!("The stop that was saved in {path} is cleared.");
    output::report(&json!({"console": null, "stopped": false}), text);
    Ok(())
}

impl<'a, T: Send> Replies<'a, T> {
    /// Sends all requests at once, so that a frozen coordinator does not delay the others' stop.
    fn collect(addresses: &'a [String], request: impl Fn(&str) -> Result<T, RequestError> + Sync) -> Self {
        let mut replies = Self { successes: Vec::new(), errors: Vec::new() };
        std::thread::scope(|scope| {
            let threads: Vec<_> = addresses.iter().map(|address| scope.spawn(|| request(address))).collect();
            for (address, thread) in addresses.iter().zip(threads) {
                match thread.join().unwrap_or(Err(RequestError::NoReply)) {
                    Ok(reply) => replies.successes.push((address, reply)),
                    Err(error) => {
                        tracing::debug!("{}", error.message(address));
                        replies.errors.push((address, error));
                    }
                }
            }
        });
        replies
    }

    /// Turns the reply of each lab of the other kind into an error.
    fn reject_other_kind(&mut self, filter: LabKindFilter, source: impl Fn(&T) -> Option<Source>) {
        let Some(is_virtual) = filter.is_virtual else { return };
        let is_other_kind =
            |(_, reply): &mut (&str, T)| source(reply).is_some_and(|kind| kind.is_virtual() != is_virtual);
        for (address, _) in self.successes.extract_if(.., is_other_kind) {
            self.errors.push((address, RequestError::OtherKindOfLab));
        }
    }

    /// The errors from addresses at which a coordinator may be running.
    fn coordinator_errors(&self) -> Vec<String> {
        let errors = self.errors.iter().filter(|(_, error)| error.may_be_a_coordinator());
        errors.map(|(address, error)| error.message(address)).collect()
    }

    /// Says that no coordinator was found. Another server's answer explains that better than a closed port does.
    fn no_coordinator_message(&self) -> String {
        let other_server = self.errors.iter().rfind(|(_, error)| !matches!(error, RequestError::Unreachable));
        let cause = other_server.or(self.errors.first()).map(|(address, error)| error.message(address));
        format!("{} (to try another address, use --console)", cause.unwrap_or_default())
    }
}
