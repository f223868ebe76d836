//! Which of a table's columns hold the time, the robot and the poses.

use super::column_names::{self, FRAME, NO_POSITIONS, PARTS, PERHAPS_NO_POSITIONS, Part, ROBOT, TIME, part_of};
use anyhow::{Context, Result, bail};
use jostle_logbook::table::{Table, column_name};
use std::collections::BTreeMap;

/// One robot's columns, or in a long table those of whichever robot the row names.
#[derive(Clone, Default)]
pub(super) struct Body {
    pub name: String,
    pub parts: BTreeMap<Part, usize>,
}

pub(super) struct Layout {
    pub time: Option<usize>,
    pub frame: Option<usize>,
    pub robot: Option<usize>,
    pub bodies: Vec<Body>,
    /// The x columns that could have been a robot's, and are not used.
    others: Vec<usize>,
}

/// Whether a row could be the header of a table of poses.
pub(super) fn is_header(columns: &[String], given: &[String]) -> bool {
    let has = |wanted: Part, key: &str| {
        let named = given.iter().filter_map(|entry| entry.split_once('=')).find(|(what, _)| what.trim() == key);
        match named.filter(|(_, name)| name.trim().parse::<usize>().is_err()) {
            Some((_, name)) => columns.contains(&column_name(name)),
            None => columns.iter().any(|column| part_of(column).is_some_and(|(part, ..)| part == wanted)),
        }
    };
    has(Part::X, "x") && has(Part::Y, "y")
}

impl Layout {
    /// `columns` are the table's as its dialect renames them, and `given` is `--columns`.
    pub(super) fn of(table: &Table, columns: &[String], given: &[String]) -> Result<Self> {
        let mut layout = Self {
            time: column_names::find(columns, TIME)
                .or_else(|| columns.iter().position(|column| column.ends_with("header_stamp_sec"))),
            frame: column_names::find(columns, FRAME),
            robot: column_names::find(columns, ROBOT),
            bodies: bodies(columns),
            others: Vec::new(),
        };
        layout.others = layout.bodies.iter().map(|body| body.parts[&Part::X]).collect();
        let has_a_plain_pose = layout.bodies.iter().any(|body| body.name.is_empty());
        let is_numbered = |body: &&Body| body.name.contains(char::is_numeric) || body.name.len() == 1;
        let numbered = layout.bodies.iter().filter(is_numbered).count();
        let is_wide = match (layout.robot, has_a_plain_pose) {
            (Some(_), true) => false,
            // A column of ids may as well count the rows.
            (Some(_), false) => numbered >= 2,
            (None, true) => numbered >= 1,
            (None, false) => layout.bodies.len() >= 2,
        };
        if is_wide {
            layout.robot = None;
        } else {
            layout.bodies = vec![only_body(columns, layout.bodies)];
        }
        given.iter().try_for_each(|entry| layout.take(entry, table))?;
        Ok(layout)
    }

    pub(super) fn unused_positions(&self) -> Vec<usize> {
        let is_used = |column: &usize| self.bodies.iter().any(|body| body.parts.get(&Part::X) == Some(column));
        self.others.iter().copied().filter(|column| !is_used(column)).collect()
    }

