//! Checks the declared keys against the parser and the example `lab.toml`, and generates `docs/configuration.md`.

use super::{Config, PoseSettings, keys};
use jostle_shared::keys::{Key, Range};
use jostle_shared::profile::RobotProfile;
use jostle_shared::protocol::Motion;
use jostle_virtual_lab::{Disturbance, Flaws, InjectedFault, Settings};
use serde::Serialize;
use std::collections::BTreeSet;
use toml::{Table, Value};

const QUIRKS: &str = "virtual.quirks";
const DISTURBANCES: &str = "virtual.disturbances";

const INTRODUCTION: &str = "# Lab configuration

This page lists every key of the lab's configuration file, which the coordinator reads with `--config`. The page is generated from
the code. For a real lab, start from the example [`lab.toml`](../lab.toml). This short file describes a virtual lab:

```toml
[camera]
source = \"virtual\"

[arena]
size = [1.6, 1.0]
```

Every file must set either `camera.source` or `poses.source`. Any lab but the virtual one must also set `robots.ids`. An unknown
key is an error. The only key outside a table is `version`, the file format's version, which is 1. The defaults in `[virtual]` are
those of the `typical` room. [The virtual lab](virtual-lab.md#rooms) compares the rooms.
";

/// One table of the file.
struct Section {
    name: &'static str,
    keys: Vec<Key>,
    defaults: Table,
}

impl Section {
    fn new(name: &'static str, keys: &[Key], defaults: impl Serialize) -> Self {
        Self { name, keys: keys.into(), defaults: Table::try_from(defaults).unwrap() }
    }

    fn is_repeatable(&self) -> bool {
        [QUIRKS, DISTURBANCES].contains(&self.name)
    }

    fn heading(&self) -> String {
        if self.is_repeatable() { format!("[[{}]]", self.name) } else { format!("[{}]", self.name) }
    }

    /// A file with `line` in this table.
    fn file_with(&self, line: &str) -> String {
        match self.name {
            "camera" => format!("[camera]\nsource = 'virtual'\n{line}"),
            "poses" => format!("[poses]\nsource = 'natnet'\n{line}"),
            _ => format!("[camera]\nsource = 'virtual'\n{}\n{line}", self.heading()),
        }
    }
}

fn sections() -> Vec<Section> {
    let mut config = Config::default();
    // A file must name its source. The default applies only when there is no file.
    config.camera.source = None;
    vec![
        Section::new("camera", keys::CAMERA, config.camera),
        Section::new("poses", PoseSettings::KEYS, config.poses),
        Section::new("markers", keys::MARKERS, config.markers),
        Section::new("arena", keys::ARENA, config.arena),
        Section::new("robots", &[keys::ROBOTS, RobotProfile::KEYS].concat(), config.robots),
        Section::new("trial", keys::TRIAL, config.trial),
        Section::new("motion", Motion::KEYS, config.motion),
        Section::new("broker", keys::BROKER, config.broker),
        Section::new("database", keys::DATABASE, config.database),
        Section::new("console", keys::CONSOLE, config.console),
        Section::new("notify", keys::NOTIFY, config.notify),
        Section::new("virtual", &[keys::VIRTUAL, Settings::KEYS, Flaws::KEYS].concat(), config.virtual_lab),
        Section::new(QUIRKS, InjectedFault::KEYS, InjectedFault::default()),
        Section::new(DISTURBANCES, Disturbance::KEYS, Disturbance::default()),
    ]
}

/// The keys that the parser expects where `file` has the key `unknown`. Serde's error lists them.
fn expected_keys(file: &str) -> BTreeSet<String> {
    let error = toml::from_str::<Config>(file).unwrap_err();
    let list = error.message().strip_prefix("unknown field `unknown`").unwrap();
    list.split('`').skip(1).step_by(2).map(String::from).collect()
}

fn value_text(value: &Value) -> String {
    match value {
        Value::Float(number) => jostle_shared::rounded(*number, 4).to_string(),
        Value::Array(items) => format!("[{}]", items.iter().map(value_text).collect::<Vec<_>>().join(", ")),
        _ => value.to_string(),
    }
}

fn page() -> String {
    let mut page = INTRODUCTION.to_string();
    for section in sections() {
        page += &format!("\n## `{}`\n\n", section.heading());
        page += "| Key | Unit | Default | Valid values | Meaning |\n|---|---|---|---|---|\n";
        for Key { name, unit, range, help, .. } in section.keys {
            let default = section.defaults.get(name).map_or("none".into(), |value| format!("`{}`", value_text(value)));
            page += &format!("| `{name}` | {unit} | {default} | {range} | {help} |\n");
        }
    }
    page
}

#[test]
fn the_declared_tables_are_those_that_the_parser_reads() {
    let names = sections().into_iter().filter(|section| !section.is_repeatable()).map(|section| section.name);
    let declared: BTreeSet<String> = names.chain(["version"]).map(String::from).collect();
    assert_eq!(declared, expected_keys("unknown = 0"));
}

#[test]
fn the_declared_keys_are_those_that_the_parser_reads() {
    for section in sections() {
        let mut declared: Vec<&str> = section.keys.iter().map(|key| key.name).collect();
        declared.sort_unstable();
        assert_eq!(declared, Vec::from_iter(expected_keys(&section.file_with("unknown = 0"))), "{}", section.name);
        for key in section.keys {
            assert!(key.help.ends_with('.'), "{}.{} has no help", section.name, key.name);
        }
    }
}

#[test]
fn a_value_outside_its_declared_range_is_refused_by_name() {
    for section in sections() {
        for key in &section.keys {
            let (too_low, too_high) = match key.range {
                Range::Within(low, high) | Range::OrderedPair(low, high) => (low - 2.0, high + 2.0),
                Range::Positive(high) => (0.0, high + 2.0),
                _ => continue,
            };
            for value in [too_low.to_string(), too_high.to_string(), "nan".into(), "inf".into()] {
                let line = format!("{} = {value}", key.name);
                let Ok(config) = toml::from_str::<Config>(&section.file_with(&line)) else {
                    let is_point = key.help.contains("`[");
                    assert!(value == "nan" || value == "inf" || is_point, "this must parse: {line}");
                    continue;
                };
                let message = config.validate().expect_err(&line).to_string();
                assert!(message.contains(key.name), "{line}: {message}");
            }
        }
    }
}

#[test]
fn the_example_shows_the_real_defaults() {
    let example: Table = toml::from_str(&super::tests::example_with_commented_keys()).unwrap();
    for section in sections().into_iter().filter(|section| !section.is_repeatable()) {
        for (key, shown) in example[section.name].as_table().unwrap() {
            // The file gives examples for keys whose default is an empty list or table.
            let default =
                section.defaults.get(key).filter(|default| !["[]", "{}"].contains(&value_text(default).as_str()));
            if let Some(default) = default {
                assert_eq!(value_text(shown), value_text(default), "{}.{key}", section.name);
            }
        }
    }
}

#[test]
fn the_reference_page_matches_the_declarations() {
    jostle_manual::assert_page_is_current("configuration.md", &page());
}
