//! The learning curve, as a table and a picture.

use super::checkpoint::Score;
use crate::files::write_file;
use crate::tables::{Row, row, write_table};
use anyhow::Result;
use jostle_pictures::{Chart, Colour, Mark, Series};
use std::path::Path;

pub(super) fn write(curve: &[Score], table: &Path, picture: &Path) -> Result<()> {
    let numbered = || (1u32..).zip(curve);
    let row = |(generation, score): (u32, &Score)| row![generation: generation, practice_n: score.n, practice_goal_rate: score.practice, exam_goal_rate: score.exam];
    write_table(table, &numbered().map(row).collect::<Vec<Row>>())?;

    let series = |label: &str, kind, mark, value: &dyn Fn(&Score) -> Option<f64>| Series {
        label: label.into(),
        colour: Colour::of_kind(kind),
        mark,
        points: numbered().filter_map(|(generation, score)| Some((generation.into(), value(score)?, 0.0))).collect(),
    };
    let own_team = curve.first().map(|score| score.n);
    let practice = |score: &Score, is_own: bool| (is_own == (Some(score.n) == own_team)).then_some(score.practice);
    let chart = Chart {
        title: "Learning curve".into(),
        x_label: "generation".into(),
        y_label: "goal rate (goals/s)".into(),
        series: vec![
            series("exams", 0, Mark::Solid, &|score| score.exam),
            series("practice", 1, Mark::Dotted, &|score| practice(score, true)),
            series("in a larger team", 7, Mark::Dotted, &|score| practice(score, false)),
        ],
        ..Chart::default()
    };
    write_file(picture, chart.svg()?)
}
