//! Robots driving to their starts and their parking places.

use crate::harness::{ARENA, LabSpec, trial_settings};
use jostle_lab_core::{Arena, Campaign, Task, start_poses};
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::size::Size;
use jostle_sim_core::bodies::BODY_DIAMETER;
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::random::{Purpose, Random};

/// A robot's centre drifts a few millimetres as it turns on the spot, so robots need this gap to avoid touching.
const TURNING_CLEARANCE: f64 = 0.01;

/// Twenty robots in the closest packing around a random point, `gap` apart.
fn jam(seed: u64, gap: f64) -> Vec<Pose> {
    let mut random = Random::new(seed, Purpose::Physics, 999);
    let middle = Vec2::new(0.3, 0.3) + random.point(0.6);
    let rotation = random.angle();
    let lattice = (-3..=3).flat_map(|i| {
        (-3..=3).map(move |j| Vec2::new(f64::from(i) + f64::from(j) / 2.0, f64::from(j) * 0.75f64.sqrt()))
    });
    let mut offsets: Vec<Vec2> = lattice.map(|offset| offset.rotated(rotation) * (BODY_DIAMETER + gap)).collect();
    offsets.sort_by(|a, b| a.length().total_cmp(&b.length()));
    offsets[..20].iter().map(|&offset| Pose::new(middle + offset, random.angle())).collect()
}

/// Lines up `participants` of twenty robots and parks the rest. Returns the time taken and the closest approach.
fn line_up(seed: u64, participants: usize, poses: Vec<Pose>, timeout: f64) -> (Option<f64>, f64) {
    line_up_in(ARENA, seed, participants, poses, timeout)
}

fn line_up_in(arena: Arena, seed: u64, participants: usize, poses: Vec<Pose>, timeout: f64) -> (Option<f64>, f64) {
    let mut harness = LabSpec { poses, ..LabSpec::of(20) }.with(|spec| spec.setup.arena = arena).open(seed);
    harness.begin(Task::Campaign(Campaign::new(
        "a".into(),
        vec![trial_settings(participants, "constant", 0.0, 1.0, seed)],
    )));
    let mut closest = f64::INFINITY;
    while harness.entries.is_empty() {
        if harness.now() > timeout {
            return (None, closest);
        }
        harness.run_for(0.03);
        let bodies = harness.rig.room.carried_states();
        for (index, body) in bodies.iter().enumerate() {
            let distances = bodies[..index].iter().map(|other| other.pose.position().distance(body.pose.position()));
            closest = distances.fold(closest, f64::min);
        }
    }
    let team = &harness.frames()[0].robots;
    for start in start_poses(arena, participants, seed).unwrap() {
        let stands_there = |pose: Pose| {
            pose.position().distance(start.position()) < 0.04 && wrap_angle(pose.heading - start.heading).abs() < 0.3
        };
        assert!(team.iter().any(|robot| stands_there(robot.pose())), "seed {seed}");
    }
    let parked = harness.rig.room.carried_states().iter().filter(|body| arena.is_parked(body.pose.position())).count();
    assert_eq!(parked, 20 - participants, "seed {seed}");
    (Some(harness.now()), closest)
}

#[test]
fn slow_twenty_robots_place_themselves_from_a_jam_without_touching() {
    let results: Vec<_> = (0..100).map(|seed| line_up(seed, 20, jam(seed, TURNING_CLEARANCE), 90.0)).collect();
    let times: Estimate = results.iter().filter_map(|result| result.0).collect();
    let closest = results.iter().map(|result| result.1).fold(f64::INFINITY, f64::min);
    println!(
        "{} of 100 within 90 s, in {:.1} s on average; closest approach {closest:.4} m",
        times.count(),
        times.mean().unwrap()
    );
    assert!(times.count() >= 95);
    assert!(closest > BODY_DIAMETER + 1e-4);
}

#[test]
fn twenty_robots_that_already_touch_place_themselves_too() {
    let times: Estimate = (0..100).filter_map(|seed| line_up(seed, 20, jam(seed, 0.0), 90.0).0).collect();
    println!("{} of 100 within 90 s, in {:.1} s on average", times.count(), times.mean().unwrap());
    assert!(times.count() >= 95);
}

#[test]
fn spare_robots_get_out_of_a_jam_and_park() {
    for (seed, participants) in (0..40).zip([1, 5, 10, 15].into_iter().cycle()) {
        let (time, closest) = line_up(seed, participants, jam(seed, TURNING_CLEARANCE), 180.0);
        assert!(time.is_some(), "seed {seed}: {time:?}, {closest}");
        assert!(closest > BODY_DIAMETER + 1e-4, "seed {seed}: {time:?}, {closest}");
    }
}

#[test]
fn robots_line_up_and_park_in_wide_and_in_tall_arenas() {
    let sizes = [Size::new(2.0, 0.8), Size::new(1.0, 1.6)].into_iter().cycle();
    for ((seed, participants), size) in (0..12).zip([3, 10, 20].into_iter().cycle()).zip(sizes) {
        let arena = Arena { size, ..ARENA };
        let (time, closest) = line_up_in(arena, seed, participants, start_poses(arena, 20, seed + 100).unwrap(), 180.0);
        assert!(time.is_some(), "seed {seed}: {time:?}, {closest}");
        assert!(closest > BODY_DIAMETER + 1e-4, "seed {seed}: {time:?}, {closest}");
    }
}
