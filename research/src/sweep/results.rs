//! A sweep's table. Each row holds all of its parameters and its seed, so the file itself says what is done, and
//! whether it belongs to this sweep.

use super::grid::Grid;
use crate::output::write_file;
use anyhow::{Context, Result, ensure};
use jostle_logbook::table::Table;
use jostle_sim_core::engine::Outcome;
use jostle_sim_core::random::Random;
use jostle_sim_core::world::World;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// Changes when the same parameters and seed would give other results.
const FORMAT: u32 = 1;
const RESULT_COLUMNS: [&str; 5] = ["goal_rate", "goals", "blocked_fraction", "slowest_robot_rate", "longest_wait"];

pub(super) struct Results {
    pub worlds: Vec<World>,
    seed: u64,
    /// Each setting's number, by its key.
    settings: HashMap<String, usize>,
    /// By setting and trial.
    pub rows: BTreeMap<(usize, u64), [f64; 5]>,
    pub trials: u64,
}

impl Results {
    pub(super) fn new(grid: &Grid) -> Result<Self> {
        let worlds = grid.worlds()?;
        let settings: HashMap<String, usize> = worlds.iter().map(setting_key).zip(0..).collect();
        ensure!(
            settings.len() == worlds.len(),
            "a value is listed twice; write decimals with a point, and use --trials for repeats"
        );
        Ok(Self { worlds, seed: grid.seed, settings, rows: BTreeMap::new(), trials: grid.trials })
    }

    /// Takes in a file's rows, if it exists. A last row that a kill cut short is dropped.
    pub(super) fn read(&mut self, path: &Path) -> Result<()> {
        if path.metadata().map_or(true, |file| file.len() == 0) {
            return Ok(());
        }
        let refusal = || format!("{} holds other results than this sweep's; choose another --out", path.display());
        let header = self.header();
        let is_header = |columns: &[String]| {
            let named = columns.iter().filter(|name| !name.is_empty()).count();
            named == header.len() && header.iter().all(|name| columns.iter().any(|column| column == name))
        };
        let mut table = Table::open(path, "this sweep's columns", is_header).with_context(refusal)?;
        loop {
            let row = table.advance().map_err(Into::into).and_then(|more| more.then(|| self.parse(&table)).transpose());
            match row {
                Ok(Some((key, values))) => drop(self.rows.insert(key, values)),
                Ok(None) => return Ok(()),
                // The format is the last cell, so only a whole row has it.
                Err(_) if table.text(header.len() - 1).is_empty() && table.advance() == Ok(false) => return Ok(()),
                Err(error) => return Err(error).with_context(refusal),
            }
        }
    }

    /// Notes an outcome, and returns its row.
    pub(super) fn add(&mut self, key: (usize, u64), outcome: &Outcome) -> String {
        let rates = outcome.rates;
        let values = [
            rates.goal_rate,
            rates.goals as f64,
            outcome.blocked_fraction,
            rates.slowest_robot_rate,
            rates.longest_wait,
        ];
        self.rows.insert(key, values);
        self.line(key, &values)
    }

    /// Replaces the file with all rows in the grid's order.
    pub(super) fn write(&self, path: &Path) -> Result<()> {
        write_file(
            path,
            self.rows
                .iter()
                .fold(self.header().join(",") + "\n", |text, (&key, values)| text + &self.line(key, values)),
        )
    }

    fn header(&self) -> Vec<&'static str> {
        self.worlds[0]
            .parameters()
            .into_iter()
            .map(|(name, _)| name)
            .chain(["trial", "seed"])
            .chain(RESULT_COLUMNS)
            .chain(["format"])
            .collect()
    }

    fn line(&self, (setting, trial): (usize, u64), values: &[f64; 5]) -> String {
        let (parameters, values) =
            (parameter_cells(&self.worlds[setting]), values.map(|value| value.to_string()).join(","));
        format!("{parameters},{trial},{},{values},{FORMAT}\n", Random::trial_seed(self.seed, trial))
    }

    fn parse(&self, table: &Table) -> Result<((usize, u64), [f64; 5])> {
        let column = |name: &str| table.find(&[name]).context("the header has changed");
        let number =
            |name: &str| anyhow::Ok(table.number(column(name)?)?.ok_or_else(|| table.complain("a cell is empty"))?);
        let mut world = self.worlds[0].clone();
        for (name, _) in self.worlds[0].parameters() {
            world.set(name, &table.text(column(name)?).replace(',', "."))?;
        }
        let setting = *self
            .settings
            .get(&setting_key(&world))
            .ok_or_else(|| table.complain("its parameters are not in this grid"))?;
        let trial = number("trial")? as u64;
        ensure!(trial < self.trials, table.complain("its trial is beyond --trials"));
        // A spreadsheet may show, and save, a long number as 2.81475E+14.
        let seed_tolerance = if table.text(column("seed")?).contains(['e', 'E']) { 5e-3 } else { 0.0 };
        let seed = Random::trial_seed(self.seed, trial) as f64;
        ensure!((number("seed")? - seed).abs() <= seed_tolerance * seed, table.complain("it is from another --seed"));
        ensure!(number("format")? == f64::from(FORMAT), table.complain("it is from another release"));
        let [a, b, c, d, e] = RESULT_COLUMNS.map(number);
        Ok(((setting, trial), [a?, b?, c?, d?, e?]))
    }
}

/// A spreadsheet keeps 15 digits, so settings are told apart by fewer.
fn setting_key(world: &World) -> String {
    let shortened = |text: String| text.parse::<f64>().map_or(text, |number| format!("{number:.11e}"));
    world.parameters().into_iter().map(|(_, text)| shortened(text)).collect::<Vec<_>>().join(",")
}

/// No valid parameter holds a comma or a quote.
fn parameter_cells(world: &World) -> String {
    world.parameters().into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(",")
}
