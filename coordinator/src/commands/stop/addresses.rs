//! The addresses at which `coordinator stop` looks for consoles.

use crate::config::{Config, read_settings_file};
use crate::console;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

/// `explicit` is the address from the command line. `config` is `None` if the file at `config_path` does not load.
pub(super) fn consoles(explicit: Option<&str>, config_path: Option<&Path>, config: Option<&Config>) -> Vec<String> {
    if let Some(address) = explicit {
        return vec![address.trim_start_matches("http://").trim_end_matches('/').into()];
    }
    let defaults = console::default_ports().map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    let addresses: Vec<SocketAddr> = match config.map(|config| config.console.listen) {
        Some(Some(configured)) => vec![configured],
        Some(None) => defaults.collect(),
        None => config_path.and_then(address_from_broken_config).into_iter().chain(defaults).collect(),
    };
    let mut unique_addresses = Vec::new();
    for mut address in addresses {
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        if !unique_addresses.contains(&address.to_string()) {
            unique_addresses.push(address.to_string());
        }
    }
    unique_addresses
}

/// The console's address from a configuration that does not load, read line by line.
fn address_from_broken_config(path: &Path) -> Option<SocketAddr> {
    let text = jostle_shared::text::decode(&read_settings_file(path).ok()?);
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
