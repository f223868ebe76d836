//! Reads a table's rows into drafts of trials.

use super::column_map::{self, Layout};
use super::column_names::{DEGREE, Part, TRIAL, split_unit};
use super::dialects::{self, Dialect};
use super::flags::TrackerFlags;
use super::metadata;
use super::poses::{self, Rotation};
use super::raw_trial::{Draft, Units};
use super::time_column::Clock;
use super::track::{Point, Reading, Tracks, listed};
use crate::logs::{Facts, Selection};
use anyhow::{Context, Result, bail, ensure};
use jostle_logbook::table::Table;
use jostle_shared::geometry::Vec2;
use std::collections::BTreeSet;
use std::path::Path;

const MOST_TRIALS: usize = 5000;

pub(super) struct PoseTable<'a> {
    path: &'a Path,
    flags: &'a TrackerFlags,
    table: Table,
    dialect: Dialect,
    layout: Layout,
    /// For each of its bodies.
    rotations: Vec<Rotation>,
}

/// The columns that a table may have beside its poses.
struct Extras {
    trial: Option<usize>,
    seen: Option<usize>,
    missing: Option<usize>,
    blocked: Option<usize>,
    goal_number: Option<usize>,
    goal: Option<(usize, usize)>,
}

/// One trial's rows so far.
struct Gathered {
    facts: Facts,
    tracks: Tracks,
    rows: usize,
    without_time: usize,
    without_position: usize,
    notes: Vec<String>,
}

impl<'a> PoseTable<'a> {
    /// Fails, naming what is missing, unless the file is a table of poses.
    pub(super) fn open(path: &'a Path, flags: &'a TrackerFlags) -> Result<Self> {
        let mut table = Table::open_any(path, |columns| column_map::is_header(columns, &flags.columns))?;
        let understand = || {
            ensure!(
                table.find(&["field"]).and(table.find(&["value"])).is_none(),
                "it has a row for each field; end the Flux query with pivot(rowKey: [\"_time\"], columnKey: [\"_field\"], valueColumn: \"_value\")"
            );
            let dialect = dialects::of(&table)?;
            let layout = Layout::of(&table, &dialect.columns, &flags.columns)?;
            let missing = layout.missing(flags.frame_rate.is_some());
            let found = listed((0..table.columns.len()).map(|column| table.label(column)));
            ensure!(
                missing.is_empty(),
                "it has no column for {}, among {found}; say which with --columns {}=NAME or NUMBER",
                missing.join(" or "),
                missing[0]
            );
            Ok((dialect, layout))
        };
        let (dialect, layout) = understand().with_context(|| format!("cannot use {}", path.display()))?;
        if dialect.has_short_rows {
            table.allow_short_rows();
        }
        let mut poses = Self { path, flags, table, dialect, layout, rotations: Vec::new() };
        let rotation =
            |body| Rotation::of(body, poses.dialect.has_euler_angles, |column| poses.angle_unit(column).unwrap_or(1.0));
        poses.rotations = poses.layout.bodies.iter().map(rotation).collect();
        Ok(poses)
    }

    /// Calls `on_draft` for each trial, whose rows must stand together.
    pub(super) fn read(mut self, selection: &Selection, on_draft: &mut dyn FnMut(Draft) -> Result<()>) -> Result<()> {
        let file_name = self.path.display().to_string();
        let cannot_use = || format!("cannot use {file_name}");
        let clock = Clock::new(&self.table, &self.dialect.columns, &self.layout, self.dialect.frame_rate, self.flags)
            .with_context(cannot_use)?;
        let units = self.units(&clock).with_context(cannot_use)?;
        let extras = Extras::of(&self.table);
        let mut finish = |this: &Self, gathered: Gathered| {
            let draft = this.draft(gathered, &clock, extras.trial.is_some());
            on_draft(draft.standardised(&units, this.flags).with_context(cannot_use)?)
        };

        let mut gathered: Option<Gathered> = None;
        let mut ids = BTreeSet::new();
        while self.advance(gathered.as_mut())? {
            let id = extras.trial.map_or(file_name.as_str(), |column| self.table.text(column));
            if let Some(done) = gathered.take_if(|gathered| gathered.facts.id != id) {
                finish(&self, done)?;
            }
            let trial = match &mut gathered {
                Some(trial) => trial,
                none => {
                    ensure!(
                        ids.insert(id.to_string()),
                        self.table.complain("this trial's rows do not stand together; sort the file by trial")
                    );
                    ensure!(
                        ids.len() <= MOST_TRIALS,
                        self.table.complain("the file is over the limit of 5,000 trials")
                    );
                    none.insert(Gathered::new(
                        metadata::facts(id, Some(&self.table), self.flags, selection).with_context(cannot_use)?,
                    ))
                }
            };
            self.take_row(trial, &clock, &extras)?;
        }
        finish(&self, gathered.with_context(|| format!("{file_name} has a header but no rows"))?)
    }

