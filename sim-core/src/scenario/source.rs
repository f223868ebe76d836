//! Opens a scenario from a built-in name, a TOML file or a MovingAI map, and caches its resolved forms.

use super::description::{Boundary, Description, MapSource};
use super::resolved::{ArenaSpec, ResolvedScenario};
use super::{builtin, map};
use jostle_shared::limits::InputError;
use jostle_shared::size::Size;
use jostle_shared::text::decode;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::collections::VecDeque;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

/// Resolving a large map takes seconds, and a sweep reuses the same few arenas.
const CACHE_SIZE: usize = 8;

/// Walls, starts, goals and groups. It is stored as a built-in scenario's name, or as the keys of its file.
#[derive(Clone, Debug)]
pub struct Scenario {
    source: Arc<Source>,
    cache: Arc<Mutex<VecDeque<Arc<ResolvedScenario>>>>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "its scenario is damaged, or from a later release")]
enum Source {
    Builtin(String),
    Custom(Box<Description>),
}

impl Scenario {
    /// `name` is a built-in scenario's name, or a path relative to `folder`. `read` returns a file's bytes.
    pub fn open(
        name: &str,
        folder: &Path,
        read: impl Fn(&Path) -> std::io::Result<Vec<u8>>,
    ) -> Result<Self, InputError> {
        if let Some(builtin) = builtin::NAMES.iter().find(|builtin| name.trim().eq_ignore_ascii_case(builtin)) {
            return Ok(Source::Builtin(builtin.to_string()).into());
        }
        let path = folder.join(name);
        let bytes = read(&path).map_err(|error| {
            let names = builtin::NAMES.join(", ");
            InputError(format!("cannot read the scenario {} ({error}); give a file, or one of {names}", path.display()))
        })?;
        let description = parse_description(&path, &bytes, read)
            .map_err(|error| InputError(format!("in {}: {error}", path.display())))?;
        Ok(Source::Custom(Box::new(description)).into())
    }

    pub fn name(&self) -> &str {
        match &*self.source {
            Source::Builtin(name) => name,
            Source::Custom(description) => &description.name,
        }
    }

    /// The arena size that the scenario requires. `None` if it adapts to any size.
    pub fn size(&self) -> Option<Size> {
        self.description()?.arena.size
    }

    pub fn is_builtin(&self) -> bool {
        self.description().is_none()
    }

    pub fn is_periodic(&self) -> bool {
        self.description().is_some_and(|description| description.arena.boundary == Boundary::Periodic)
    }

    /// The team's size, if every group has a count.
    pub fn team_size(&self) -> Option<usize> {
        self.description()?.groups.iter().map(|group| group.count).sum()
    }

    /// Validates the scenario for this arena and these robots, and computes its paths.
    pub fn resolve(&self, arena: ArenaSpec) -> Result<Arc<ResolvedScenario>, InputError> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(cached) = cache.iter().find(|scenario| scenario.arena == arena) {
            return Ok(cached.clone());
        }
        let description = self.description().cloned().unwrap_or_else(|| builtin::description_of(self.name(), arena));
        let scenario = ResolvedScenario::new(description, arena)
            .map_err(|error| InputError(format!("scenario {}: {error}", self.name())))?;
        cache.truncate(CACHE_SIZE);
        cache.push_front(Arc::new(scenario));
        Ok(cache[0].clone())
    }

    fn description(&self) -> Option<&Description> {
        match &*self.source {
            Source::Builtin(_) => None,
            Source::Custom(description) => Some(description),
        }
    }
}

impl ResolvedScenario {
    /// The scenario in metres and without references to other files, as a record stores it.
    pub fn to_scenario(&self) -> Scenario {
        Source::Custom(Box::new(self.description.clone())).into()
    }

    /// Whether resolving `scenario` for the same arena and robots gives this result.
    pub fn is_resolved_from(&self, scenario: &Scenario) -> bool {
        let body_diameter = 2.0 * self.description.arena.clearance.unwrap_or(0.0);
        let resolved = scenario.resolve(ArenaSpec { body_diameter, ..self.arena });
        resolved.is_ok_and(|resolved| resolved.description == self.description)
    }

    /// The scenario as a file to edit. It omits the name, which the file gives, and a clearance that the bodies imply.
    pub fn template(&self) -> Scenario {
        let mut description = Description { name: String::new(), ..self.description.clone() };
        description.arena.clearance.take_if(|clearance| *clearance <= self.arena.body_diameter / 2.0);
        Source::Custom(Box::new(description)).into()
    }
}

fn parse_description(
    path: &Path,
    bytes: &[u8],
    read: impl Fn(&Path) -> std::io::Result<Vec<u8>>,
) -> Result<Description, InputError> {
    let text = decode(bytes);
    let has_map_header = text.split_whitespace().next().is_some_and(|word| word == "type") && !text.contains('=');
    let is_map = has_map_header || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("map"));
    let mut description = match is_map {
        true => Description { map: Some(MapSource::Rows(map::rows_of_file(&text)?)), ..Description::default() },
        false => Description::parse(bytes)?,
    };
    if let Some(MapSource::File(name)) = &description.map {
        let path = path.with_file_name(name);
        let rows = read(&path)
            .map_err(|error| InputError(error.to_string()))
            .and_then(|bytes| map::rows_of_file(&decode(&bytes)));
        let rows = rows.map_err(|error| InputError(format!("the map {}: {error}", path.display())))?;
        description.map = Some(MapSource::Rows(rows));
    }
    if description.name.is_empty() {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let words: Vec<&str> =
            stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        description.name =
            if words.is_empty() { "scenario".into() } else { words.join("-").chars().take(64).collect() };
    }
    description.fill_defaults();
    description.check()?;
    Ok(description)
}

impl From<Source> for Scenario {
    fn from(source: Source) -> Self {
        Self { source: Arc::new(source), cache: Arc::default() }
    }
}

impl PartialEq for Scenario {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source
    }
}

impl Serialize for Scenario {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.source.as_ref().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Scenario {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Source::deserialize(deserializer)? {
            Source::Builtin(name) if !builtin::NAMES.contains(&name.as_str()) => {
                Err(serde::de::Error::custom(format!("this release has no scenario called {name:?}")))
            }
            source => Ok(source.into()),
        }
    }
}
