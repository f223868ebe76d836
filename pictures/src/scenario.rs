//! A scenario's walls, regions and measured lines.

use crate::escape;
use jostle_shared::geometry::Vec2;
use jostle_shared::sketch::Sketch;

const REGION: &str = r##"fill="none" stroke="#999" stroke-dasharray="2 4""##;
const OBSTACLE: &str = r##"fill="#555""##;
const WALL: &str = r##"fill="none" stroke="#222" stroke-width="3" stroke-linejoin="round" stroke-linecap="round""##;
const MEASURED_LINE: &str = r##"fill="none" stroke="#e69f00" stroke-width="2" stroke-dasharray="6 4""##;
/// The height of a line of text, in pixels.
const ROW: f64 = 13.0;

/// SVG elements. `place` turns metres into pixels.
pub(crate) fn draw(sketch: &Sketch, place: impl Fn(Vec2) -> Vec2) -> String {
    let outline = |points: &Vec<Vec2>| {
        let pixels: Vec<String> =
            points.iter().map(|&at| place(at)).map(|at| format!("{:.1},{:.1}", at.x, at.y)).collect();
        format!("M{}", pixels.join("L"))
    };
    let each = |shapes: &[Vec<Vec2>], style: &str| -> String {
        shapes.iter().map(|shape| format!(r#"<path d="{}" {style}/>"#, outline(shape))).collect()
    };
    [
        each(&sketch.regions, REGION),
        // Without smoothing, a map's blocks meet without seams.
        format!(r#"<g shape-rendering="crispEdges">{}</g>"#, each(&sketch.obstacles, OBSTACLE)),
        each(&sketch.lines, MEASURED_LINE),
        each(&sketch.walls, WALL),
        region_names(sketch, &place),
        sketch
            .lines
            .iter()
            .zip(&sketch.line_names)
            .map(|(ends, name)| arrow(place(ends[0]), place(ends[1]), name))
            .collect(),
    ]
    .concat()
}

/// Names that would stand on each other go one below another.
fn region_names(sketch: &Sketch, place: impl Fn(Vec2) -> Vec2) -> String {
    let mut taken: Vec<Vec2> = Vec::new();
    let mut svg = String::new();
    for (name, top) in &sketch.region_names {
        let mut at = place(*top) + Vec2::new(0.0, ROW);
        while taken.iter().any(|other| (other.y - at.y).abs() < ROW - 1.0 && (other.x - at.x).abs() < 3.0 * ROW) {
            at.y += ROW;
        }
        taken.push(at);
        svg += &label(at, name, "#777");
    }
    svg
}

/// Shows which way across a line is forward, and its name.
fn arrow(from: Vec2, to: Vec2, name: &str) -> String {
    let along = (to - from) * (1.0 / from.distance(to).max(1e-9));
    // Pixels count downwards, which mirrors left and right.
    let forward = Vec2::new(-along.y, along.x);
    let middle = (from + to) * 0.5;
    let corners = [middle + along * 5.0, middle + forward * 10.0, middle - along * 5.0];
    let points = corners.map(|corner| format!("{:.1},{:.1}", corner.x, corner.y)).join(" ");
    let name = label(middle + forward * 22.0 + Vec2::new(0.0, ROW), name, "#a06d00");
    format!(r##"<polygon points="{points}" fill="#e69f00"/>{name}"##)
}

fn label(at: Vec2, text: &str, colour: &str) -> String {
    let Vec2 { x, y } = at;
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" text-anchor="middle" font-size="11" fill="{colour}">{}</text>"#,
        escape(text)
    )
}
