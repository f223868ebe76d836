//! `coordinator doctor --bundle`: what someone else needs to diagnose a lab, without its secrets.
//!
//! The bundle holds parsed settings, and never a copy of a file. A file's comments could contain anything.

use super::archive::{self, ArchiveEntry};
use crate::config::{Config, Passwords};
use crate::shared_state::Picture;
use anyhow::{Result, ensure};
use jostle_lab_core::Snapshot;
use jostle_logbook::atomic_file::AtomicFile;
use jostle_shared::VERSION;
use jostle_shared::protocol::PROTOCOL_VERSION;
use opencv::core::Vector;
use serde_json::{Map, Value, json};
use std::path::{Path, PathBuf};

const BUNDLE_VERSION: u32 = 1;
const SECRET_VARIABLES: [&str; 4] = ["JOSTLE_MQTT_PASSWORD", "JOSTLE_CONSOLE_TOKEN", "INFLUX_TOKEN", "INFLUX_PASSWORD"];
const REDACTED: &str = "[redacted]";

pub(super) struct Bundle {
    path: PathBuf,
    file: AtomicFile,
    settings: Option<Value>,
    /// The findings and notices, by file name.
    messages: Vec<(&'static str, Value)>,
    agent_versions: Map<String, Value>,
    frame: Option<Vec<u8>>,
    /// Strings to redact from the findings and notices, because a server's error message could quote them.
    secrets: Vec<String>,
}

impl Bundle {
    /// Checks that `path` is writable now, so that a bad path fails before the slow checks.
    pub(super) fn create(path: &Path) -> Result<Self> {
        ensure!(!path.is_dir(), "--bundle needs the name of a file, and {} is a folder", path.display());
        let is_empty_file = path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0);
        let may_replace = !path.exists() || is_empty_file || archive::is_archive(path);
        ensure!(may_replace, "{} exists and is not an archive; give --bundle another name", path.display());
        Ok(Self {
            path: path.into(),
            file: AtomicFile::new(path)?,
            settings: None,
            messages: Vec::new(),
            agent_versions: Map::new(),
            frame: None,
            secrets: SECRET_VARIABLES.iter().filter_map(|name| std::env::var(name).ok()).collect(),
        })
    }

    pub(super) fn add_secrets_of(&mut self, config: &Config) {
        self.secrets.push(config.camera.pipeline.clone());
        if let Some(Ok(passwords)) = config.broker.passwords.as_deref().map(Passwords::load) {
            self.secrets.extend(passwords.secrets());
        }
    }

    /// Adds the error that prevented the checks from running.
    pub(super) fn add_error(&mut self, error: &anyhow::Error) {
        let mut detail = format!("{error:#}");
        // A parser's error quotes the misplaced value, which could be a URL with a password.
        let quoted_value = ["\"", "unknown variant"].iter().filter_map(|start| detail.find(start)).min();
        if let Some(start) = quoted_value {
            detail.replace_range(start.., REDACTED);
        }
        let finding = json!({"check": "start", "ok": false, "detail": detail});
        self.messages.push(("findings.json", json!([finding])));
    }

    pub(super) fn add_results(
        &mut self,
        config: &Config,
        findings: &[Value],
        snapshot: &Snapshot,
        picture: Option<&Picture>,
    ) -> Result<()> {
        self.frame = picture.map(encode_png).transpose()?;
        let notices: Vec<String> = snapshot.diagnostics.iter().map(ToString::to_string).collect();
        self.settings = Some(settings(config));
        self.messages.push(("findings.json", json!(findings)));
        self.messages.push(("notices.json", json!(notices)));
        self.agent_versions =
            snapshot.robots.iter().map(|robot| (robot.id.to_string(), json!(robot.agent_version))).collect();
        Ok(())
    }

    pub(super) fn write(mut self) -> Result<()> {
        let json_entry = |name, document: Value| -> ArchiveEntry { (name, format!("{document:#}\n").into_bytes()) };
        let mut entries = vec![json_entry("versions.json", versions(&self.agent_versions))];
        entries.extend(self.settings.map(|settings| json_entry("settings.json", settings)));
        // A secret that contains another must be replaced first.
        self.secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        for (name, mut document) in self.messages {
            redact(&mut document, &self.secrets);
            entries.push(json_entry(name, document));
        }
        entries.extend(self.frame.map(|png| ("frame.png", png)));
        Ok(self.file.write_and_commit(archive::pack(&self.path, &entries)?)?)
    }
}

fn versions(agents: &Map<String, Value>) -> Value {
    let read =
        |path: &str| std::fs::read_to_string(path).ok().map(|text| text.trim_end_matches(['\0', '\n']).to_string());
    let os_release = read("/etc/os-release").unwrap_or_default();
    let system = os_release.lines().find_map(|line| line.strip_prefix("PRETTY_NAME="));
    json!({
        "version": BUNDLE_VERSION,
        "created": chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
        "coordinator": VERSION,
        "profile": if cfg!(debug_assertions) { "dev" } else { "release" },
        "protocol": PROTOCOL_VERSION,
        "agents": agents,
        "opencv": opencv::core::get_version_string().ok(),
        "system": system.map(|name| name.trim_matches('"')),
        "kernel": read("/proc/sys/kernel/osrelease"),
        "architecture": std::env::consts::ARCH,
        "board": read("/sys/firmware/devicetree/base/model"),
        "cores": std::thread::available_parallelism().ok(),
    })
}

/// The settings in force, defaults and calibration included.
fn settings(config: &Config) -> Value {
    // This is the form used in records. It omits the camera's pipeline and the three tables added below.
    let mut settings = json!(config);
    settings["broker"] = json!(config.broker);
    settings["broker"]["url"] = json!(config.broker.url.as_ref().filter(|url| !url.contains('@')));
    settings["database"] = json!(config.database);
    if config.database.url.as_ref().is_some_and(|url| url.contains(['@', '?'])) {
        settings["database"]["url"] = json!(REDACTED);
    }
    settings["console"] = json!(config.console);
    let is_set = |name: &&str| std::env::var_os(name).is_some();
    settings["secret_variables_set"] = SECRET_VARIABLES.into_iter().filter(is_set).collect();
    settings
}

/// The raw frame as the tracker received it: full size, unrectified and lossless.
fn encode_png(picture: &Picture) -> Result<Vec<u8>> {
    let mut png = Vector::<u8>::new();
    opencv::imgcodecs::imencode(".png", &picture.image.mat()?, &mut png, &Vector::new())?;
    Ok(png.into())
}

fn redact(value: &mut Value, secrets: &[String]) {
    match value {
        Value::String(text) => {
            for secret in secrets.iter().map(|secret| secret.trim()).filter(|secret| !secret.is_empty()) {
                *text = text.replace(secret, REDACTED);
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| redact(item, secrets)),
        Value::Object(entries) => entries.values_mut().for_each(|item| redact(item, secrets)),
        Value::Null | Value::Bool(_) | Value::Number(_) => {}
    }
}
