//! A user's own controllers, neighbour sensing, and policies.

use crate::{assert_close, pinned};
use jostle_shared::geometry::{Cone, Pose, Vec2};
use jostle_shared::nearby::{Nearby, Neighbour};
use jostle_shared::size::Size;
use jostle_sim_core::controllers::{self, Controller, Navigator, Reach, Senses, SightedController, Step, Tuning};
use jostle_sim_core::layout::{self, Observer, Sensing};
use jostle_sim_core::network::{Layer, dense_file};
use jostle_sim_core::policy::{Policy, reach_of};
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::sensing::{Sensor, Viewpoint};

const CONE: Cone = Cone { radius: 0.2, angle: 2.0 };
const TUNING: Tuning = Tuning { sigma: 0.5, step_ticks: 15, cone: CONE, speed: 0.1, turn_speed: 1.5 };
const SENSES: Senses =
    Senses { blocked: true, new_goal: false, to_goal: Vec2 { x: 0.6, y: 0.0 }, facing: Vec2 { x: 1.0, y: 0.0 } };

/// Turns clockwise by sigma while it is blocked.
#[derive(Default)]
struct KeepRight;

impl Controller for KeepRight {
    const USES_SIGMA: bool = true;
    const USES_SENSES: bool = true;

    fn next_step(&mut self, senses: &Senses, tuning: &Tuning, random: &mut Random) -> Step {
        let offset = if senses.blocked { -tuning.sigma } else { 0.0 };
        Step { offset, ticks: tuning.random_ticks(random) }
    }
}

/// Drives towards its nearest neighbour.
#[derive(Default)]
struct Follow;

impl SightedController for Follow {
    const REACH: Reach = Reach { cone_radii: 2.0, neighbours: 1 };
    const USES_SIGMA: bool = false;

    fn next_step(&mut self, senses: &Senses, nearby: &Nearby, _: &Tuning, _: &mut Random) -> Step {
        let bearing = nearby.neighbours.first().map_or(f64::NAN, |neighbour| neighbour.position.angle());
        Step { offset: senses.heading_offset() + bearing, ticks: 1 }
    }
}

pub(crate) fn run() {
    let nearby = sense();
    run_own_controllers(&nearby);
    run_shipped_controller(&nearby);
    write_policy_inputs(&nearby);
    build_policy();
    open_shipped_policy();
}

/// The robot faces along x. One neighbour is 0.1 m to its left, and the room's wall is 0.3 m to its right.
fn sense() -> Nearby {
    let mut sensor = Sensor::new(CONE.radius, Size { width: 1.6, height: 1.0 }, 0.1, None);
    let viewpoint =
        Viewpoint { position: Vec2::new(0.8, 0.2), velocity: Vec2::default(), facing: SENSES.facing, lag: 0.0 };
    let near = Neighbour { position: Vec2::new(0.0, 0.1), velocity: Vec2::new(0.05, 0.0) };
    let far = Neighbour { position: Vec2::new(0.3, 0.0), velocity: Vec2::default() };
    let nearby = sensor.sense(Follow::REACH, viewpoint, [far, near].into_iter()).clone();
    assert_eq!(nearby.neighbours, [near]);
    assert_eq!(nearby.walls.len(), 1);
    assert_close(nearby.walls[0].y, -0.3);
    nearby
}

fn run_own_controllers(nearby: &Nearby) {
    let mut random = Random::new(1, Purpose::Steps, 1);
    let Step { offset, ticks } = KeepRight.next_step(&SENSES, &TUNING, &mut random);
    assert_eq!(offset, -0.5);
    assert_eq!(ticks, 16);

    let step = Follow.next_step(&SENSES, nearby, &TUNING, &mut random);
    assert_close(step.offset, std::f64::consts::FRAC_PI_2);

    let step_when_alone = Follow.next_step(&SENSES, &Nearby::default(), &TUNING, &mut random);
    assert_eq!(controllers::travel_angle(SENSES.to_goal, step_when_alone.offset), None);
}

fn run_shipped_controller(nearby: &Nearby) {
    assert!(controllers::NAMES.contains(&"lookout"));
    assert!(controllers::uses_sigma("constant"));
    assert!(controllers::check_name("unknown").is_err());

    let mut navigator = Navigator::new("lookout", TUNING, 1, 1).unwrap();
    assert_eq!(navigator.reach(), reach_of("lookout", None, None));

    let (angle, ticks) = navigator.next_step_among(nearby, Pose::default(), SENSES.to_goal, false, true);
    assert_close(angle.unwrap(), -0.659445);
    assert_eq!(ticks, 1);
}

/// Checks version 1 of the layout of a policy's inputs.
fn write_policy_inputs(nearby: &Nearby) {
    let sensing: Sensing = "neighbours".parse().unwrap();
    match sensing {
        Sensing::Neighbours => {}
        Sensing::Cone => panic!("the name has another meaning"),
    }
    assert_eq!(layout::OWN + layout::NEIGHBOURS * layout::PER_NEIGHBOUR + layout::WALLS * layout::PER_WALL, 43);

    let mut row = vec![f32::NAN; sensing.width()];
    Observer::new(sensing, TUNING, 1, 1).write(&SENSES, nearby, &mut row);

    let mut expected = [0.0; 43];
    expected[..7].copy_from_slice(&[1.0, 0.0, 0.25, 0.0, 1.0, 0.0, 0.178859]);
    expected[7..12].copy_from_slice(&[1.5, 0.0, 1.5, 0.5, 0.0]);
    expected[37..40].copy_from_slice(&[0.5, 0.0, -0.5]);
    assert_eq!(row.len(), expected.len());
    for (actual, expected) in row.into_iter().zip(expected) {
        assert_close(actual.into(), expected);
    }
}

fn build_policy() {
    let layer = Layer { weights: vec![-1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], biases: vec![0.25] };
    let policy = Policy::new("mine", dense_file(&[layer])).unwrap();
    assert_eq!(policy.sensing(), Sensing::Cone);
    assert_eq!(policy.memory(), 0);
    assert_eq!(policy.evaluate(&[1.0; 7]).unwrap(), [-0.75]);

    let (angle, _) = policy.navigator(TUNING, 1, 1).next_step(Pose::default(), SENSES.to_goal, true, false);
    assert_close(angle, -0.75);
}

fn open_shipped_policy() {
    let policy = jostle_logbook::policy::open("cone.onnx", &pinned("policies")).unwrap().unwrap();
    assert_eq!(policy.name(), "cone-8df1a296.onnx");
    assert_eq!(policy.memory(), 2);

    let outputs = policy.evaluate(&[0.5; 9]).unwrap();
    assert_close(outputs[0].into(), -0.600834);
}
