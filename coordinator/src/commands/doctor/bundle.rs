//! `coordinator doctor --bundle`: what someone else needs to diagnose a lab, without its secrets.
//!
//! The bundle holds parsed settings, and never a copy of a file. A file's comments could contain anything.

use super::archive::{self, Member};
use crate::config::{Config, Passwords};
use crate::desk::Picture;
use anyhow::{Result, ensure};
use jostle_lab_core::Snapshot;
use jostle_logbook::draft::Draft;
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
    draft: Draft,
    documents: Vec<(&'static str, Value)>,
    agent_versions: Map<String, Value>,
    frame: Option<Vec<u8>>,
    /// No document should contain these. A server's error message could quote one, so they are removed all the same.
    secrets: Vec<String>,
}

impl Bundle {
    /// Fails at once if `path` cannot be written, and not after the checks.
    pub(super) fn create(path: &Path) -> Result<Self> {
        ensure!(!path.is_dir(), "--bundle needs the name of a file, and {} is a folder", path.display());
        Ok(Self {
            path: path.into(),
            draft: Draft::new(path)?,
            documents: Vec::new(),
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

    /// Adds the error that kept the checks from running.
    pub(super) fn add_error(&mut self, error: &anyhow::Error) {
        let finding = json!({"check": "start", "ok": false, "detail": format!("{error:#}")});
        self.documents.push(("findings.json", json!([finding])));
    }

    pub(super) fn add_results(
        &mut self,
        config: &Config,
        findings: &[Value],
        lab: &Snapshot,
        picture: Option<&Picture>,
    ) -> Result<()> {
        self.frame = picture.map(encode_png).transpose()?;
        let notices: Vec<String> = lab.troubles.iter().map(ToString::to_string).collect();
        self.documents.push(("settings.json", settings(config)));
        self.documents.push(("findings.json", json!(findings)));
        self.documents.push(("notices.json", json!(notices)));
        self.agent_versions =
            lab.robots.iter().map(|robot| (robot.id.to_string(), json!(robot.agent_version))).collect();
        Ok(())
    }

    pub(super) fn write(mut self) -> Result<()> {
        self.documents.insert(0, ("versions.json", versions(&self.agent_versions)));
        // A secret that contains another must be replaced first.
        self.secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        let mut members: Vec<Member> = Vec::new();
        for (name, mut document) in self.documents {
            redact(&mut document, &self.secrets);
            members.push((name, format!("{document:#}\n").into_bytes()));
        }
        members.extend(self.frame.map(|png| ("frame.png", png)));
        Ok(self.draft.fill(archive::pack(&self.path, &members)?)?)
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
    // This is the form that records have. It leaves out the camera's pipeline and the three tables below.
    let mut settings = json!(config);
    settings["broker"] = json!(config.broker);
    settings["broker"]["url"] = json!(config.broker_address().ok().flatten().map(|address| address.to_string()));
    settings["database"] = json!(config.database);
    settings["console"] = json!(config.console);
    let is_set = |name: &&str| std::env::var_os(name).is_some();
    settings["secret_variables_set"] = SECRET_VARIABLES.into_iter().filter(is_set).collect();
    settings
}

/// The frame as the tracker got it: at full size, not straightened, and without loss.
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
