//! Tests of the grid planners against the movement rules and MiniStage's goal rates.

use crate::engine::RobotState;
use crate::estimate::Estimate;
use crate::simulation::{RunOptions, Simulation};
use crate::spec::SimulationSpec;
use jostle_shared::geometry::Vec2;
use proptest::prelude::*;

/// Runs a trial, and checks every half move against the rules using only the robots' positions.
fn checked_run(spec: &SimulationSpec, seed: u64) -> crate::score::Rates {
    let cell_size = spec.arena.width / (1.5 * spec.arena.width / spec.radius).round();
    let half_move_time = cell_size / spec.speed / 2.0;
    let displacement = |from: &RobotState, to: &RobotState| {
        (to.pose.position() - from.pose.position()).nearest_image(spec.arena.width)
    };
    let mut simulation = Simulation::new(spec, seed, RunOptions::default()).unwrap();
    let (mut before, mut moved_at) = (simulation.robots().collect::<Vec<_>>(), vec![0; spec.n]);
    for time in 1..(spec.duration / half_move_time) as usize {
        simulation.advance(((time as f64 * half_move_time - simulation.time()) * 10.0 - 1e-6).ceil() as u64);
        let now: Vec<RobotState> = simulation.robots().collect();
        let mut cells: Vec<_> =
            now.iter().map(|robot| ((robot.pose.x / cell_size) as u32, (robot.pose.y / cell_size) as u32)).collect();
        cells.sort_unstable();
        assert!(cells.windows(2).all(|pair| pair[0] != pair[1]), "two robots share a cell at half move {time}");
        for (robot, (from, to)) in before.iter().zip(&now).enumerate() {
            assert_eq!(to.goal_number - from.goal_number, u32::from(to.pose.position() == from.goal));
            let step = displacement(from, to);
            if step != Vec2::default() {
                let min_half_moves = if step.length() > 1.2 * cell_size { 3 } else { 2 };
                assert!(step.length() < 1.5 * cell_size, "robot {robot} is too fast at {time}");
                assert!(time - moved_at[robot] >= min_half_moves, "robot {robot} is too fast at {time}");
                assert!(
                    before.iter().all(|other| !spec.cone().contains(step.angle(), displacement(from, other))),
                    "robot {robot} moves into its cone at {time}"
                );
                moved_at[robot] = time;
            }
        }
        before = now;
    }
    simulation.finish().rates
}

fn comparison_spec(controller: &str, n: usize) -> SimulationSpec {
    SimulationSpec { controller: controller.into(), n, ..SimulationSpec::preset("comparison").unwrap() }
}

#[test]
fn cooperative_a_star_matches_ministage_in_rates_and_gridlock() {
    for (n, reference, trials) in [(1, 0.030, 20), (16, 0.462, 4), (32, 0.906, 2), (64, 1.669, 1), (96, 2.242, 1)] {
        let measured: Estimate =
            (0..trials).map(|seed| checked_run(&comparison_spec("astar", n), seed).goal_rate).collect();
        assert!((measured.mean().unwrap() / reference - 1.0).abs() < 0.05, "n = {n}: {measured:?}");
    }
    assert!(checked_run(&comparison_spec("astar", 128), 0).goal_rate < 0.5);
}

#[test]
fn the_planner_keeps_a_dense_team_moving_without_starving_a_robot() {
    for (n, min_rate) in [(128, 2.6), (192, 2.3)] {
        let rates = checked_run(&comparison_spec("planner", n), 11);
        assert!(rates.goal_rate > min_rate, "{rates:?}");
        assert!(rates.slowest_robot_rate > 0.5 * rates.goal_rate / n as f64, "{rates:?}");
    }
}

#[test]
fn sidestep_beats_conditional_noise_on_seeds_that_it_was_not_tuned_on() {
    for (n, min_rate) in [(88, 1.6), (128, 1.0)] {
        let rate = |seed| {
            Simulation::new(&comparison_spec("sidestep", n), seed, RunOptions::default())
                .unwrap()
                .finish()
                .rates
                .goal_rate
        };
        let measured: Estimate = (0..6).map(rate).collect();
        assert!(measured.mean().unwrap() > min_rate, "n = {n}: {measured:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn plans_obey_the_movement_rules_for_any_grid_cone_and_team(seed: u64, cells_per_side in 9..=32usize, fraction in 0.0..1.0f64, cone_angle in 0.2..6.2f64, planner: bool) {
        let n = 1 + (fraction.powi(3) * (cells_per_side * cells_per_side - 1) as f64) as usize;
        let spec = comparison_spec(if planner { "planner" } else { "astar" }, n);
        let rates = checked_run(&SimulationSpec { arena: (cells_per_side as f64 * 4.0 / 3.0).into(), cone_angle, duration: 90.0, measure_from: 0.0, ..spec }, seed);
        prop_assert!(n > 3 || rates.goals > 0);
    }
}
