//! `coordinator stop`

use crate::config::{Config, read_small};
use crate::stop_file::StopFile;
use crate::{console, output};
use anyhow::{Context, Result, bail, ensure};
use reqwest::StatusCode;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::{Value, json};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A coordinator answers a stop once its robots stand, or else says within 1.5 s that they do not.
const PATIENCE: Duration = Duration::from_secs(2);

/// Emergency stop: halt every robot, and hold them until the stop is cleared.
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
    /// Clear the stop, and let the robots go on.
    #[arg(long)]
    clear: bool,
}

enum Answer {
    Done,
    /// There was no stop to clear.
    Untouched,
    /// With the console's reason.
    Refused(StatusCode, String),
    None,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // A broken configuration must not stand in the way of a stop.
    let config = Config::load(args.config.as_deref()).inspect_err(|error| tracing::warn!("{error:#}")).ok();
    let addresses = consoles(&args, config.as_ref());
    let may_be_real = config.is_none_or(|config| !config.is_virtual());
    let file = args.config.as_deref().filter(|path| may_be_real && path.is_file()).map(StopFile::beside);
    let client = Client::builder().no_proxy().tls_built_in_root_certs(false).timeout(PATIENCE).build()?;
    if args.clear { clear(&client, &addresses, file) } else { stop(&client, &addresses, file) }
}

fn stop(client: &Client, addresses: &[String], file: Option<StopFile>) -> Result<()> {
    // The file is made whoever answers, since that may be another lab's console. Nothing waits for the disk.
    let (answers, keeping) = std::thread::scope(|scope| {
        let keeping = scope.spawn(|| file.as_ref().map_or(Ok(()), StopFile::set));
        (ask_all(addresses, |address| press(client, address, &["stop"])), keeping.join())
    });
    let is_answered = report(addresses, &answers, true)?;
    keeping.ok().context("the stop could not be kept")??;
    if is_answered {
        return Ok(());
    }
    let address = &addresses[0];
    let file = file.with_context(|| nobody_at(address))?;
    bail!(
        "no coordinator answers at {address}, so nothing confirms that the robots stand. The stop is kept in {} for any that runs, wakes or starts",
        file.path().display()
    )
}

fn clear(client: &Client, addresses: &[String], file: Option<StopFile>) -> Result<()> {
    let answers = ask_all(addresses, |address| release(client, address));
    if report(addresses, &answers, false)? {
        return file.map_or(Ok(()), |file| file.clear());
    }
    let address = &addresses[0];
    let file = file.with_context(|| nobody_at(address))?;
    let place = file.path().display();
    ensure!(file.is_in_force(), "no coordinator answers at {address}, and no stop is kept in {place}");
    file.clear()?;
    let text = format!("The stop that was kept in {place} is cleared.");
    output::report(&json!({"console": null, "stopped": false}), text);
    Ok(())
}

/// Returns whether any console has done it, and fails if one has refused.
fn report(addresses: &[String], answers: &[Answer], is_stopped: bool) -> Result<bool> {
    let outcome = if is_stopped { "are stopped" } else { "go on" };
    let mut is_answered = false;
    for (address, answer) in addresses.iter().zip(answers) {
        let text = match answer {
            Answer::Done => format!("The robots of {address} {outcome}."),
            Answer::Untouched => format!("The robots of {address} were not stopped, and are left as they are."),
            Answer::Refused(..) | Answer::None => continue,
        };
        is_answered = true;
        output::report(&json!({"console": address, "stopped": is_stopped}), text);
    }
    for (address, answer) in addresses.iter().zip(answers) {
        match answer {
            Answer::Refused(StatusCode::UNAUTHORIZED, _) => {
                bail!("the console needs its token; set JOSTLE_CONSOLE_TOKEN")
            }
            Answer::Refused(_, reason) => bail!("{address}: {reason}"),
            Answer::Done | Answer::Untouched | Answer::None => {}
        }
    }
    Ok(is_answered)
}

fn nobody_at(address: &str) -> String {
    format!(
        "no coordinator answers at {address}; it is suspended, or --console must name another. Robots stand by themselves when none is running"
    )
}

fn consoles(args: &Args, config: Option<&Config>) -> Vec<String> {
    if let Some(address) = &args.console {
        return vec![address.trim_start_matches("http://").trim_end_matches('/').into()];
    }
    let usual = console::USUAL_PORTS.map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    let addresses: Vec<SocketAddr> = match config.map(|config| config.console.listen) {
        Some(Some(configured)) => vec![configured],
        Some(None) => usual.collect(),
        None => args.config.as_deref().and_then(rescue_address).into_iter().chain(usual).collect(),
    };
    let mut reachable = Vec::new();
    for mut address in addresses {
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        if !reachable.contains(&address.to_string()) {
            reachable.push(address.to_string());
        }
    }
    reachable
}

/// The console's address from a configuration that does not load, read line by line.
fn rescue_address(path: &Path) -> Option<SocketAddr> {
    let text = jostle_shared::text::decode(&read_small(path).ok()?);
    let mut is_in_console_table = false;
    for line in text.lines().filter_map(|line| line.split('#').next()).map(str::trim) {
        if line.starts_with('[') {
            is_in_console_table = line.contains("console");
        } else if (is_in_console_table || line.starts_with("console")) && line.contains("listen") {
            return line.split(['"', '\'', '=', ' ']).find_map(|word| word.parse().ok());
        }
    }
    None
}

/// All at once, so that a frozen coordinator does not delay the others' stop.
fn ask_all(addresses: &[String], ask: impl Fn(&str) -> Answer + Sync) -> Vec<Answer> {
    std::thread::scope(|scope| {
        let requests: Vec<_> = addresses.iter().map(|address| scope.spawn(|| ask(address))).collect();
        requests.into_iter().map(|request| request.join().unwrap_or(Answer::None)).collect()
    })
}

/// A lab that is only paused may have hands in its arena, so it is not started.
fn release(client: &Client, address: &str) -> Answer {
    match send(client.get(format!("http://{address}/api/v1/state"))) {
        Ok(state) if state["stopped"] == true => press(client, address, &["clear", "start"]),
        Ok(state) if state["stopped"] == false => Answer::Untouched,
        Ok(_) => Answer::None,
        Err(answer) => answer,
    }
}

fn press(client: &Client, address: &str, actions: &[&str]) -> Answer {
    let post = |action: &&str| send(client.post(format!("http://{address}/api/v1/{action}"))).map(drop);
    actions.iter().try_for_each(post).err().unwrap_or(Answer::Done)
}

fn send(mut request: RequestBuilder) -> Result<Value, Answer> {
    if let Some(token) = console::token() {
        request = request.bearer_auth(token);
    }
    let reply = request.send().map_err(|_| Answer::None)?;
    let status = reply.status();
    let body: Value = serde_json::from_reader(reply).unwrap_or_default();
    if status.is_success() {
        return Ok(body);
    }
    // Something that answers otherwise is no console.
    Err(body["error"].as_str().map_or(Answer::None, |reason| Answer::Refused(status, reason.into())))
}
