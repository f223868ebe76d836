//! Bar charts, and drawings of rectangular arenas.

use jostle_pictures::{ArenaPicture, BarColumn, BarRow, Bars};
use jostle_shared::geometry::{Cone, Vec2};
use jostle_shared::size::Size;
use jostle_shared::sketch::Sketch;

pub(crate) fn run() {
    draw_bars();
    draw_rectangle();
}

fn draw_bars() {
    let row = BarRow { group: "Cone".into(), label: "sidestep".into() };
    let column = BarColumn { title: "Goal rate".into(), unit: "goals/s".into(), bars: vec![(0.5, 0.1, "0.5".into())] };
    let bars = Bars { title: "Controllers".into(), rows: vec![row], columns: vec![column] };
    assert!(Bars::stacked(&[bars]).contains("sidestep"));
}

fn draw_rectangle() {
    let cone = Cone { radius: 0.2, angle: 2.0 };
    let pictures = [ArenaPicture { title: "Empty".into(), side: 1.6, periodic: false, cone, robots: Vec::new() }];
    let size = Size::new(1.6, 1.0);
    let mut sketch = Sketch::default();
    sketch.walls.push(vec![Vec2::new(0.8, 0.0), Vec2::new(0.8, 0.4)]);

    let with_wall = ArenaPicture::side_by_side_in(size, Some(&sketch), &pictures, 200.0);
    assert_ne!(with_wall, ArenaPicture::side_by_side_in(size, None, &pictures, 200.0));
    assert!(jostle_pictures::png(&with_wall, 1.0).unwrap().starts_with(b"\x89PNG"));
}
