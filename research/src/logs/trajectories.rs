//! Trials from a CSV of poses: Jostle's own export, or another tracker's log.

use super::{Facts, Log, Rules, Selection, parse_time};
use anyhow::{Context, Result, bail, ensure};
use jostle_logbook::entries::{Losses, NEWEST_FORMAT, WARM_UP_SHARE};
use jostle_logbook::table::{Table, column_name};
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::limits::positive;
use jostle_shared::size::Size;
use jostle_sim_core::fit::Sample;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use std::path::Path;

/// Each needed column's usual names, without a unit.
const NAMES: [&[&str]; 5] = [
    &["time", "t", "timestamp", "stamp", "seconds", "secs", "elapsed", "sim_time"],
    &[
        "robot",
        "robot_id",
        "robotid",
        "id",
        "marker",
        "marker_id",
        "agent",
        "agent_id",
        "tag",
        "tag_id",
        "track_id",
        "bot",
        "particle",
        "name",
    ],
    &["x", "pos_x", "x_pos", "posx", "position_x", "x_position", "px", "pose_x", "pose_position_x"],
    &["y", "pos_y", "y_pos", "posy", "position_y", "y_position", "py", "pose_y", "pose_position_y"],
    &["heading", "theta", "θ", "yaw", "angle", "orientation", "phi", "psi", "a"],
];
const RIGHT_UNITS: [&str; 8] = ["m", "metres", "meters", "s", "sec", "seconds", "rad", "radians"];
const OTHER_UNITS: [&str; 10] = ["px", "pixel", "pixels", "mm", "cm", "ms", "us", "ns", "deg", "degrees"];
/// One trial's poses are held in memory.
const MOST_POSES: usize = 5_000_000;
const MOST_ROBOTS: usize = 2000;
const LONGEST_FRAME_TIME: f64 = 0.55;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading another tracker's CSV")]
pub(crate) struct CsvFlags {
    /// Which columns to use, like time=stamp,robot=tag,x=cx,y=cy,heading=yaw.
    #[arg(long, value_name = "WHAT=COLUMN", value_delimiter = ',')]
    columns: Vec<String>,
    /// The metres in one unit of x and y.
    #[arg(long, value_name = "METRES")]
    length_unit: Option<f64>,
    /// The seconds in one unit of time.
    #[arg(long, value_name = "SECONDS")]
    time_unit: Option<f64>,
    /// Headings are in degrees.
    #[arg(long)]
    degrees: bool,
    /// y points down, as in an image, and headings turn from x towards it.
    #[arg(long)]
    y_down: bool,
    /// The goal area in metres: a square's side, or a rectangle like 1.6x1.0.
    #[arg(long, default_value = "1.2")]
    arena: Size,
    /// The cone that the robots were set to, in metres and radians.
    #[arg(long, default_value_t = 0.2)]
    radius: f64,
    #[arg(long, default_value_t = TAU / 3.0)]
    cone_angle: f64,
    #[arg(long, default_value_t = 0.08)]
    goal_tolerance: f64,
    /// A step's mean duration, in seconds.
    #[arg(long, default_value_t = 1.5)]
    step_time: f64,
}

impl CsvFlags {
    pub(crate) fn rules(&self) -> Rules {
        let Self { arena, radius, cone_angle, goal_tolerance, step_time, .. } = *self;
        Rules {
            arena,
            periodic: false,
            cone: Cone { radius, angle: cone_angle },
            goal_tolerance,
            step_time,
            lag_compensation: false,
        }
    }

    /// The place of each needed column in a header.
    fn locate(&self, columns: &[String]) -> Option<[usize; 5]> {
        let place = |names: &[&str]| {
            let given =
                self.columns.iter().find_map(|entry| entry.split_once('=').filter(|(what, _)| what.trim() == names[0]));
            let without_unit = |column: &String| {
                column
                    .rsplit_once('_')
                    .filter(|(_, unit)| RIGHT_UNITS.contains(unit) || OTHER_UNITS.contains(unit))
                    .map_or(column.clone(), |(name, _)| name.into())
            };
            match given {
                Some((_, name)) => columns.iter().position(|column| *column == column_name(name)),
                None => names.iter().find_map(|name| columns.iter().position(|column| without_unit(column) == *name)),
            }
        };
        NAMES.iter().map(|names| place(names)).collect::<Option<Vec<_>>>()?.try_into().ok()
    }
}

