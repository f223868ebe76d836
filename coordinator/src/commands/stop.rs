//! `coordinator stop`

use crate::config::Config;
use crate::console;
use crate::output;
use anyhow::{Result, bail};
use serde_json::json;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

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
    /// Take the console's address from this configuration.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Clear the stop, and let the robots go on.
    #[arg(long)]
    clear: bool,
}

pub(crate) fn run(args: Args) -> Result<()> {
    // A broken configuration must not stand in the way of a stop.
    let config =
        Config::load(args.config.as_deref()).inspect_err(|error| tracing::warn!("{error:#}")).unwrap_or_default();
    let local = |address: SocketAddr| {
        if address.ip().is_unspecified() { (Ipv4Addr::LOCALHOST, address.port()).into() } else { address }
    };
    let addresses: Vec<String> = match (args.console, config.console.listen) {
        (Some(address), _) => vec![address.trim_start_matches("http://").trim_end_matches('/').into()],
        (None, Some(address)) => vec![local(address).to_string()],
        (None, None) => console::USUAL_PORTS.map(|port| format!("127.0.0.1:{port}")).collect(),
    };
    let client = reqwest::blocking::Client::builder()
        .no_proxy()
        .tls_built_in_root_certs(false)
        .timeout(Duration::from_secs(2))
        .build()?;
    let post = |address: &str, action: &str| {
        let request = client.post(format!("http://{address}/api/v1/{action}"));
        console::token()
            .into_iter()
            .fold(request, |request, token| request.bearer_auth(token))
            .send()
            .map(|reply| reply.status())
    };
    let (actions, outcome): (&[&str], _) =
        if args.clear { (&["clear", "start"], "go on") } else { (&["stop"], "are stopped") };
    let command =
        |address: &str| actions.iter().try_fold(None, |_, action| post(address, action).map(Some)).ok().flatten();
    // All at once, so that a frozen coordinator does not delay the others' stop.
    let replies: Vec<_> = std::thread::scope(|scope| {
        let requests: Vec<_> = addresses.iter().map(|address| scope.spawn(|| command(address))).collect();
        requests.into_iter().map(|request| request.join().ok().flatten()).collect()
    });
    for (address, _) in
        addresses.iter().zip(&replies).filter(|(_, reply)| reply.is_some_and(|status| status.is_success()))
    {
        output::report(
            &json!({"console": address, "stopped": !args.clear}),
            format!("The robots of {address} {outcome}."),
        );
    }
    if replies.contains(&Some(reqwest::StatusCode::UNAUTHORIZED)) {
        bail!("the console needs its token; set JOSTLE_CONSOLE_TOKEN");
    }
    if !replies.iter().flatten().any(reqwest::StatusCode::is_success) {
        bail!(
            "no coordinator answers at {}; give --console. Robots stand by themselves when none is running",
            addresses[0]
        );
    }
    Ok(())
}
