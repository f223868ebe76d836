//! Whole labs in virtual time.

mod faults;

use super::placement::{Group, place};
use super::trial::{self, Setting};
use super::*;
use crate::config::Config;
use crate::rig::fast::FastRig;
use crate::rig::virtual_room::new_room;
use jostle_logbook::entries::{Entry, Frame, Outcome, Summary};
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::Mode;
use jostle_sim_core::bodies::BODY_DIAMETER;
use jostle_sim_core::estimate::Estimate;
use jostle_sim_core::random::{Purpose, Random};
use jostle_virtual_lab::{Quirk, Room};
use std::sync::Arc;

fn config(robots: usize, change: impl FnOnce(&mut Config)) -> Arc<Config> {
    let mut config = Config::default();
    change(&mut config);
    config.enrol(robots).unwrap();
    Arc::new(config)
}

/// Robots stand at `poses`, or else at random.
fn open(config: &Arc<Config>, seed: u64, poses: &[Pose]) -> Lab {
    let room = match poses {
        [] => new_room(config, seed).unwrap(),
        _ => Room::new(&config.virtual_lab, config.arena.size, (1..).zip(poses.iter().copied()), seed),
    };
    Lab::new(config.clone(), Arc::default(), Box::new(FastRig::new(config, room, seed)))
}

fn setting(n: usize, controller: &str, sigma: f64, duration: f64, seed: u64) -> Setting {
    Setting { n, controller: controller.into(), sigma, duration, seed }
}

fn play(lab: &mut Lab, setting: &Setting, mut on_entry: impl FnMut(Entry)) -> Summary {
    let team = trial::gather(lab, setting.n).unwrap();
    let header = trial::prepare(lab, setting, &team, None).unwrap();
    trial::play(lab, &header, &mut |entry| {
        on_entry(entry);
        true
    })
}

fn frames(lab: &mut Lab, setting: &Setting) -> (Summary, Vec<Frame>) {
    let mut frames = Vec::new();
    let summary =
        play(lab, setting, |entry| frames.extend(if let Entry::Frame(frame) = entry { Some(frame) } else { None }));
    (summary, frames)
}

fn mean_rate(n: usize, controller: &str, sigma: f64, seeds: u64) -> f64 {
    let rate = |seed| {
        play(&mut open(&config(n, |_| {}), seed, &[]), &setting(n, controller, sigma, 300.0, seed), drop).goal_rate
    };
    (0..seeds).map(rate).collect::<Estimate>().mean().unwrap()
}

#[test]
fn ten_robots_flow_with_noise_as_the_real_ones_did_and_jam_without() {
    let (noisy, straight) = (mean_rate(10, "constant", 0.75, 20), mean_rate(10, "constant", 0.0, 20));
    println!("σ = 0.75: {noisy:.3} goals/s; σ = 0: {straight:.3}");
    assert!((0.09..0.24).contains(&noisy) && straight < 0.03);
}

#[test]
fn sidestep_far_outdoes_the_best_constant_noise() {
    for n in [10, 20] {
        let constant =
            [0.75, 1.0, 1.25, 1.5].map(|sigma| mean_rate(n, "constant", sigma, 4)).into_iter().fold(0.0, f64::max);
        let sidestep = mean_rate(n, "sidestep", 0.0, 4);
        println!("n = {n}: sidestep {sidestep:.3} goals/s, constant {constant:.3}");
        assert!(sidestep > 2.5 * constant);
    }
}

#[test]
fn a_seed_gives_the_same_trial() {
    let run = |seed| frames(&mut open(&config(6, |_| {}), seed, &[]), &setting(6, "conditional", 0.0, 30.0, seed));
    assert_eq!(run(4), run(4));
    assert_ne!(run(4).1, run(5).1);
}

#[test]
fn a_shake_frees_a_stalled_robot_which_stays_stuck_without_it() {
    let run = |shake_boost| {
        let config = config(1, |config| {
            config.virtual_lab.quirks = vec![Quirk { robot: 1, starts_stalled: true, ..Quirk::default() }];
            config.motion.shake_boost = shake_boost;
        });
        let (summary, frames) = frames(&mut open(&config, 1, &[]), &setting(1, "constant", 0.0, 60.0, 1));
        (summary, [Mode::Shaking, Mode::Stuck].map(|mode| frames.iter().any(|frame| frame.robots[0].mode == mode)))
    };
    let ((freed, [shook, _]), (stuck, modes)) = (run(0.15), run(0.0));
    assert!(freed.stalls >= 1 && freed.goals >= 4 && shook, "{freed:?}");
    assert_eq!((stuck.stalls, stuck.goals, modes), (1, 0, [false, true]));
}

