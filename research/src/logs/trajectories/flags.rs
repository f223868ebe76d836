//! The flags that describe another tracker's files. Each flag overrides a value that the importer would infer.

use crate::logs::CommonRules;
use anyhow::Result;
use clap::ValueEnum;
use jostle_shared::geometry::Cone;
use jostle_shared::limits::{positive, within};
use jostle_shared::size::Size;
use std::f64::consts::TAU;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading another tracker's files")]
pub(crate) struct ImportFlags {
    /// Which columns to use, by name or number, like time=stamp,robot=2,x=cx,y=cy,heading=none. Also frame, z, qx, qy,
    /// qz and qw.
    #[arg(long, value_name = "WHAT=COLUMN", value_delimiter = ',')]
    pub(super) columns: Vec<String>,
    /// Only these robots, by their ids, their files' names or their topics.
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    pub(super) robots: Vec<String>,
    /// The metres in one unit of x and y.
    #[arg(long, value_name = "METRES")]
    pub(super) length_unit: Option<f64>,
    /// The seconds in one unit of time.
    #[arg(long, value_name = "SECONDS")]
    pub(super) time_unit: Option<f64>,
    /// Frames a second, for a file that counts frames.
    #[arg(long, value_name = "RATE", conflicts_with = "time_unit")]
    pub(super) frame_rate: Option<f64>,
    /// Headings are in degrees.
    #[arg(long)]
    pub(super) degrees: bool,
    /// Headings are in radians.
    #[arg(long, conflicts_with = "degrees")]
    pub(super) radians: bool,
    /// y points down, as in an image.
    #[arg(long)]
    pub(super) y_down: bool,
    /// The axis that points up [default: the one along which robots do not move]
    #[arg(long, value_enum, ignore_case = true)]
    pub(super) up: Option<UpAxis>,
    /// Whether headings turn from the file's x towards its y, or away from it [default: as each robot moves]
    #[arg(long, value_enum, ignore_case = true)]
    pub(super) heading_sense: Option<HeadingSense>,
    /// What to add to every heading, in radians [default: for each robot, what makes it drive forwards]
    #[arg(long, value_name = "ANGLE", allow_hyphen_values = true)]
    pub(super) heading_offset: Option<f64>,
    /// Whether files of one robot each are one trial [default: if their times overlap]
    #[arg(long, value_enum, ignore_case = true)]
    pub(super) files: Option<FileGrouping>,
    /// Repairs not to make.
    #[arg(long, value_enum, ignore_case = true, value_name = "REPAIR", value_delimiter = ',')]
    pub(super) without: Vec<Repair>,
    /// The goal area in metres: a square's side, or a rectangle like 1.6x1.0.
    #[arg(long, default_value = "1.2")]
    arena: Size,
    /// The radius of the cone that the robots were set to, in metres.
    #[arg(long, default_value_t = 0.2)]
    radius: f64,
    /// Its full angle, in radians.
    #[arg(long, default_value_t = TAU / 3.0)]
    cone_angle: f64,
    /// How near a goal counts as reaching it, in metres.
    #[arg(long, default_value_t = 0.08)]
    goal_tolerance: f64,
    /// A step's mean duration, in seconds.
    #[arg(long, default_value_t = 1.5)]
    step_time: f64,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum UpAxis {
    Y,
    Z,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum HeadingSense {
    Towards,
    Away,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum FileGrouping {
    Together,
    Apart,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Repair {
    /// Dropping poses at exactly 0, 0.
    Zeros,
    /// Dropping poses that only repeat the last one.
    Repeats,
    /// Splitting a file at a long pause, and dropping stray times.
    Pauses,
    /// Cutting tracks where they jump, and joining them by where they lead.
    Joins,
    /// Leaving out markers that never move.
    Fixed,
    /// Dropping poses whose heading spins or flips.
    Bursts,
    /// Moving poses from a marker to the point about which the robot turns.
    Axle,
    /// Averaging noisy poses that come quickly.
    Smoothing,
}

impl ImportFlags {
    pub(crate) fn rules(&self) -> CommonRules {
        let Self { arena, radius, cone_angle, goal_tolerance, step_time, .. } = *self;
        let cone = Cone { radius, angle: cone_angle };
        CommonRules { arena, periodic: false, cone, goal_tolerance, step_time, lag_compensation: false }
    }

    pub(super) fn allows(&self, repair: Repair) -> bool {
        !self.without.contains(&repair)
    }

    pub(super) fn validate(&self) -> Result<()> {
        positive("--length-unit", self.length_unit.unwrap_or(1.0), 1e3)?;
        positive("--time-unit", self.time_unit.unwrap_or(1.0), 1e3)?;
        positive("--frame-rate", self.frame_rate.unwrap_or(1.0), 1e6)?;
        positive("--arena", self.arena.width, 1e6)?;
        positive("--arena", self.arena.height, 1e6)?;
        Ok(within("--heading-offset (in radians)", self.heading_offset.unwrap_or(0.0), -TAU, TAU)?)
    }
}
