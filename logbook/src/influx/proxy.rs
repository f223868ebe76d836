//! The proxy that the environment names.

use reqwest::Url;
use std::net::IpAddr;

/// A proxy could not reach such a server, and would get its token.
pub(super) fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

/// Words for an error, if a proxy may be its cause. Its address can hold a password, and is not given.
pub(super) fn error_hint(url: &Url) -> String {
    let name = format!("{}_proxy", url.scheme());
    let names = [name.to_uppercase(), name, "ALL_PROXY".into(), "all_proxy".into()];
    let set = names.into_iter().find(|name| std::env::var(name).is_ok_and(|value| !value.is_empty()));
    set.filter(|_| !is_loopback(url))
        .map_or(String::new(), |name| format!(" (through the proxy in {name}, unless no_proxy names it)"))
}
