//! A scenario as a user names it: one that is shipped, a TOML file, or a MovingAI map.

use super::description::{Boundary, Description, MapSource};
use super::resolved::{ArenaSpec, ResolvedScenario};
use super::{builtin, map};
use jostle_shared::limits::Invalid;
use jostle_shared::size::Size;
use jostle_shared::text::decode;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::collections::VecDeque;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

/// Laying out a large map takes seconds, and a sweep comes back to the same few venues.
const REMEMBERED_COURSES: usize = 8;

/// Walls, starts, goals and groups. It is stored as a shipped scenario's name, or as the keys of its file.
#[derive(Clone, Debug)]
pub struct Scenario {
    source: Arc<Source>,
    courses: Arc<Mutex<VecDeque<Arc<ResolvedScenario>>>>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "its scenario is damaged, or from a later release")]
enum Source {
    Shipped(String),
    Written(Box<Description>),
}

impl Scenario {
    /// Takes a shipped scenario's name, or the path of a file that `read` gives the bytes of. Paths start from `folder`.
    pub fn open(name: &str, folder: &Path, read: impl Fn(&Path) -> std::io::Result<Vec<u8>>) -> Result<Self, Invalid> {
        if let Some(known) = builtin::NAMES.iter().find(|known| name.trim().eq_ignore_ascii_case(known)) {
            return Ok(Source::Shipped(known.to_string()).into());
        }
        let path = folder.join(name);
        let bytes = read(&path).map_err(|error| {
            let names = builtin::NAMES.join(", ");
            Invalid(format!("cannot read the scenario {} ({error}); give a file, or one of {names}", path.display()))
        })?;
        let description =
            describe(&path, &bytes, read).map_err(|why| Invalid(format!("in {}: {why}", path.display())))?;
        Ok(Source::Written(Box::new(description)).into())
    }

    pub fn name(&self) -> &str {
        match &*self.source {
            Source::Shipped(name) => name,
            Source::Written(description) => &description.name,
        }
    }

    /// The arena that it is drawn for, if it does not take whichever there is.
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

    /// Checks it for these robots in this arena, and works out its ways.
    pub fn resolve(&self, venue: ArenaSpec) -> Result<Arc<ResolvedScenario>, Invalid> {
        let mut courses = self.courses.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = courses.iter().find(|course| course.venue == venue) {
            return Ok(known.clone());
        }
        let description = self.description().cloned().unwrap_or_else(|| builtin::describe(self.name(), venue));
        let course = ResolvedScenario::new(description, venue)
            .map_err(|why| Invalid(format!("scenario {}: {why}", self.name())))?;
        courses.truncate(REMEMBERED_COURSES);
        courses.push_front(Arc::new(course));
        Ok(courses[0].clone())
    }

    fn description(&self) -> Option<&Description> {
        match &*self.source {
            Source::Shipped(_) => None,
            Source::Written(description) => Some(description),
        }
    }
}

impl ResolvedScenario {
    /// The scenario in metres, and complete in itself, as a record holds it.
    pub fn to_scenario(&self) -> Scenario {
        Source::Written(Box::new(self.description.clone())).into()
    }

    /// Whether `scenario`, laid out for the same robots, gives this course.
    pub fn is_resolved_from(&self, scenario: &Scenario) -> bool {
        let body_diameter = 2.0 * self.description.arena.clearance.unwrap_or(0.0);
        let course = scenario.resolve(ArenaSpec { body_diameter, ..self.venue });
        course.is_ok_and(|course| course.description == self.description)
    }

    /// The scenario as a file to edit. That goes by its own name, and leaves the clearance to the robots' size.
    pub fn template(&self) -> Scenario {
        let mut description = Description { name: String::new(), ..self.description.clone() };
        description.arena.clearance.take_if(|clearance| *clearance <= self.venue.body_diameter / 2.0);
        Source::Written(Box::new(description)).into()
    }
}

fn describe(
    path: &Path,
    bytes: &[u8],
    read: impl Fn(&Path) -> std::io::Result<Vec<u8>>,
) -> Result<Description, Invalid> {
    let text = decode(bytes);
    let has_map_header = text.split_whitespace().next().is_some_and(|word| word == "type") && !text.contains('=');
    let is_map = has_map_header || path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("map"));
    let mut description = match is_map {
        true => Description { map: Some(MapSource::Rows(map::rows_of_file(&text)?)), ..Description::default() },
        false => Description::parse(bytes)?,
    };
    if let Some(MapSource::File(name)) = &description.map {
        let path = path.with_file_name(name);
        let rows = read(&path)
            .map_err(|error| Invalid(error.to_string()))
            .and_then(|bytes| map::rows_of_file(&decode(&bytes)));
        let rows = rows.map_err(|why| Invalid(format!("the map {}: {why}", path.display())))?;
        description.map = Some(MapSource::Rows(rows));
    }
    if description.name.is_empty() {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let words: Vec<&str> =
            stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        description.name =
            if words.is_empty() { "scenario".into() } else { words.join("-").chars().take(64).collect() };
    }
    description.complete();
    description.check()?;
    Ok(description)
}

impl From<Source> for Scenario {
    fn from(source: Source) -> Self {
        Self { source: Arc::new(source), courses: Arc::default() }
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
            Source::Shipped(name) if !builtin::NAMES.contains(&name.as_str()) => {
                Err(serde::de::Error::custom(format!("this release has no scenario called {name:?}")))
            }
            source => Ok(source.into()),
        }
    }
}
