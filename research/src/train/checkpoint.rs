//! All that a training has found so far, in a file beside its policy. The same command goes on from it.

use super::evolution_strategy::EvolutionStrategy;
use crate::files::write_file;
use anyhow::{Context, Result, bail, ensure};
use jostle_shared::text::check_version;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::io::{ErrorKind, Read};
use std::path::Path;

const VERSION: u32 = 1;
const MAX_BYTES: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    version: u32,
    /// Everything that the result depends on, by the names of the flags.
    #[serde(rename = "recipe")]
    settings: Map<String, Value>,
    #[serde(rename = "search")]
    pub strategy: EvolutionStrategy,
    pub best: Option<BestPolicy>,
    /// The hashes of the policies that it has written. Any other file is not its to replace.
    #[serde(rename = "written")]
    pub written_hashes: Vec<String>,
    /// One for each generation.
    pub curve: Vec<GenerationScore>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct BestPolicy {
    pub generation: u32,
    #[serde(rename = "exam")]
    pub evaluation: f64,
    #[serde(rename = "genes")]
    pub parameters: Vec<f32>,
}

/// In goals a second.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct GenerationScore {
    /// The team's size in practice.
    pub n: usize,
    #[serde(rename = "practice")]
    pub training: f64,
    #[serde(rename = "exam")]
    pub evaluation: Option<f64>,
}

#[derive(Deserialize)]
struct VersionOnly {
    version: u32,
}

impl Checkpoint {
    /// A new one if there is no such file.
    pub(super) fn open(path: &Path, settings: Map<String, Value>, initial: EvolutionStrategy) -> Result<Self> {
        let mut bytes = Vec::new();
        match std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(Self {
                    version: VERSION,
                    settings,
                    strategy: initial,
                    best: None,
                    written_hashes: Vec::new(),
                    curve: Vec::new(),
                });
            }
            read => read.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let checkpoint = Self::parse(&bytes, &settings, initial.parameters.len());
        checkpoint
            .with_context(|| format!("cannot go on from {}; choose another --out for a new training", path.display()))
    }

    pub(super) fn save(&self, path: &Path) -> Result<()> {
        write_file(path, serde_json::to_vec(self)?)
    }

    fn parse(bytes: &[u8], settings: &Map<String, Value>, parameters: usize) -> Result<Self> {
        let text = jostle_shared::text::decode(bytes);
        check_version(serde_json::from_str::<VersionOnly>(&text).context("it is damaged")?.version, VERSION)?;
        let checkpoint: Self = serde_json::from_str(&text).context("it is damaged")?;
        for name in settings.keys().chain(checkpoint.settings.keys()) {
            let flag = name.replace('_', "-");
            match (checkpoint.settings.get(name), settings.get(name)) {
                (old, new) if old == new => {}
                (Some(old), Some(new)) if !old.is_object() && !new.is_object() => {
                    bail!("it was begun with --{flag} {old}, not {new}")
                }
                _ => bail!("it was begun with another --{flag}"),
            }
        }
        let Self { strategy, best, curve, .. } = &checkpoint;
        let fits =
            strategy.has_parameter_count(parameters) && best.iter().all(|best| best.parameters.len() == parameters);
        ensure!(fits && curve.len() == strategy.generation as usize, "it is damaged");
        Ok(checkpoint)
    }
}
