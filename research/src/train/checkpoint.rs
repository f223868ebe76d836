//! All that a training has found so far, in a file beside its policy. The same command goes on from it.

use super::evolution_strategy::Search;
use crate::files::write_file;
use anyhow::{Context, Result, bail, ensure};
use jostle_shared::text::check_version;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::io::{ErrorKind, Read};
use std::path::Path;

const VERSION: u32 = 1;
const MOST_BYTES: u64 = 64 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Notebook {
    version: u32,
    /// Everything that the result depends on, by the names of the flags.
    recipe: Map<String, Value>,
    pub search: Search,
    pub best: Option<Best>,
    /// The hashes of the policies that it has written. Any other file is not its to replace.
    pub written: Vec<String>,
    /// One for each generation.
    pub curve: Vec<Score>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Best {
    pub generation: u32,
    pub exam: f64,
    pub genes: Vec<f32>,
}

/// In goals a second.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Score {
    /// The team's size in practice.
    pub n: usize,
    pub practice: f64,
    pub exam: Option<f64>,
}

#[derive(Deserialize)]
struct Cover {
    version: u32,
}

impl Notebook {
    /// A new one if there is no such file.
    pub(super) fn open(path: &Path, recipe: Map<String, Value>, first: Search) -> Result<Self> {
        let mut bytes = Vec::new();
        match std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes)) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(Self {
                    version: VERSION,
                    recipe,
                    search: first,
                    best: None,
                    written: Vec::new(),
                    curve: Vec::new(),
                });
            }
            read => read.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let notebook = Self::parse(&bytes, &recipe, first.genes.len());
        notebook
            .with_context(|| format!("cannot go on from {}; choose another --out for a new training", path.display()))
    }

    pub(super) fn save(&self, path: &Path) -> Result<()> {
        write_file(path, serde_json::to_vec(self)?)
    }

    fn parse(bytes: &[u8], recipe: &Map<String, Value>, genes: usize) -> Result<Self> {
        let text = jostle_shared::text::decode(bytes);
        check_version(serde_json::from_str::<Cover>(&text).context("it is damaged")?.version, VERSION)?;
        let notebook: Self = serde_json::from_str(&text).context("it is damaged")?;
        for name in recipe.keys().chain(notebook.recipe.keys()) {
            let flag = name.replace('_', "-");
            match (notebook.recipe.get(name), recipe.get(name)) {
                (old, new) if old == new => {}
                (Some(old), Some(new)) if !old.is_object() && !new.is_object() => {
                    bail!("it was begun with --{flag} {old}, not {new}")
                }
                _ => bail!("it was begun with another --{flag}"),
            }
        }
        let Self { search, best, curve, .. } = &notebook;
        let fits = search.has_genes(genes) && best.iter().all(|best| best.genes.len() == genes);
        ensure!(fits && curve.len() == search.generation as usize, "it is damaged");
        Ok(notebook)
    }
}
