//! Draws the arena from above as SVG: robots, sensing cones, goals and paths.

use crate::{PALETTE, escape, scenario, svg_point};
use jostle_shared::drawing::ScenarioDrawing;
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::size::Size;
use std::f64::consts::PI;

const FREE_COLOUR: &str = "#0066cc";
const BLOCKED_COLOUR: &str = "#cc0000";
const GOAL_COLOUR: &str = "#009966";
const TITLE_HEIGHT: f64 = 30.0;
const LEGEND_HEIGHT: f64 = 26.0;
/// With more robots than this, the id labels would hide the robots.
const MAX_LABELLED_ROBOTS: usize = 30;
/// A robot without a body is drawn as a disc with this share of its cone's radius.
const SYMBOL_TO_CONE_RATIO: f64 = 0.275;
/// In pixels.
const MAX_SYMBOL_RADIUS: f64 = 24.0;
const MIN_BODY_RADIUS: f64 = 1.5;

/// One robot in a picture.
#[derive(Clone, Debug, Default)]
pub struct RobotGlyph {
    pub id: u32,
    pub pose: Pose,
    pub goal: Vec2,
    /// Whether the robot is drawn as blocked.
    pub blocked: bool,
    pub path: Vec<Vec2>,
    pub goals_reached: Vec<Vec2>,
}

pub struct ArenaPicture {
    pub title: String,
    /// The side of a square goal area, in metres.
    pub side: f64,
    /// Whether the boundaries are periodic. Robots then stay inside the goal area, so the margin is narrower.
    pub periodic: bool,
    pub cone: Cone,
    pub robots: Vec<RobotGlyph>,
}

/// What the pictures of one arena have in common.
#[derive(Clone, Debug)]
pub struct ArenaLayout {
    size: Size,
    scenario: Option<ScenarioDrawing>,
    body_diameter: Option<f64>,
}

impl ArenaLayout {
    /// A `body_diameter` is drawn to scale. Without one, the robots' size is proportional to their cones.
    pub fn new(size: Size, scenario: Option<ScenarioDrawing>, body_diameter: Option<f64>) -> Self {
        Self { size, scenario, body_diameter }
    }

    /// An SVG of the pictures side by side, each `width` pixels wide. Each picture's `side` is ignored.
    pub fn svg(&self, pictures: &[ArenaPicture], width: f64) -> String {
        ArenaPicture::compose(pictures, |_| self.clone(), width)
    }
}

impl ArenaPicture {
    /// An SVG of the pictures side by side, each `width` pixels wide.
    pub fn side_by_side(pictures: &[Self], width: f64) -> String {
        Self::compose(pictures, |picture| ArenaLayout::new(picture.side.into(), None, None), width)
    }

    fn compose(pictures: &[Self], layout_of: impl Fn(&Self) -> ArenaLayout, width: f64) -> String {
        let size = pictures.first().map_or(0.0.into(), |first| layout_of(first).size);
        let drawing_height = pictures.first().map_or(width, |first| first.drawing_height(size, width));
        let total_width = width * pictures.len() as f64;
        let height = drawing_height + TITLE_HEIGHT + LEGEND_HEIGHT;
        let mut svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{total_width}" height="{height}" viewBox="0 0 {total_width} {height}" font-family="sans-serif" font-size="13"><rect width="{total_width}" height="{height}" fill="white"/>"#
        );
        for (index, picture) in pictures.iter().enumerate() {
            let left = index as f64 * width;
            let middle = left + width / 2.0;
            let title = escape(&picture.title);
            let drawing = picture.drawing(&layout_of(picture), width);
            svg += &format!(r#"<text x="{middle}" y="21" text-anchor="middle" font-size="15">{title}</text>"#);
            svg += &format!(
                r#"<svg x="{left}" y="{TITLE_HEIGHT}" width="{width}" height="{drawing_height}">{drawing}</svg>"#
            );
        }
        let has_reached_goals =
            pictures.iter().flat_map(|picture| &picture.robots).any(|robot| !robot.goals_reached.is_empty());
        let shape =
            if size.is_square() { format!("{size} m square") } else { format!("{} × {} m", size.width, size.height) };
        svg + &format!(
            r#"<text x="{}" y="{}" text-anchor="middle" xml:space="preserve"><tspan fill="{FREE_COLOUR}">● free</tspan>   <tspan fill="{BLOCKED_COLOUR}">● blocked</tspan>   <tspan fill="{GOAL_COLOUR}">★ goal</tspan>   {}□ {shape}</text></svg>"#,
            total_width / 2.0,
            height - 9.0,
            if has_reached_goals { "○ goal reached   " } else { "" }
        )
    }

    /// The margin around the goal area in metres, and the scale in pixels/m. The longer side spans `width` pixels.
    fn margin_and_scale(&self, size: Size, width: f64) -> (f64, f64) {
        let margin = size.shorter() * if self.periodic { 0.02 } else { 0.17 };
        (margin, width / (size.longer() + 2.0 * margin))
    }