/// One trial's rows so far.
struct Draft {
    facts: Facts,
    /// Whether the file gave the trial's duration, and so has Jostle's times and origin.
    is_described: bool,
    robots: BTreeMap<String, u32>,
    samples: Vec<Sample>,
    /// Each row's time and robot, with what changes when a goal is reached.
    goal_marks: Vec<(f64, u32, Vec2)>,
}

/// Calls `on_trial` for each trial in the file, whose rows must stand together.
pub(crate) fn read(
    path: &Path,
    flags: &CsvFlags,
    selection: &Selection,
    on_trial: &mut dyn FnMut(Facts, Log) -> Result<()>,
) -> Result<()> {
    for entry in &flags.columns {
        let known = entry.split_once('=').is_some_and(|(what, _)| NAMES.iter().any(|names| names[0] == what.trim()));
        ensure!(known, "--columns takes time, robot, x, y and heading, like time=stamp; {entry:?} is none of them");
    }
    let (metres, seconds) = (flags.length_unit.unwrap_or(1.0), flags.time_unit.unwrap_or(1.0));
    positive("--length-unit", metres, 1e3).and(positive("--time-unit", seconds, 1e3))?;
    let mut table = Table::open(path, "time, robot, x, y and heading (map other names with --columns)", |columns| {
        flags.locate(columns).is_some()
    })?;
    let [time, robot, x, y, heading] = flags.locate(&table.columns).context("the header has changed")?;
    for (column, converted, flag) in [
        (time, flags.time_unit.is_some(), "--time-unit"),
        (x, flags.length_unit.is_some(), "--length-unit"),
        (heading, flags.degrees, "--degrees"),
    ] {
        let unit = table.columns[column]
            .rsplit_once('_')
            .map(|(_, unit)| unit)
            .filter(|unit| OTHER_UNITS.contains(unit) && !converted);
        let words = |unit| match unit {
            "px" => "pixels",
            "deg" => "degrees",
            other => other,
        };
        unit.map_or(Ok(()), |unit| {
            Err(anyhow::anyhow!(
                "column {} of {} is in {}; give {flag}",
                table.columns[column],
                path.display(),
                words(unit)
            ))
        })?;
    }
    let [trial, seen, blocked, goal_number, goal_x, goal_y] =
        [&["trial_id", "trial", "run"][..], &["seen"], &["blocked"], &["goal_number"], &["goal_x"], &["goal_y"]]
            .map(|names| table.find(names));
    let (flip, angle_unit) = (if flags.y_down { -1.0 } else { 1.0 }, if flags.degrees { TAU / 360.0 } else { 1.0 });
    let (mut draft, mut finished): (Option<Draft>, _) = (None, BTreeSet::new());
    let file_name = path.display().to_string();
    while table.advance()? {
        let id = trial.map_or(file_name.as_str(), |column| table.text(column));
        if let Some(done) = draft.take_if(|draft| draft.facts.id != id) {
            done.finish(on_trial)?;
        }
        if draft.is_none() {
            ensure!(
                finished.insert(id.to_string()),
                table.complain("this trial's rows do not stand together; sort the file by trial")
            );
            draft = Some(Draft::begin(id, &table, flags, selection)?);
        }
        let (Some(draft), Some(t)) = (&mut draft, table.number(time)?) else { bail!(table.complain("it has no time")) };
        let (t, name) = (t * seconds, table.text(robot));
        ensure!(!name.is_empty(), table.complain("it names no robot"));
        let count = draft.robots.len();
        let robot =
            draft.robots.get(name).copied().unwrap_or_else(|| *draft.robots.entry(name.into()).or_insert(count as u32));
        ensure!(
            count <= MOST_ROBOTS && draft.samples.len().max(draft.goal_marks.len()) < MOST_POSES,
            table.complain("the trial is over the limit of 2,000 robots or 5 million poses")
        );
        let number = |column: Option<usize>| column.map_or(Ok(None), |column| table.number(column));
        let flag = |column: Option<usize>| column.map_or(Ok(None), |column| table.flag(column));
        let mark = number(goal_number)?.map(|number| (number, 0.0)).or(number(goal_x)?.zip(number(goal_y)?));
        draft.goal_marks.extend(mark.map(|(x, y)| (t, robot, Vec2::new(x, y))));
        if let (Some(x), Some(y), Some(heading), true) =
            (table.number(x)?, table.number(y)?, table.number(heading)?, flag(seen)? != Some(false))
        {
            ensure!((t + x + y + heading).is_finite(), table.complain("it has an infinite value"));
            let pose = Pose { x: x * metres, y: y * metres * flip, heading: heading * angle_unit * flip };
            draft.samples.push(Sample { t, robot, pose, told_blocked: flag(blocked)? });
        }
    }
    draft.with_context(|| format!("{file_name} has a header but no rows"))?.finish(on_trial)
}

