//! The learning curve, as a table and a picture.

use super::notebook::Score;
use crate::output::write_file;
use crate::tables::{Row, row, write_table};
use anyhow::Result;
use jostle_pictures::{Chart, Colour, Mark, Series};
use std::path::Path;

pub(super) fn write(curve: &[Score], table: &Path, picture: &Path) -> Result<()> {
    let numbered = || (1u32..).zip(curve);
    let row = |(generation, score): (u32, &Score)| row![generation: generation, practice_goal_rate: score.practice, exam_goal_rate: score.exam];
    write_table(table, &numbered().map(row).collect::<Vec<Row>>())?;

    let series = |label: &str, kind, mark, value: fn(&Score) -> Option<f64>| Series {
        label: label.into(),
        colour: Colour::of_kind(kind),
        mark,
        points: numbered().filter_map(|(generation, score)| Some((generation.into(), value(score)?, 0.0))).collect(),
    };
    let chart = Chart {
        title: "Learning curve".into(),
        x_label: "generation".into(),
        y_label: "goal rate (goals/s)".into(),
        series: vec![
            series("its mutants, in practice", 0, Mark::Dotted, |score| Some(score.practice)),
            series("the policy, in exams", 1, Mark::Solid, |score| score.exam),
        ],
        ..Chart::default()
    };
    write_file(picture, chart.svg()?)
}