    /// What `--columns` would call the columns that it cannot do without.
    pub(super) fn missing(&self, counts_rows: bool) -> Vec<&'static str> {
        let lacks = |part| !self.bodies[0].parts.contains_key(&part);
        let lacks_time = self.time.or(self.frame).is_none() && !counts_rows;
        let needs = [("time", lacks_time), ("x", lacks(Part::X)), ("y", lacks(Part::Y))];
        needs.into_iter().filter(|(_, is_missing)| *is_missing).map(|(name, _)| name).collect()
    }

    fn take(&mut self, entry: &str, table: &Table) -> Result<()> {
        let (what, name) = entry.split_once('=').map_or((entry, ""), |(what, name)| (what.trim(), name.trim()));
        let by_number = || name.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < table.columns.len());
        let column = || match name {
            "none" => Ok(None),
            _ => table
                .find(&[&column_name(name)])
                .or_else(by_number)
                .map(Some)
                .with_context(|| format!("it has no column {name:?}")),
        };
        let part = PARTS.iter().find(|(_, names)| names[0] == what).map(|(part, _)| *part);
        match (what, part) {
            _ if name.is_empty() => bail!("write --columns like time=stamp, not {entry:?}"),
            ("time", _) => self.time = column()?,
            ("frame", _) => (self.time, self.frame) = (None, column()?),
            ("robot", _) => self.robot = column()?,
            (_, Some(part)) => self.set(part, column()?),
            _ => bail!(
                "--columns takes time, frame, robot, x, y, z, heading, qx, qy, qz and qw; {entry:?} is none of them"
            ),
        }
        if self.robot.is_some() {
            self.bodies.truncate(1);
        }
        Ok(())
    }

    fn set(&mut self, part: Part, column: Option<usize>) {
        if column.is_some() {
            // One column can be only one robot's. The others are then named as unused.
            let owner = self.bodies.iter().position(|body| body.parts.get(&part) == column.as_ref());
            self.bodies = vec![self.bodies.swap_remove(owner.unwrap_or(0))];
        }
        for body in &mut self.bodies {
            body.parts.retain(|&other, _| other != part && (part != Part::Heading || other < Part::Heading));
            body.parts.extend(column.map(|column| (part, column)));
        }
    }
}

/// The owners of columns, in the table's order, each with its most usual column for each part.
fn owners(columns: &[String]) -> Vec<Body> {
    let mut parts: Vec<_> =
        columns.iter().enumerate().filter_map(|(column, name)| Some((column, part_of(name)?))).collect();
    parts.sort_by_key(|&(_, (_, _, rank))| rank);
    let mut owners = BTreeMap::<&str, BTreeMap<Part, usize>>::new();
    for (column, (part, owner, _)) in parts {
        owners.entry(owner).or_default().entry(part).or_insert(column);
    }
    let mut owners: Vec<Body> = owners.into_iter().map(|(name, parts)| Body { name: name.into(), parts }).collect();
    owners.sort_by_key(|body| body.parts.values().copied().min());
    let names: Vec<String> = owners.iter().map(|owner| owner.name.clone()).collect();
    owners.retain(|owner| could_be_a_robot(&owner.name, &names));
    owners
}

/// `d_x` is a difference beside `x`, and a robot's place beside `c_x`.
fn could_be_a_robot(owner: &str, all: &[String]) -> bool {
    let words: Vec<&str> = owner.split('_').collect();
    let rest: Vec<&str> = words.iter().copied().filter(|word| !PERHAPS_NO_POSITIONS.contains(word)).collect();
    let qualifies_another = rest.len() < words.len() && all.contains(&rest.join("_"));
    let is_a_symbol = words.len() > 1 && PERHAPS_NO_POSITIONS.contains(&words[0]);
    !qualifies_another && !is_a_symbol && !words.iter().any(|word| NO_POSITIONS.contains(word))
}

fn bodies(columns: &[String]) -> Vec<Body> {
    owners(columns)
        .into_iter()
        .filter(|body| [Part::X, Part::Y].iter().all(|part| body.parts.contains_key(part)))
        .collect()
}

/// Of a table with one pose a row: the plainest position, with a rotation from wherever there is one.
fn only_body(columns: &[String], bodies: Vec<Body>) -> Body {
    let owners = owners(columns);
    let plainest = bodies.into_iter().min_by_key(|body| !body.name.is_empty());
    let mut body = plainest.or_else(|| owners.iter().find(|owner| owner.name.is_empty()).cloned()).unwrap_or_default();
    let has_rotation = |body: &Body| body.parts.keys().any(|&part| part >= Part::Heading);
    if let Some(other) = owners
        .iter()
        .filter(|owner| has_rotation(owner))
        .min_by_key(|owner| owner.name.len())
        .filter(|_| !has_rotation(&body))
    {
        body.parts.extend(other.parts.range(Part::Heading..));
    }
    body
}
