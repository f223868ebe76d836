//! A scenario's walls, regions and measured lines.

use jostle_shared::geometry::Vec2;
use jostle_shared::sketch::Sketch;

const REGION: &str = r##"fill="none" stroke="#999" stroke-dasharray="2 4""##;
const OBSTACLE: &str = r##"fill="#555""##;
const WALL: &str = r##"fill="none" stroke="#222" stroke-width="3" stroke-linejoin="round" stroke-linecap="round""##;
const MEASURED_LINE: &str = r##"fill="none" stroke="#e69f00" stroke-width="2" stroke-dasharray="6 4""##;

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
    ]
    .concat()
}