#[test]
fn a_robot_blocks_from_outside_the_square_and_while_taken_out_but_not_when_parked() {
    let poses = [Pose { x: 0.05, y: 0.6, heading: std::f64::consts::PI }, Pose { x: -0.1, y: 0.6, heading: 0.0 }];
    let is_blocked = |n| {
        frames(&mut open(&config(2, |_| {}), 1, &poses), &setting(n, "constant", 0.0, 1.0, 1)).1[0].robots[0].blocked
    };
    assert!(is_blocked(2) && !is_blocked(1));
    let (mut lab, mut last) = (open(&config(2, |_| {}), 1, &poses), Frame::default());
    let desk = lab.desk.clone();
    let summary = play(&mut lab, &setting(2, "constant", 0.0, 5.0, 1), |entry| {
        desk.controls().benched.insert(2);
        if let Entry::Frame(frame) = entry {
            last = frame;
        }
    });
    assert!(
        summary.status == Outcome::Spoiled
            && last.robots[1].held
            && last.robots[1].position().distance(poses[1].position()) < 0.01
    );
}

#[test]
fn a_robot_whose_marker_is_lost_and_whose_agent_is_dead_blocks_where_it_was() {
    let (config, poses) = (config(2, |_| {}), [0.5, 0.65].map(|x| Pose { x, y: 0.6, heading: 0.0 }));
    let mut lab = open(&config, 1, &poses);
    let team = trial::gather(&mut lab, 2).unwrap();
    let header = trial::prepare(&mut lab, &setting(2, "constant", 0.0, 60.0, 1), &team, None).unwrap();
    let (mut referee, later) = (referee::Referee::new(&config, &header), lab.now() + 30.0);
    let sightings = vec![Sighting { marker: 1, pose: poses[0], trusted: true }];
    lab.roster.handle_view(&View { captured: later, received: later, sightings, notices: Vec::new() });
    let ruling = referee.handle_view(30.0, later, &lab.roster, &Default::default());
    assert!(ruling.robots[0].blocked && ruling.robots[1].held && !ruling.robots[1].seen);
    assert!(ruling.notices.iter().any(|notice| notice.robot == Some(2) && notice.fault));
}

#[test]
fn with_lag_cancelled_robots_stop_at_the_cones_edge() {
    let stopping_distance = |lag_compensation| {
        let config = config(20, |config| {
            (config.virtual_lab.camera_lag, config.trial.lag_compensation) = (0.15, lag_compensation)
        });
        let (_, frames) = frames(&mut open(&config, 2, &[]), &setting(20, "constant", 1.5, 200.0, 2));
        let nearest = |frame: &Frame, robot: usize| {
            let offsets = frame.robots.iter().map(|other| other.position() - frame.robots[robot].position());
            offsets
                .filter(|offset| wrap_angle(offset.angle() - frame.robots[robot].heading).abs() < 0.7)
                .map(Vec2::length)
                .filter(|&d| d > 0.0)
                .fold(f64::NAN, f64::min)
        };
        let has_stopped = |run: &[Frame], robot: usize| {
            run[0].robots[robot].mode == Mode::Driving
                && run[1..].iter().all(|frame| frame.robots[robot].mode == Mode::Blocked)
        };
        let stops = frames.windows(9).flat_map(|run| {
            (0..20).filter(move |&robot| has_stopped(run, robot)).map(move |robot| nearest(&run[8], robot))
        });
        let mut stops: Vec<f64> = stops.filter(|&distance| distance < 0.21).collect();
        stops.sort_by(f64::total_cmp);
        stops[stops.len() / 2]
    };
    let (cancelled, plain) = (stopping_distance(true), stopping_distance(false));
    assert!(cancelled > 0.195 && plain < 0.187, "{cancelled} {plain}");
}

/// A robot's centre wanders a few millimetres as it turns on the spot, so only robots with more room can avoid a touch.
const ROOM_TO_TURN: f64 = 0.01;

/// Twenty robots in the closest packing around a random point, `gap` apart.
fn jam(seed: u64, gap: f64) -> Vec<Pose> {
    let mut random = Random::new(seed, Purpose::Physics, 999);
    let (middle, turn) = (Vec2::new(0.3, 0.3) + random.point(0.6), random.angle());
    let lattice = (-3..=3).flat_map(|i| {
        (-3..=3).map(move |j| Vec2::new(f64::from(i) + f64::from(j) / 2.0, f64::from(j) * 0.75f64.sqrt()))
    });
    let mut places: Vec<Vec2> = lattice.map(|place| place.rotated(turn) * (BODY_DIAMETER + gap)).collect();
    places.sort_by(|a, b| a.length().total_cmp(&b.length()));
    places[..20].iter().map(|&place| Pose::new(middle + place, random.angle())).collect()
}