    /// A logger that is switched off leaves half a row.
    fn advance(&mut self, gathered: Option<&mut Gathered>) -> Result<bool> {
        match (self.table.advance(), gathered) {
            (Err(_), Some(gathered)) if gathered.facts.is_foreign && self.table.is_cut_short() => {
                gathered.notes.push("its last row is cut short, and is dropped".into());
                Ok(false)
            }
            (more, _) => Ok(more?),
        }
    }

    fn take_row(&self, trial: &mut Gathered, clock: &Clock, extras: &Extras) -> Result<()> {
        let table = &self.table;
        trial.rows += 1;
        let Some(t) = clock.read(table, trial.rows)? else {
            trial.without_time += 1;
            return Ok(());
        };
        let flag = |column: Option<usize>| column.map_or(Ok(None), |column| table.flag(column));
        let is_hidden = flag(extras.seen)? == Some(false) || flag(extras.missing)? == Some(true);
        let is_wide = self.layout.bodies.len() > 1;
        for (body, &rotation) in self.layout.bodies.iter().zip(&self.rotations) {
            let name = match self.layout.robot {
                Some(column) => table.text(column),
                None if is_wide => self.dialect.robot_name(&body.name),
                None => self.path.file_stem().and_then(|stem| stem.to_str()).unwrap_or("robot"),
            };
            let point = poses::read(table, body, rotation, t)?.filter(|_| !is_hidden && !name.is_empty());
            trial.without_position += usize::from(point.is_none());
            if name.is_empty() {
                continue;
            }
            let track = trial.tracks.named(name).map_err(|limit| table.complain(&limit.to_string()))?;
            let blocked = flag(extras.blocked.filter(|_| !is_wide))?;
            track.points.extend(point.map(|point| Point { blocked, ..point }));
            track.goal_marks.extend(extras.goal_mark(table)?.filter(|_| !is_wide).map(|mark| (t, mark)));
        }
        Ok(())
    }

    fn angle_unit(&self, column: usize) -> Option<f64> {
        let given = self.flags.degrees.then_some(DEGREE).or(self.flags.radians.then_some(1.0));
        given.or_else(|| {
            Some(split_unit(self.dialect.columns.get(column)?).1?.size).filter(|size| [1.0, DEGREE].contains(size))
        })
    }

    fn units(&self, clock: &Clock) -> Result<Units> {
        let parts = &self.layout.bodies[0].parts;
        let stated = |part: Part| self.dialect.columns.get(parts[&part]).and_then(|name| split_unit(name).1);
        let length = match (self.flags.length_unit, stated(Part::X), stated(Part::Y)) {
            (Some(given), ..) => given,
            (_, Some(x), _) if x.size.is_nan() => {
                bail!("{} is in pixels; give --length-unit", self.table.label(parts[&Part::X]))
            }
            (_, Some(x), Some(y)) if x != y => bail!("its x is in {} and its y in {}", x.name, y.name),
            (_, x, y) => x.or(y).map_or(1.0, |unit| unit.size),
        };
        let angle = parts.get(&Part::Heading).and_then(|&column| self.angle_unit(column));
        Ok(Units {
            time: clock.unit,
            length,
            angle: angle.unwrap_or(1.0),
            is_y_down: self.flags.y_down || self.dialect.is_y_down,
        })
    }

