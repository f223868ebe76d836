//! The names that `jostle-pictures` exported.

use jostle_pictures::{
    Animation, ArenaPicture, BarColumn, BarRow, Bars, Chart, Colour, Figurine, HeatMap, Mark, PALETTE, PictureError,
    Series, escape, panels, pixels, png,
};
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::size::Size;
use jostle_shared::sketch::Sketch;
use std::error::Error;
use std::fmt::{Debug, Display};

const _: fn() = || {
    let _: fn(&[String], usize) -> String = panels;
    let _: fn(&str) -> Result<(usize, Vec<u8>), PictureError> = pixels;
    let _: fn(&str, f32) -> Result<Vec<u8>, PictureError> = png;
    let _: [&str; 8] = PALETTE;
    let _: fn(&str) -> String = escape;

    let _ = |ArenaPicture { title: _, side: _, periodic: _, cone: _, robots: _ }| ();
    let _: fn(ArenaPicture) -> String = |value| value.title;
    let _: fn(ArenaPicture) -> f64 = |value| value.side;
    let _: fn(ArenaPicture) -> bool = |value| value.periodic;
    let _: fn(ArenaPicture) -> Cone = |value| value.cone;
    let _: fn(ArenaPicture) -> Vec<Figurine> = |value| value.robots;
    let _: fn(&[ArenaPicture], f64) -> String = ArenaPicture::side_by_side;
    let _: fn(Size, Option<&Sketch>, &[ArenaPicture], f64) -> String = ArenaPicture::side_by_side_in;

    assert_implements!(Figurine: Clone, Debug, Default);
    let _ = |Figurine { id: _, pose: _, goal: _, blocked: _, path: _, goals_reached: _ }| ();
    let _: fn(Figurine) -> u32 = |value| value.id;
    let _: fn(Figurine) -> Pose = |value| value.pose;
    let _: fn(Figurine) -> Vec2 = |value| value.goal;
    let _: fn(Figurine) -> bool = |value| value.blocked;
    let _: fn(Figurine) -> Vec<Vec2> = |value| value.path;
    let _: fn(Figurine) -> Vec<Vec2> = |value| value.goals_reached;

    let _ = |BarColumn { title: _, unit: _, bars: _ }| ();
    let _: fn(BarColumn) -> String = |value| value.title;
    let _: fn(BarColumn) -> String = |value| value.unit;
    let _: fn(BarColumn) -> Vec<(f64, f64, String)> = |value| value.bars;

    let _ = |BarRow { group: _, label: _ }| ();
    let _: fn(BarRow) -> String = |value| value.group;
    let _: fn(BarRow) -> String = |value| value.label;

    let _ = |Bars { title: _, rows: _, columns: _ }| ();
    let _: fn(Bars) -> String = |value| value.title;
    let _: fn(Bars) -> Vec<BarRow> = |value| value.rows;
    let _: fn(Bars) -> Vec<BarColumn> = |value| value.columns;
    let _: fn(&[Bars]) -> String = Bars::stacked;

    assert_implements!(Chart: Default);
    let _ = |Chart { title: _, x_label: _, y_label: _, logarithmic: _, y_reach: _, y_limit: _, series: _ }| ();
    let _: fn(Chart) -> String = |value| value.title;
    let _: fn(Chart) -> String = |value| value.x_label;
    let _: fn(Chart) -> String = |value| value.y_label;
    let _: fn(Chart) -> bool = |value| value.logarithmic;
    let _: fn(Chart) -> f64 = |value| value.y_reach;
    let _: fn(Chart) -> Option<f64> = |value| value.y_limit;
    let _: fn(Chart) -> Vec<Series> = |value| value.series;
    let _: fn(&Chart) -> Result<String, PictureError> = Chart::svg;

    assert_implements!(Colour: Clone, Copy);
    let _: Colour = Colour::BLACK;
    let _: fn(usize) -> Colour = Colour::of_kind;
    let _: fn(usize, usize) -> Colour = Colour::grey;
    let _: fn(usize, usize) -> Colour = Colour::of_rank;

    let _ = |HeatMap { chart: _, value_label: _, xs: _, ys: _, values: _ }| ();
    let _: fn(HeatMap) -> Chart = |value| value.chart;
    let _: fn(HeatMap) -> String = |value| value.value_label;
    let _: fn(HeatMap) -> Vec<f64> = |value| value.xs;
    let _: fn(HeatMap) -> Vec<f64> = |value| value.ys;
    let _: fn(HeatMap) -> Vec<Vec<f64>> = |value| value.values;
    let _: fn(&HeatMap) -> Result<String, PictureError> = HeatMap::svg;

    assert_implements!(Mark: Clone, Copy, PartialEq);
    let _ = |value: Mark| match value {
        Mark::Solid | Mark::Dashed | Mark::Dotted | Mark::Dots | Mark::Rings => (),
    };

    assert_implements!(Series: Clone);
    let _ = |Series { label: _, colour: _, mark: _, points: _ }| ();
    let _: fn(Series) -> String = |value| value.label;
    let _: fn(Series) -> Colour = |value| value.colour;
    let _: fn(Series) -> Mark = |value| value.mark;
    let _: fn(Series) -> Vec<(f64, f64, f64)> = |value| value.points;

    let _: f64 = Animation::<Vec<u8>>::FRAME_TIME;
    let _: fn(Vec<u8>, &str) -> Result<Animation<Vec<u8>>, PictureError> = Animation::new;
    let _: fn(&mut Animation<Vec<u8>>, &str) -> Result<(), PictureError> = Animation::add;
    let _: fn(Animation<Vec<u8>>) -> Result<(), PictureError> = Animation::finish;

    assert_implements!(PictureError: Debug, Display, Error);
};