/// Places `players` of the twenty and parks the rest. Returns the time taken and the closest approach.
fn line_up(seed: u64, players: usize, from: &[Pose], patience: f64) -> (Option<f64>, f64) {
    let config = config(20, |_| {});
    let (mut lab, mut closest) = (open(&config, seed, from), f64::INFINITY);
    let mut robots = trial::gather(&mut lab, 20).unwrap();
    let starts = start_poses(&config, players, seed).unwrap();
    let parked = Group {
        robots: robots.split_off(players),
        places: parking_places(&config, &starts, 20 - players).into_iter().map(|place| (place, None)).collect(),
    };
    let groups = vec![
        Group { robots, places: starts.iter().map(|pose| (pose.position(), Some(pose.heading))).collect() },
        parked,
    ];
    let placed = place(&mut lab, groups, seed, |lab| {
        let bodies = lab.rig.leftovers().unwrap();
        for (index, body) in bodies.iter().enumerate() {
            closest = bodies[..index]
                .iter()
                .map(|other| other.pose.position().distance(body.pose.position()))
                .fold(closest, f64::min);
        }
        lab.now() > patience
    });
    let (placed, bodies) = (placed.unwrap(), lab.rig.leftovers().unwrap());
    let is_taken = |start: &Pose| {
        bodies.iter().any(|body| {
            body.pose.position().distance(start.position()) < 0.04
                && wrap_angle(body.pose.heading - start.heading).abs() < 0.3
        })
    };
    assert!(
        !placed
            || (starts.iter().all(is_taken)
                && bodies[players..].iter().all(|body| is_parked(&config, body.pose.position())))
    );
    (placed.then_some(lab.now()), closest)
}

#[test]
fn twenty_robots_place_themselves_from_a_jam_without_touching() {
    let results: Vec<_> = (0..100).map(|seed| line_up(seed, 20, &jam(seed, ROOM_TO_TURN), 90.0)).collect();
    let times: Estimate = results.iter().filter_map(|result| result.0).collect();
    let closest = results.iter().map(|result| result.1).fold(f64::INFINITY, f64::min);
    println!(
        "{} of 100 within 90 s, in {:.1} s on average; closest approach {closest:.4} m",
        times.count(),
        times.mean().unwrap()
    );
    assert!(times.count() >= 95 && closest > BODY_DIAMETER + 1e-4);
}

#[test]
fn twenty_robots_that_already_touch_place_themselves_too() {
    let times: Estimate = (0..100).filter_map(|seed| line_up(seed, 20, &jam(seed, 0.0), 90.0).0).collect();
    println!("{} of 100 within 90 s, in {:.1} s on average", times.count(), times.mean().unwrap());
    assert!(times.count() >= 95);
}

#[test]
fn spare_robots_get_out_of_a_jam_and_park() {
    for (seed, players) in (0..40).zip([1, 5, 10, 15].into_iter().cycle()) {
        let (time, closest) = line_up(seed, players, &jam(seed, ROOM_TO_TURN), 180.0);
        assert!(time.is_some() && closest > BODY_DIAMETER + 1e-4, "seed {seed}: {time:?}, {closest}");
    }
}

#[test]
fn calibration_sorts_out_every_kind_of_miswiring() {
    let sound = Quirk::default;
    let quirks = [
        Quirk { swap: true, ..sound() },
        Quirk { invert_left: true, ..sound() },
        Quirk { invert_right: true, marker_angle: 1.2, ..sound() },
        Quirk { swap: true, invert_left: true, marker_angle: -0.4, ..sound() },
        Quirk { invert_left: true, invert_right: true, ..sound() },
        Quirk { marker_angle: 3.1, ..sound() },
        Quirk {
            dead_band: Some(0.33),
            imbalance: Some(0.15),
            speed_per_duty: Some(0.6),
            starts_stalled: true,
            ..sound()
        },
        Quirk { marker: Some(9), ..sound() },
        Quirk { marker: Some(8), ..sound() },
    ];
    let quirks: Vec<Quirk> = (1..).zip(quirks).map(|(robot, quirk)| Quirk { robot, ..quirk }).collect();
    let miswired = config(9, |config| config.virtual_lab.quirks = quirks.clone());
    let (mut lab, mut calibrated) = (open(&miswired, 1, &[]), (*miswired).clone());
    for quirk in &quirks {
        let found = robot_calibration::calibrate(&mut lab, quirk.robot).unwrap();
        let drive = found.drive;
        assert_eq!(
            (found.marker, drive.swap, drive.invert_left, drive.invert_right),
            (quirk.marker.unwrap_or(quirk.robot), quirk.swap, quirk.invert_left, quirk.invert_right)
        );
        assert!(wrap_angle(found.marker_angle - quirk.marker_angle).abs() < 0.04, "{found:?}");
        assert!(
            (drive.dead_band - quirk.dead_band.unwrap_or(0.18)).abs() < 0.025
                && quirk.imbalance.is_none_or(|imbalance| (drive.trim - imbalance).abs() < 0.03),
            "{found:?}"
        );
        calibrated.calibration.robots.push(found);
    }
    let summary = play(&mut open(&Arc::new(calibrated), 1, &[]), &setting(9, "sidestep", 0.0, 300.0, 1), drop);
    assert!(summary.slowest_robot_rate > 0.02, "{summary:?}");
    let twins = config(2, |config| config.virtual_lab.quirks = vec![Quirk { robot: 1, marker: Some(2), ..sound() }]);
    assert!(
        robot_calibration::calibrate(&mut open(&twins, 1, &[]), 1).unwrap_err().to_string().contains("wears marker 2")
    );
}