impl Draft {
    /// Takes the trial's facts from its first row, or else from the flags.
    fn begin(id: &str, table: &Table, flags: &CsvFlags, selection: &Selection) -> Result<Self> {
        let number = |names: &[&str]| table.find(names).map_or(Ok(None), |column| table.number(column));
        let flag =
            |name| table.find(&[name]).map_or(Ok(None), |column| table.flag(column)).map(|flag| flag == Some(true));
        let text =
            |name| table.find(&[name]).map(|column| table.text(column).to_string()).filter(|text| !text.is_empty());
        let word = |name| text(name).map(|text| text.to_lowercase());
        ensure!(
            number(&["format"])?.is_none_or(|format| format <= NEWEST_FORMAT.into()),
            table.complain("it is from a later release; update Jostle")
        );
        let controller = word("controller").or(selection.controller.clone()).unwrap_or("constant".into());
        let unused = (!jostle_sim_core::controllers::uses_sigma(&controller)).then_some(0.0);
        let sigma =
            number(&["sigma", "noise", "σ"])?.or((selection.sigma.len() == 1).then(|| selection.sigma[0])).or(unused);
        let (usual, duration) = (flags.rules(), number(&["duration"])?.zip(number(&["measure_from"])?));
        let lost_shares = number(&["lost_share"])?.zip(number(&["worst_robot_lost_share"])?);
        let arena_height = number(&["arena_height"])?;
        let facts = Facts {
            id: id.into(),
            campaign: text("campaign").unwrap_or_default(),
            started_ns: text("started").and_then(|text| parse_time(&text).ok()),
            source: word("source").filter(|_| duration.is_some()).unwrap_or("real".into()),
            status: word("status").filter(|_| duration.is_some()).unwrap_or("complete".into()),
            controller,
            n: 0,
            sigma: sigma
                .ok_or_else(|| table.complain("the noise level is unknown; give --sigma, or add a column sigma"))?,
            duration: duration.unwrap_or_default().0,
            measure_from: duration.unwrap_or_default().1,
            rules: Rules {
                arena: number(&["arena"])?.map_or(usual.arena, |width| Size::new(width, arena_height.unwrap_or(width))),
                periodic: flag("periodic")?,
                cone: Cone {
                    radius: number(&["cone_radius"])?.unwrap_or(usual.cone.radius),
                    angle: number(&["cone_angle"])?.unwrap_or(usual.cone.angle),
                },
                goal_tolerance: number(&["goal_tolerance"])?.unwrap_or(usual.goal_tolerance),
                step_time: number(&["step_time"])?.unwrap_or(usual.step_time),
                lag_compensation: flag("lag_compensation")?,
            },
            lab_rules: word("lab_rules").unwrap_or_default(),
            losses: lost_shares.map(|(team, worst_robot)| Losses::new(team, worst_robot)),
        };
        Ok(Self {
            facts,
            is_described: duration.is_some(),
            robots: BTreeMap::new(),
            samples: Vec::new(),
            goal_marks: Vec::new(),
        })
    }