    fn draft(&self, mut gathered: Gathered, clock: &Clock, has_trial_ids: bool) -> Draft {
        for (count, what) in
            [(gathered.without_time, "rows have no time"), (gathered.without_position, "poses are missing")]
        {
            gathered.notes.extend((count > 0).then(|| format!("{count} {what}")));
        }
        let unused = self.layout.unused_positions();
        let unused = listed(unused.iter().map(|&column| self.table.label(column)));
        gathered
            .notes
            .extend((!unused.is_empty()).then(|| format!("the positions in {unused} are not used (see --columns)")));
        let heading = self.layout.bodies[0].parts.get(&Part::Heading);
        Draft {
            path: self.path.into(),
            trial_label: has_trial_ids.then(|| gathered.facts.id.clone()),
            facts: gathered.facts,
            tracks: gathered.tracks.list,
            reading: Reading { rows: gathered.rows, notes: gathered.notes, ..self.reading(clock) },
            has_goals: false,
            has_ids: self.layout.robot.is_some() || self.layout.bodies.len() > 1,
            knows_time_unit: clock.unit.is_some(),
            knows_angle_unit: heading.is_none_or(|&column| self.angle_unit(column).is_some()),
        }
    }

    fn reading(&self, clock: &Clock) -> Reading {
        let body = &self.layout.bodies[0];
        let rotation = self.rotations[0];
        let name = |column: usize| match self.dialect.columns.get(column).filter(|name| !name.is_empty()) {
            Some(name) if self.table.find(&[name]).is_none() => {
                format!("{} (column {})", self.table.label(column), column + 1)
            }
            _ => self.table.label(column),
        };
        let names = |parts: &[Part]| {
            listed(
                parts
                    .iter()
                    .filter_map(|part| body.parts.get(part))
                    .map(|&column| name(column))
                    .collect::<Vec<_>>()
                    .iter(),
            )
        };
        let length = self.units(clock).map_or(1.0, |units| units.length);
        let heading = match rotation {
            Rotation::Angle => names(rotation.parts()),
            Rotation::Quaternion => format!("the quaternion {}", names(rotation.parts())),
            Rotation::Vector(_) => format!("the rotation vector {}", names(rotation.parts())),
            Rotation::Euler(_) => format!("the Euler angles {}", names(rotation.parts())),
            Rotation::None => "none".into(),
        };
        let (shape, robot) = match (self.layout.robot, self.layout.bodies.len()) {
            (Some(column), _) => ("long", self.table.label(column)),
            (None, 1) => ("one robot a file", "the file's name".into()),
            (None, _) => ("wide", "the columns' names".into()),
        };
        Reading {
            files: vec![self.path.display().to_string()],
            layout: self.dialect.name.map_or(shape.into(), |name| format!("{shape} ({name})")),
            columns: vec![
                ("time", clock.description.clone()),
                ("robot", robot),
                ("position", format!("{}, in units of {length} m", names(&[Part::X, Part::Y]))),
                ("heading", heading),
            ],
            ..Reading::default()
        }
    }
}

impl Extras {
    fn of(table: &Table) -> Self {
        let find = |name| table.find(&[name]);
        Self {
            trial: table.find(TRIAL),
            seen: find("seen"),
            missing: find("missing"),
            blocked: find("blocked"),
            goal_number: find("goal_number"),
            goal: find("goal_x").zip(find("goal_y")),
        }
    }

    /// What changes when a goal is reached.
    fn goal_mark(&self, table: &Table) -> Result<Option<Vec2>> {
        let number = self.goal_number.map_or(Ok(None), |column| table.number(column))?;
        let mark = match (number, self.goal) {
            (None, Some((x, y))) => table.number(x)?.zip(table.number(y)?),
            _ => number.map(|number| (number, 0.0)),
        };
        Ok(mark.map(|(x, y)| Vec2::new(x, y)))
    }
}

impl Gathered {
    fn new(facts: Facts) -> Self {
        Self { facts, tracks: Tracks::default(), rows: 0, without_time: 0, without_position: 0, notes: Vec::new() }
    }
}
