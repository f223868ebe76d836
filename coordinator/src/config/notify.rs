//! The `[notify]` table. Both keys can hold a secret, so neither appears in a record, a log or a bundle.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NotifySettings {
    pub url: Option<String>,
    pub command: Option<NotifyCommand>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "a shell command, or a list of a program and its arguments")]
pub(crate) enum NotifyCommand {
    Shell(String),
    Arguments(Vec<String>),
}

impl NotifySettings {
    pub(crate) fn is_enabled(&self) -> bool {
        self.url.is_some() || self.command.is_some()
    }

    pub(super) fn validate(&self) -> Result<()> {
        let is_http = |url: &str| reqwest::Url::parse(url).is_ok_and(|url| ["http", "https"].contains(&url.scheme()));
        ensure!(self.url.as_deref().is_none_or(is_http), "notify.url must be an HTTP or HTTPS URL");
        let is_empty = |command: &NotifyCommand| command.arguments().last().is_none_or(|last| last.trim().is_empty());
        ensure!(!self.command.as_ref().is_some_and(is_empty), "notify.command is empty; give a command, or remove it");
        Ok(())
    }
}

impl NotifyCommand {
    /// The program, and then its arguments.
    pub(crate) fn arguments(&self) -> Vec<&str> {
        match self {
            Self::Shell(line) => vec!["/bin/sh", "-c", line],
            Self::Arguments(arguments) => arguments.iter().map(String::as_str).collect(),
        }
    }
}