    fn finish(mut self, on_trial: &mut dyn FnMut(Facts, Log) -> Result<()>) -> Result<()> {
        let id = self.facts.id.clone();
        self.tidy().with_context(|| format!("cannot use trial {id}"))?;
        self.goal_marks.sort_by(|a, b| a.1.cmp(&b.1).then(a.0.total_cmp(&b.0)));
        let changes = self.goal_marks.windows(2).filter(|pair| pair[0].1 == pair[1].1 && pair[0].2 != pair[1].2);
        let goal_times = (!self.goal_marks.is_empty()).then(|| changes.map(|pair| pair[1].0).collect());
        on_trial(Facts { n: self.robots.len(), ..self.facts }, Log { samples: self.samples, goal_times })
    }

    /// Sorts the poses, checks their units, and gives them Jostle's origin in time and space.
    fn tidy(&mut self) -> Result<()> {
        let samples = &mut self.samples;
        samples.sort_by(|a, b| a.robot.cmp(&b.robot).then(a.t.total_cmp(&b.t)));
        samples.dedup_by(|a, b| (a.robot, a.t, a.pose) == (b.robot, b.t, b.pose));
        let mut intervals: Vec<f64> = samples
            .windows(2)
            .filter(|pair| pair[0].robot == pair[1].robot)
            .map(|pair| pair[1].t - pair[0].t)
            .collect();
        intervals.sort_by(f64::total_cmp);
        ensure!(
            *intervals.first().context("no robot has two rows with x, y and heading all filled in")? > 0.0,
            "a robot has two poses at one time; several trials in a file need a column trial_id"
        );
        let interval = intervals[intervals.len() / 2];
        ensure!(
            interval <= LONGEST_FRAME_TIME,
            "its poses are {interval} apart in time; if those are frames or milliseconds and not seconds, give --time-unit"
        );
        let range = |value: fn(&Sample) -> f64| {
            samples.iter().map(value).fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        let (xs, ys, times, arena) = (
            range(|sample| sample.pose.x),
            range(|sample| sample.pose.y),
            range(|sample| sample.t),
            self.facts.rules.arena,
        );
        let span = (xs.1 - xs.0).max(ys.1 - ys.0);
        let too_wide = format!(
            "its positions span {span:.0}, too much for an arena of {arena} m; for pixels or millimetres give --length-unit, or else --arena"
        );
        ensure!(span <= 3.0 * arena.longer() + 1.0 || self.facts.source == "simulation", too_wide);
        if self.is_described {
            ensure!(
                times.1 > self.facts.duration - 2.0 || self.facts.status != "complete",
                "its rows end at {:.1} of {} s; the file is cut off",
                times.1,
                self.facts.duration
            );
            if self.facts.status == "spoiled" && times.1 < self.facts.duration - 2.0 {
                self.facts.status = "failed".into();
            }
        } else {
            self.facts.duration = (times.1 - times.0 + interval).round().max(1.0);
            self.facts.measure_from = WARM_UP_SHARE * self.facts.duration;
            let shift = |(low, high): (f64, f64), length: f64| {
                if low > -0.3 * length && high < 1.3 * length { 0.0 } else { (length - low - high) / 2.0 }
            };
            for sample in samples.iter_mut() {
                (sample.t, sample.pose.x, sample.pose.y) = (
                    sample.t - times.0,
                    sample.pose.x + shift(xs, arena.width),
                    sample.pose.y + shift(ys, arena.height),
                );
            }
            self.goal_marks.iter_mut().for_each(|mark| mark.0 -= times.0);
        }
        samples.sort_by(|a, b| a.t.total_cmp(&b.t));
        Ok(())
    }
}
