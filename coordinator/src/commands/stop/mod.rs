//! `coordinator stop`

mod addresses;
mod client;

use crate::config::Config;
use crate::output;
use crate::stop_file::StopFile;
use anyhow::{Context, Result, bail, ensure};
use client::{ConsoleClient, LabState, RequestError};
use jostle_logbook::entries::Source;
use jostle_shared::RobotId;
use serde_json::json;
use std::path::PathBuf;

/// Emergency stop: halt every robot, and hold them until the stop is cleared.
///
/// It succeeds only if every robot has reported stopped wheels or has been seen standing.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  coordinator stop                  stops every coordinator on this machine's usual ports
  coordinator stop --clear
  JOSTLE_CONSOLE_TOKEN=... coordinator stop --console lab-pi:8642")]
pub(crate) struct Args {
    /// The console's address, as `run` printed it.
    #[arg(long, value_name = "HOST:PORT")]
    console: Option<String>,
    /// The lab's configuration, for its console's address. A real lab is stopped even if no coordinator answers.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Clear the stop, and let the robots go on. If several labs are stopped, name one with --console.
    #[arg(long)]
    clear: bool,
}

/// The outcome of one request to each address.
struct Replies<'a, T> {
    successes: Vec<(&'a str, T)>,
    errors: Vec<(&'a str, RequestError)>,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // A broken configuration must not stand in the way of a stop.
    let config = Config::load(args.config.as_deref()).inspect_err(|error| tracing::warn!("{error:#}")).ok();
    let addresses = addresses::consoles(args.console.as_deref(), args.config.as_deref(), config.as_ref());
    let is_virtual = config.as_ref().map(Config::is_virtual);
    let may_be_real = is_virtual != Some(true);
    let file = args.config.as_deref().filter(|path| may_be_real && path.is_file()).map(StopFile::beside);
    let client = ConsoleClient::new()?;
    if !args.clear {
        return stop(&client, &addresses, file);
    }
    // A search of the usual ports can find a lab of the other kind than the configuration's.
    let other_kind = is_virtual.map(|is_virtual| if is_virtual { Source::Real } else { Source::Virtual });
    let other_kind = other_kind.filter(|_| args.config.is_some() && args.console.is_none());
    clear(&client, &addresses, file, other_kind)
}

fn stop(client: &ConsoleClient, addresses: &[String], file: Option<StopFile>) -> Result<()> {
    // The file is made whoever answers, since that may be another lab's console. Nothing waits for the disk.
    let (replies, writing) = std::thread::scope(|scope| {
        let writing = scope.spawn(|| file.as_ref().map_or(Ok(()), StopFile::set));
        (Replies::collect(addresses, |address| client.stop(address)), writing.join())
    });
    for (address, reply) in &replies.successes {
        let text = format!("The robots of {address} are stopped.{}", removal_note(&reply.removed_robots));
        output::report(&json!({"console": address, "stopped": true, "removed_robots": reply.removed_robots}), text);
    }
    let written = writing.ok().context("the stop could not be kept").and_then(|result| result);
    let mut problems = replies.coordinator_errors();
    if problems.is_empty() && replies.successes.is_empty() {
        problems.push(replies.explain_absence());
    }
    if problems.is_empty() {
        return written;
    }
    if replies.errors.iter().all(|(_, error)| !matches!(error, RequestError::Refused(_))) {
        problems.push("Nothing confirms that its robots stand".into());
    }
    match (written, file) {
        (Err(error), _) => problems.push(format!("{error:#}")),
        (Ok(()), Some(file)) => {
            let place = file.path().display();
            problems.push(format!("The stop is kept in {place} for any coordinator that runs, wakes or starts"));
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

/// Labs whose source is `other_kind` are left as they are.
fn clear(
    client: &ConsoleClient,
    addresses: &[String],
    file: Option<StopFile>,
    other_kind: Option<Source>,
) -> Result<()> {
    let mut states = Replies::collect(addresses, |address| client.state(address));
    // A coordinator that does not give its state may be the one that is meant.
    let problems = states.coordinator_errors();
    ensure!(problems.is_empty(), "{}\nNo stop was cleared", problems.join("\n"));
    states.successes.retain(|(_, state)| other_kind.is_none_or(|source| state.source != source.name()));
    if states.successes.is_empty() {
        return clear_file(file, &states.explain_absence());
    }

    let stopped: Vec<&(&str, LabState)> = states.successes.iter().filter(|(_, state)| state.stopped).collect();
    match stopped[..] {
        // A lab that is only paused may have hands in its arena, so it is not started.
        [] => {
            for (address, _) in &states.successes {
                let text = format!("The robots of {address} were not stopped, and are left as they are.");
                output::report(&json!({"console": address, "stopped": false}), text);
            }
        }
        [(address, state)] => {
            client.clear_and_start(address, state).map_err(|error| anyhow::Error::msg(error.describe(address)))?;
            output::report(&json!({"console": address, "stopped": false}), format!("The robots of {address} go on."));
        }
        _ => {
            let labs: Vec<String> =
                stopped.iter().map(|(address, state)| format!("{address} ({})", state.source)).collect();
            bail!("several labs are stopped, and no stop was cleared; choose one with --console: {}", labs.join(", "))
        }
    }
    file.map_or(Ok(()), |file| file.clear())
}

/// Clears the stop of a real lab whose coordinator is not running.
fn clear_file(file: Option<StopFile>, absence: &str) -> Result<()> {
    let file = file.with_context(|| absence.to_string())?;
    let place = file.path().display();
    ensure!(file.is_in_force(), "{absence}, and no stop is kept in {place}");
    file.clear()?;
    let text = format!("The stop that was kept in {place} is cleared.");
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
                        tracing::debug!("{}", error.describe(address));
                        replies.errors.push((address, error));
                    }
                }
            }
        });
        replies
    }

    /// The errors from addresses at which a coordinator may be running.
    fn coordinator_errors(&self) -> Vec<String> {
        let errors = self.errors.iter().filter(|(_, error)| error.may_be_a_coordinator());
        errors.map(|(address, error)| error.describe(address)).collect()
    }

    /// Says that no coordinator was found. Another server's answer explains that better than a closed port does.
    fn explain_absence(&self) -> String {
        let other_server = self.errors.iter().find(|(_, error)| matches!(error, RequestError::NotAConsole(_)));
        match other_server.or(self.errors.first()) {
            Some((address, error)) => format!("{} (--console names another address)", error.describe(address)),
            None => "the coordinator that answers runs another kind of lab than --config describes".into(),
        }
    }
}