    /// In pixels.
    fn drawing_height(&self, size: Size, width: f64) -> f64 {
        let (_, scale) = self.margin_and_scale(size, width);
        width - ((size.longer() - size.height) * scale).floor()
    }

    fn drawing(&self, layout: &ArenaLayout, width: f64) -> String {
        let size = layout.size;
        let (margin, scale) = self.margin_and_scale(size, width);
        let left = margin + (size.longer() - size.width) / 2.0;
        let to_pixels = |point: Vec2| Vec2::new((point.x + left) * scale, (size.height + margin - point.y) * scale);
        let [x, y, area_width, area_height] = [left, margin, size.width, size.height].map(|metres| metres * scale);
        let mut svg = format!(
            r##"<rect x="{x}" y="{y}" width="{area_width}" height="{area_height}" fill="none" stroke="#666"/>"##
        );
        svg.extend(layout.scenario.as_ref().map(|scenario| scenario::draw(scenario, to_pixels)));
        for (robot, colour) in self.robots.iter().zip(PALETTE.iter().cycle()) {
            if !robot.path.is_empty() {
                svg += &draw_path(robot, colour, to_pixels);
            }
        }
        let cone_radius = self.cone.radius * scale;
        let symbol_radius = (SYMBOL_TO_CONE_RATIO * cone_radius).min(MAX_SYMBOL_RADIUS);
        let body_radius = layout.body_diameter.map_or(symbol_radius, |diameter| diameter / 2.0 * scale);
        let body_radius = body_radius.max(MIN_BODY_RADIUS);
        let has_labels = self.robots.len() <= MAX_LABELLED_ROBOTS && body_radius >= 9.0;
        for robot in &self.robots {
            let centre = to_pixels(robot.pose.position());
            let Vec2 { x, y } = centre;
            let colour = if robot.blocked { BLOCKED_COLOUR } else { FREE_COLOUR };
            // The heading is negated because the image's y axis points down.
            let on_arc =
                |fraction: f64| centre + Vec2::along(-robot.pose.heading + fraction * self.cone.angle) * cone_radius;
            let [from, middle, to] = [-0.5, 0.0, 0.5].map(|fraction| svg_point(on_arc(fraction)));
            let arc = format!("A{cone_radius:.1},{cone_radius:.1} 0 0 1");
            let cone = format!("M{x:.1},{y:.1}L{from}{arc} {middle}{arc} {to}Z");
            svg += &draw_goal(to_pixels(robot.goal), body_radius.min(8.0));
            svg += &format!(r#"<path d="{cone}" fill="{colour}" fill-opacity="0.2"/>"#);
            svg += &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{body_radius:.1}" fill="{colour}"/>"#);
            if has_labels {
                let (baseline, id) = (y + 4.5, robot.id);
                svg += &format!(r#"<text x="{x:.1}" y="{baseline:.1}" text-anchor="middle" fill="white">{id}</text>"#);
            }
        }
        svg
    }
}

/// Draws a robot's path, with a ring at each goal that it reached.
fn draw_path(robot: &RobotGlyph, colour: &str, to_pixels: impl Fn(Vec2) -> Vec2) -> String {
    let points: Vec<String> = robot.path.iter().map(|&point| svg_point(to_pixels(point))).collect();
    let points = points.join(" ");
    let mut svg = format!(
        r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-opacity="0.6" stroke-width="1.3"/>"#
    );
    for Vec2 { x, y } in robot.goals_reached.iter().map(|&point| to_pixels(point)) {
        svg += &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="5" fill="white" stroke="{colour}" stroke-width="2"/>"#);
    }
    svg
}

/// Draws a five-pointed star.
fn draw_goal(centre: Vec2, size: f64) -> String {
    let vertex = |i: i32| {
        let radius = size * if i % 2 == 0 { 1.2 } else { 0.5 };
        svg_point(centre + Vec2::along(0.2 * PI * (f64::from(i) - 2.5)) * radius)
    };
    let points: Vec<String> = (0..10).map(vertex).collect();
    format!(r#"<polygon points="{}" fill="{GOAL_COLOUR}"/>"#, points.join(" "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn y_points_up_and_a_blocked_robot_is_red() {
        let robot = RobotGlyph { pose: Pose::new(Vec2::new(0.0, 1.0), 0.0), blocked: true, ..RobotGlyph::default() };
        let cone = Cone { radius: 0.1, angle: 2.0 };
        let picture = ArenaPicture { title: "a < b".into(), side: 1.0, periodic: false, cone, robots: vec![robot] };
        let png = crate::png(&ArenaPicture::side_by_side(&[picture], 134.0), 1.0).unwrap();
        let pixel = resvg::tiny_skia::Pixmap::decode_png(&png).unwrap().pixel(17, 47).unwrap();
        assert_eq!((pixel.red(), pixel.green(), pixel.blue()), (0xcc, 0, 0));
    }
}
