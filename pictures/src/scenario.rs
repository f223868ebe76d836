//! Draws a scenario's walls, obstacles, regions and measurement lines as SVG.

use crate::{escape, svg_point};
use jostle_shared::drawing::ScenarioDrawing;
use jostle_shared::geometry::Vec2;

const REGION_STYLE: &str = r##"fill="none" stroke="#999" stroke-dasharray="2 4""##;
const OBSTACLE_STYLE: &str = r##"fill="#555""##;
const WALL_STYLE: &str =
    r##"fill="none" stroke="#222" stroke-width="3" stroke-linejoin="round" stroke-linecap="round""##;
const MEASURED_LINE_STYLE: &str = r##"fill="none" stroke="#e69f00" stroke-width="2" stroke-dasharray="6 4""##;
/// The height of a line of text, in pixels.
const LINE_HEIGHT: f64 = 13.0;

/// Returns SVG elements. `to_pixels` converts from arena coordinates.
pub(crate) fn draw(scenario: &ScenarioDrawing, to_pixels: impl Fn(Vec2) -> Vec2) -> String {
    let outline = |points: &Vec<Vec2>| {
        let pixels: Vec<String> = points.iter().map(|&position| svg_point(to_pixels(position))).collect();
        format!("M{}", pixels.join("L"))
    };
    let paths = |shapes: &[Vec<Vec2>], style: &str| -> String {
        shapes.iter().map(|shape| format!(r#"<path d="{}" {style}/>"#, outline(shape))).collect()
    };
    [
        paths(&scenario.regions, REGION_STYLE),
        // Without anti-aliasing, a grid map's blocks meet without seams.
        format!(r#"<g shape-rendering="crispEdges">{}</g>"#, paths(&scenario.obstacles, OBSTACLE_STYLE)),
        paths(&scenario.lines, MEASURED_LINE_STYLE),
        paths(&scenario.walls, WALL_STYLE),
        region_names(scenario, &to_pixels),
        scenario
            .lines
            .iter()
            .zip(&scenario.line_names)
            .map(|(ends, name)| arrow(to_pixels(ends[0]), to_pixels(ends[1]), name))
            .collect(),
    ]
    .concat()
}

/// Labels the regions. A label that would overlap another moves down.
fn region_names(scenario: &ScenarioDrawing, to_pixels: impl Fn(Vec2) -> Vec2) -> String {
    let mut label_positions: Vec<Vec2> = Vec::new();
    let mut svg = String::new();
    for (name, top) in &scenario.region_names {
        let mut position = to_pixels(*top) + Vec2::new(0.0, LINE_HEIGHT);
        while label_positions.iter().any(|other| {
            (other.y - position.y).abs() < LINE_HEIGHT - 1.0 && (other.x - position.x).abs() < 3.0 * LINE_HEIGHT
        }) {
            position.y += LINE_HEIGHT;
        }
        label_positions.push(position);
        svg += &label(position, name, "#777");
    }
    svg
}

/// Draws a measurement line's name, and an arrowhead in its forward crossing direction.
fn arrow(from: Vec2, to: Vec2, name: &str) -> String {
    let along = (to - from) * (1.0 / from.distance(to).max(1e-9));
    // The image's y axis points down, which swaps left and right.
    let forward = Vec2::new(-along.y, along.x);
    let middle = (from + to) * 0.5;
    let corners = [middle + along * 5.0, middle + forward * 10.0, middle - along * 5.0];
    let points = corners.map(svg_point).join(" ");
    let name = label(middle + forward * 22.0 + Vec2::new(0.0, LINE_HEIGHT), name, "#a06d00");
    format!(r##"<polygon points="{points}" fill="#e69f00"/>{name}"##)
}

fn label(position: Vec2, text: &str, colour: &str) -> String {
    let Vec2 { x, y } = position;
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" text-anchor="middle" font-size="11" fill="{colour}">{}</text>"#,
        escape(text)
    )
}
