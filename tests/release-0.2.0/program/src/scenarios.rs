//! Scenarios: opening, geometry, goals and measures. No assertion depends on the exact path around a wall.

use crate::{assert_close, pinned};
use jostle_shared::geometry::Vec2;
use jostle_shared::size::Size;
use jostle_sim_core::engine::{Vectors, run_trials_in};
use jostle_sim_core::model::Model;
use jostle_sim_core::scenario::{Course, Errand, Findings, Gauges, Guide, NAMES, Scenario, Venue};
use jostle_sim_core::world::World;
use std::sync::Arc;

const VENUE: Venue = Venue { size: Size::new(1.6, 1.6), wall_margin: 0.175, body_diameter: 0.11, speed: 0.1 };
const WEST_OF_PILLAR: Vec2 = Vec2::new(0.2, 0.8);
const EAST_OF_PILLAR: Vec2 = Vec2::new(1.4, 0.8);

pub(crate) fn run() {
    assert!(NAMES.contains(&"doorway"));

    let scenario = jostle_logbook::scenario::open("crossing.toml", &pinned("scenario")).unwrap();
    assert_eq!(scenario.name(), "crossing");
    assert_eq!(scenario.size(), Some(VENUE.size));
    // Sweeps and exported tables store this label.
    assert_eq!(jostle_logbook::scenario::label(&scenario), "crossing-7adabd8c");

    let course = scenario.lay_out(VENUE).unwrap();
    check_groups(&course);
    check_geometry(&course);
    draw_goals(&course);
    measure_one_crossing(course);
    simulate(scenario);
}

fn check_groups(course: &Course) {
    assert_eq!(course.roles(4).unwrap(), [0, 0, 1, 1]);

    let group = &course.groups()[1];
    assert_eq!(group.name, "polite");
    assert_eq!(group.controller.as_deref(), Some("sidestep"));
    assert_eq!(group.speed, Some(0.08));
}

fn check_geometry(course: &Course) {
    let terrain = &course.terrain;
    assert!(terrain.is_solid(VENUE.size.middle()));
    assert!(terrain.hides(WEST_OF_PILLAR, EAST_OF_PILLAR));
    assert_eq!(course.sketch().line_names, ["west"]);

    let guide = Guide::new(terrain, EAST_OF_PILLAR);
    assert!(guide.length_from(terrain, WEST_OF_PILLAR) > WEST_OF_PILLAR.distance(EAST_OF_PILLAR));
    assert_ne!(guide.apparent_goal(terrain, WEST_OF_PILLAR), guide.goal());
}

/// The first group goes back and forth between the east and the west.
fn draw_goals(course: &Course) {
    let mut errand = Errand::new(course, 0, WEST_OF_PILLAR, 1, 1);
    assert!(errand.goal().x > 1.25);

    errand.arrive(course, errand.goal());
    assert!(errand.goal().x < 0.35);
}

/// One robot crosses the line `west` once in ten seconds.
fn measure_one_crossing(course: Arc<Course>) {
    let mut gauges = Gauges::new(course, 1, 0.08);
    for second in 0..=10 {
        let time = f64::from(second);
        gauges.look(time, &[Vec2::new(0.12 + 0.05 * time, 1.0)]);
    }
    let readings = gauges.readings([(0, 0.5)].into_iter());
    assert_eq!(readings.groups[0].goal_rate.mean(), Some(0.5));
    assert_close(readings.lines[0].flow.mean().unwrap(), 0.1);
    assert_eq!(readings.areas[0].name, "middle");

    // The types of these lists' elements have no public path, so `names` cannot list their fields.
    let Findings { groups, lines, areas } = readings.findings();
    let group = &groups[0];
    assert_eq!(group.name, "noisy");
    assert_eq!(group.robots, 1);
    assert_eq!(group.goal_rate, Some(0.5));
    assert_eq!(group.goal_rate_se, None);

    let line = &lines[0];
    assert_eq!(line.name, "west");
    assert_close(line.flow.unwrap(), 0.1);
    assert_eq!(line.flow_se, None);
    assert_close(line.forward_flow.unwrap(), 0.1);
    assert_close(line.backward_flow.unwrap(), 0.0);
    assert_eq!([line.mean_gap, line.median_gap, line.gap_p95, line.longest_gap], [None; 4]);

    let area = &areas[0];
    assert_eq!(area.name, "middle");
    assert!(area.density.unwrap() > 0.0);
    assert_close(area.speed.unwrap(), 0.05);

    let point = &area.speed_by_density[0];
    assert!(point.density > 0.0);
    assert_close(point.speed, 0.05);
    assert!(point.looks > 0);
}

fn simulate(scenario: Scenario) {
    let model = Model { n: 4, ..Model::preset("alphabot").unwrap() };
    let world = World::from(model).in_scenario(scenario);
    assert_eq!(world.size(), VENUE.size);

    let (outcome, readings) = run_trials_in(&world, &[1], Vectors::widest()).unwrap().remove(0);
    assert!(outcome.rates.goals > 0);
    assert_eq!(readings.groups[0].robots, 2);
    assert!(readings.findings().quantities().iter().any(|(name, _)| name == "line_west_flow"));
}
