//! The names that `jostle-sim-core` exported.

use jostle_sim_core::TICK;

const _: fn() = || {
    let _: f64 = TICK;
};

mod bodies {
    use jostle_shared::geometry::{Pose, Vec2};
    use jostle_shared::size::Size;
    use jostle_sim_core::bodies::{BODY_DIAMETER, Enclosure, Walls, capacity, scatter};
    use jostle_sim_core::random::Random;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: f64 = BODY_DIAMETER;
        let _: fn(Size, f64) -> usize = capacity;
        let _: fn(usize, Size, f64, fn(Vec2) -> bool, &mut Random) -> Option<Vec<Pose>> = scatter;

        assert_implements!(Enclosure: Clone, Copy, Debug);
        let _ = |Enclosure { side: _, margin: _, body_diameter: _ }| ();
        let _: fn(Enclosure) -> f64 = |value| value.side;
        let _: fn(Enclosure) -> f64 = |value| value.margin;
        let _: fn(Enclosure) -> f64 = |value| value.body_diameter;
        let _: fn(&Enclosure, Vec2, Vec2, Vec<Vec2>) -> Vec2 = Enclosure::travel;

        assert_implements!(Walls: Clone, Copy, Debug);
        let _: fn(Size, f64, f64) -> Walls = Walls::new;
        let _: fn(&Walls, Vec2, Vec2, Vec<Vec2>) -> Vec2 = Walls::travel;
    };
}

mod controllers {
    use jostle_shared::geometry::{Cone, Pose, Vec2};
    use jostle_shared::limits::Invalid;
    use jostle_shared::nearby::Nearby;
    use jostle_shared::protocol::Brief;
    use jostle_sim_core::controllers::{
        ALIGNED, Controller, NAMES, Navigator, Reach, Senses, SightedController, Step, Tuning, check_name,
        travel_angle, uses_sigma,
    };
    use jostle_sim_core::random::Random;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: &[&str] = NAMES;
        let _: fn(&str) -> bool = uses_sigma;
        let _: fn(&str) -> Result<(), Invalid> = check_name;
        let _: f64 = ALIGNED;
        let _: fn(Vec2, f64) -> Option<f64> = travel_angle;

        assert_implements!(Reach: Clone, Copy, Debug, PartialEq);
        let _ = |Reach { cone_radii: _, neighbours: _ }| ();
        let _: fn(Reach) -> f64 = |value| value.cone_radii;
        let _: fn(Reach) -> usize = |value| value.neighbours;
        let _: usize = Reach::MOST_NEIGHBOURS;

        assert_implements!(Senses: Clone, Copy, Debug, Default);
        let _ = |Senses { blocked: _, new_goal: _, to_goal: _, facing: _ }| ();
        let _: fn(Senses) -> bool = |value| value.blocked;
        let _: fn(Senses) -> bool = |value| value.new_goal;
        let _: fn(Senses) -> Vec2 = |value| value.to_goal;
        let _: fn(Senses) -> Vec2 = |value| value.facing;
        let _: fn(&Senses) -> f64 = Senses::heading_offset;

        assert_implements!(Tuning: Clone, Copy, Debug);
        let _ = |Tuning { sigma: _, step_ticks: _, cone: _, speed: _, turn_speed: _ }| ();
        let _: fn(Tuning) -> f64 = |value| value.sigma;
        let _: fn(Tuning) -> u32 = |value| value.step_ticks;
        let _: fn(Tuning) -> Cone = |value| value.cone;
        let _: fn(Tuning) -> f64 = |value| value.speed;
        let _: fn(Tuning) -> f64 = |value| value.turn_speed;
        let _: fn(&Brief) -> Tuning = Tuning::of_brief;
        let _: fn(f64) -> u32 = Tuning::ticks_in;
        let _: fn(&Tuning, &mut Random) -> u32 = Tuning::random_ticks;

        assert_implements!(Step: Clone, Copy, Debug);
        let _ = |Step { offset: _, ticks: _ }| ();
        let _: fn(Step) -> f64 = |value| value.offset;
        let _: fn(Step) -> u32 = |value| value.ticks;

        let _: fn(&str, Tuning, u64, u64) -> Result<Navigator, Invalid> = Navigator::new;
        let _: fn(&Navigator) -> Option<Reach> = Navigator::reach;
        let _: fn(&mut Navigator, Pose, Vec2, bool, bool) -> (f64, u32) = Navigator::next_step;
        let _: fn(&mut Navigator, &Nearby, Pose, Vec2, bool, bool) -> (Option<f64>, u32) = Navigator::next_step_among;
    };
}

mod engine {
    use jostle_shared::geometry::{Pose, Vec2};
    use jostle_shared::limits::Invalid;
    use jostle_sim_core::engine::{
        Method, Outcome, RobotState, Simulation, Start, Steered, Vectors, run_trials, run_trials_in, trials_abreast,
    };
    use jostle_sim_core::layout::Sensing;
    use jostle_sim_core::model::Model;
    use jostle_sim_core::scenario::Readings;
    use jostle_sim_core::score::Rates;
    use jostle_sim_core::world::World;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn(&Model) -> usize = trials_abreast;
        let _: fn(&Model, &[u64], Vectors) -> Result<Vec<Outcome>, Invalid> = run_trials;
        let _: fn(&World, &[u64], Vectors) -> Result<Vec<(Outcome, Readings)>, Invalid> = run_trials_in;

        assert_implements!(Outcome: Clone, Copy, Debug, Default, PartialEq);
        let _ = |Outcome { rates: _, blocked_fraction: _ }| ();
        let _: fn(Outcome) -> Rates = |value| value.rates;
        let _: fn(Outcome) -> f64 = |value| value.blocked_fraction;

        assert_implements!(RobotState: Clone, Copy, Debug, Default, PartialEq);
        let _ = |RobotState { pose: _, goal: _, goal_number: _, blocked: _, turning: _ }| ();
        let _: fn(RobotState) -> Pose = |value| value.pose;
        let _: fn(RobotState) -> Vec2 = |value| value.goal;
        let _: fn(RobotState) -> u32 = |value| value.goal_number;
        let _: fn(RobotState) -> bool = |value| value.blocked;
        let _: fn(RobotState) -> bool = |value| value.turning;

        assert_implements!(Start: Clone, Copy, Debug);
        let _ = |Start { id: _, pose: _ }| ();
        let _: fn(Start) -> u32 = |value| value.id;
        let _: fn(Start) -> Pose = |value| value.pose;

        assert_implements!(Method: Clone, Copy, Debug);
        let _ = |value: Method| match value {
            Method::Fast(_) | Method::Plain => (),
        };
        let _: fn(Vectors) -> Method = Method::Fast;

        assert_implements!(Vectors: Clone, Copy, Debug, PartialEq);
        let _: fn() -> Vec<Vectors> = Vectors::available;
        let _: fn() -> Vectors = Vectors::widest;
        let _: fn(Vectors) -> String = Vectors::name;

        let _: fn(&World, Sensing, &[u64]) -> Result<Vec<Steered>, Invalid> = Steered::groups;
        let _: fn(&World) -> Result<Vec<bool>, Invalid> = Steered::whom_it_steers;
        let _: fn(&Steered) -> usize = Steered::robot_count;
        let _: fn(&mut Steered, &mut [f32]) = Steered::sense;
        let _: fn(&mut Steered, &[f64]) = Steered::decide;
        let _: fn(&Steered, usize) -> RobotState = Steered::robot;
        let _: fn(&Steered) -> Vec<Outcome> = Steered::outcomes;

        let _: fn(&Model, u64) -> Result<Simulation, Invalid> = Simulation::new;
        let _: fn(&Model, u64, Method, Option<Vec<Start>>) -> Result<Simulation, Invalid> = Simulation::with;
        let _: fn(&World, u64, Option<Vec<Start>>) -> Result<Simulation, Invalid> = Simulation::in_world;
        let _: fn(&World, u64, Method, Option<Vec<Start>>) -> Result<Simulation, Invalid> = Simulation::start;
        let _: fn(&mut Simulation, u64) -> bool = Simulation::advance;
        let _: fn(&Simulation) -> f64 = Simulation::time;
        let _: fn(&'static Simulation) -> _ = Simulation::robots;
        let _: fn(Simulation) -> Outcome = Simulation::finish;
    };
}

mod estimate {
    use jostle_sim_core::estimate::Estimate;
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Estimate: Clone, Copy, Debug, Default, PartialEq);
        let _: fn(&mut Estimate, f64) = Estimate::add;
        let _: fn(&mut Estimate, f64, f64) = Estimate::add_weighted;
        let _: fn(&mut Estimate, &Estimate) = Estimate::add_mean_of;
        let _: fn(&Estimate) -> u64 = Estimate::count;
        let _: fn(&Estimate) -> f64 = Estimate::weight;
        let _: fn(&Estimate) -> Option<f64> = Estimate::mean;
        let _: fn(&Estimate) -> Option<f64> = Estimate::spread;
        let _: fn(&Estimate) -> Option<f64> = Estimate::error;
    };
}

mod fit {
    use jostle_shared::geometry::{Cone, Pose};
    use jostle_shared::size::Size;
    use jostle_sim_core::estimate::Estimate;
    use jostle_sim_core::fit::{Sample, Scale, TrialFit, fit_to_scale, fit_trial};
    use jostle_sim_core::scenario::Terrain;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn(&[Sample], Cone, Size, f64) -> TrialFit = fit_trial;
        let _: fn(&[Sample], Cone, Size, f64, Scale, Option<&Terrain>) -> TrialFit = fit_to_scale;

        assert_implements!(Sample: Clone, Copy, Debug);
        let _ = |Sample { t: _, robot: _, pose: _, told_blocked: _ }| ();
        let _: fn(Sample) -> f64 = |value| value.t;
        let _: fn(Sample) -> u32 = |value| value.robot;
        let _: fn(Sample) -> Pose = |value| value.pose;
        let _: fn(Sample) -> Option<bool> = |value| value.told_blocked;

        assert_implements!(TrialFit: Clone, Debug, Default);
        let _ = |TrialFit {
                     forward_speeds: _,
                     turn_speeds: _,
                     blocker_distance: _,
                     lag: _,
                     cone_lag: _,
                     squared_heading_error: _,
                     stall_time: _,
                     moving_time: _,
                     closest_approach: _,
                     farthest_out: _,
                     alignment: _,
                 }| ();
        let _: fn(TrialFit) -> Vec<Estimate> = |value| value.forward_speeds;
        let _: fn(TrialFit) -> Vec<Estimate> = |value| value.turn_speeds;
        let _: fn(TrialFit) -> Estimate = |value| value.blocker_distance;
        let _: fn(TrialFit) -> Estimate = |value| value.lag;
        let _: fn(TrialFit) -> Estimate = |value| value.cone_lag;
        let _: fn(TrialFit) -> Estimate = |value| value.squared_heading_error;
        let _: fn(TrialFit) -> Estimate = |value| value.stall_time;
        let _: fn(TrialFit) -> f64 = |value| value.moving_time;
        let _: fn(TrialFit) -> f64 = |value| value.closest_approach;
        let _: fn(TrialFit) -> f64 = |value| value.farthest_out;
        let _: fn(TrialFit) -> Estimate = |value| value.alignment;

        assert_implements!(Scale: Clone, Copy, Debug, Default, PartialEq);
        let _: fn(Scale) -> f64 = |value| value.window;
        let _: fn(Scale) -> f64 = |value| value.creep;
        let _: fn(Scale) -> f64 = |value| value.slow_turn;
        let _: fn(Scale) -> f64 = |value| value.body_diameter;
    };
}

mod layout {
    use jostle_shared::nearby::Nearby;
    use jostle_sim_core::controllers::{Reach, Senses, Tuning};
    use jostle_sim_core::layout::{
        HEADING, NEIGHBOURS, NEW_GOAL, OWN, Observer, PER_NEIGHBOUR, PER_WALL, Sensing, WALLS,
    };
    use jostle_sim_core::random::Random;
    use std::fmt::Debug;
    use std::str::FromStr;

    const _: fn() = || {
        let _: usize = OWN;
        let _: usize = NEW_GOAL;
        let _: usize = HEADING;
        let _: usize = NEIGHBOURS;
        let _: usize = PER_NEIGHBOUR;
        let _: usize = WALLS;
        let _: usize = PER_WALL;

        assert_implements!(Sensing: Clone, Copy, Debug, PartialEq, Eq, FromStr);
        let _ = |value: Sensing| match value {
            Sensing::Cone | Sensing::Neighbours => (),
        };
        let _: [Sensing; 2] = Sensing::ALL;
        let _: fn(Sensing) -> &'static str = Sensing::name;
        let _: fn(Sensing) -> usize = Sensing::width;
        let _: fn(Sensing) -> Option<Reach> = Sensing::reach;
        let _: fn(Sensing, &Senses, &Nearby, &Tuning, &mut Random, &mut [f32]) = Sensing::write;

        let _: fn(Sensing, Tuning, u64, u64) -> Observer = Observer::new;
        let _: fn(&mut Observer, &Senses, &Nearby, &mut [f32]) = Observer::write;
    };
}

mod measures {
    use jostle_shared::limits::Invalid;
    use jostle_sim_core::engine::Outcome;
    use jostle_sim_core::estimate::Estimate;
    use jostle_sim_core::measures::{Measures, lone_walk_extension, measure, measure_in};
    use jostle_sim_core::model::Model;
    use jostle_sim_core::world::World;
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn(&Model, u64) -> Result<(Outcome, Measures), Invalid> = measure;
        let _: fn(&World, u64) -> Result<(Outcome, Measures), Invalid> = measure_in;
        let _: fn(&Model, f64, u64) -> Result<f64, Invalid> = lone_walk_extension;

        assert_implements!(Measures: Clone, Debug, Default);
        let _ = |Measures {
                     goal_distance: _,
                     walk_extension: _,
                     collisions_per_goal: _,
                     collision_duration: _,
                     head_on_duration: _,
                     obliqueness: _,
                     jam_size: _,
                     largest_jam: _,
                     jam_entry_time: _,
                     jam_exit_time: _,
                     blocker_distance: _,
                 }| ();
        let _: fn(Measures) -> Estimate = |value| value.goal_distance;
        let _: fn(Measures) -> Estimate = |value| value.walk_extension;
        let _: fn(Measures) -> Estimate = |value| value.collisions_per_goal;
        let _: fn(Measures) -> Estimate = |value| value.collision_duration;
        let _: fn(Measures) -> Estimate = |value| value.head_on_duration;
        let _: fn(Measures) -> Estimate = |value| value.obliqueness;
        let _: fn(Measures) -> Estimate = |value| value.jam_size;
        let _: fn(Measures) -> Estimate = |value| value.largest_jam;
        let _: fn(Measures) -> Estimate = |value| value.jam_entry_time;
        let _: fn(Measures) -> Estimate = |value| value.jam_exit_time;
        let _: fn(Measures) -> Estimate = |value| value.blocker_distance;
    };
}

mod model {
    use jostle_shared::geometry::Cone;
    use jostle_shared::limits::Invalid;
    use jostle_sim_core::model::{LAB_STEP_TIME, Model, ORCA, PLANNERS, PRESETS, Physics, SCRIPT};
    use std::fmt::Debug;

    const _: fn() = || {
        let _: [&str; 4] = PRESETS;
        let _: [&str; 2] = PLANNERS;
        let _: &str = ORCA;
        let _: &str = SCRIPT;
        let _: f64 = LAB_STEP_TIME;

        assert_implements!(Model: Clone, Debug, PartialEq);
        let _ = |Model {
                     controller: _,
                     n: _,
                     sigma: _,
                     arena: _,
                     radius: _,
                     cone_angle: _,
                     speed: _,
                     step_length: _,
                     goal_tolerance: _,
                     turn_speed: _,
                     periodic: _,
                     duration: _,
                     measure_from: _,
                     physics: _,
                 }| ();
        let _: fn(Model) -> String = |value| value.controller;
        let _: fn(Model) -> usize = |value| value.n;
        let _: fn(Model) -> f64 = |value| value.sigma;
        let _: fn(Model) -> f64 = |value| value.arena;
        let _: fn(Model) -> f64 = |value| value.radius;
        let _: fn(Model) -> f64 = |value| value.cone_angle;
        let _: fn(Model) -> f64 = |value| value.speed;
        let _: fn(Model) -> f64 = |value| value.step_length;
        let _: fn(Model) -> f64 = |value| value.goal_tolerance;
        let _: fn(Model) -> f64 = |value| value.turn_speed;
        let _: fn(Model) -> bool = |value| value.periodic;
        let _: fn(Model) -> f64 = |value| value.duration;
        let _: fn(Model) -> f64 = |value| value.measure_from;
        let _: fn(Model) -> Option<Physics> = |value| value.physics;
        let _: fn(&str) -> Result<Model, Invalid> = Model::preset;
        let _: fn(&mut Model, &str, &str) -> Result<(), Invalid> = Model::set;
        let _: fn(&Model) -> Vec<(&'static str, String)> = Model::parameters;
        let _: fn(&Model) -> bool = Model::is_planned;
        let _: fn(&Model) -> bool = Model::runs_on_robots;
        let _: fn(&Model) -> u64 = Model::ticks;
        let _: fn(&Model) -> Cone = Model::cone;
        let _: fn(&Model) -> Result<(), Invalid> = Model::validate;

        assert_implements!(Physics: Clone, Copy, Debug, PartialEq);
        let _ = |Physics {
                     body_diameter: _,
                     wall_margin: _,
                     lag: _,
                     heading_error: _,
                     stall_rate: _,
                     stall_time: _,
                     speed_spread: _,
                 }| ();
        let _: fn(Physics) -> f64 = |value| value.body_diameter;
        let _: fn(Physics) -> f64 = |value| value.wall_margin;
        let _: fn(Physics) -> f64 = |value| value.lag;
        let _: fn(Physics) -> f64 = |value| value.heading_error;
        let _: fn(Physics) -> f64 = |value| value.stall_rate;
        let _: fn(Physics) -> f64 = |value| value.stall_time;
        let _: fn(Physics) -> f64 = |value| value.speed_spread;
        let _: Physics = Physics::ALPHABOT;
    };
}

mod network {
    use jostle_shared::limits::Invalid;
    use jostle_sim_core::network::{Layer, MOST_BYTES, dense_file, self_contained};

    const _: fn() = || {
        let _: usize = MOST_BYTES;
        let _: fn(&[Layer]) -> Vec<u8> = dense_file;
        let _: fn(Vec<u8>, fn(&str) -> Result<Vec<u8>, Invalid>) -> Result<Vec<u8>, Invalid> = self_contained;

        let _ = |Layer { weights: _, biases: _ }| ();
        let _: fn(Layer) -> Vec<f32> = |value| value.weights;
        let _: fn(Layer) -> Vec<f32> = |value| value.biases;
    };
}

mod policy {
    use jostle_shared::limits::Invalid;
    use jostle_shared::protocol::Docket;
    use jostle_sim_core::controllers::{Navigator, Reach, Tuning};
    use jostle_sim_core::layout::Sensing;
    use jostle_sim_core::policy::{MOST_MEMORY, Policy, reach_of};
    use std::fmt::Debug;

    const _: fn() = || {
        let _: usize = MOST_MEMORY;
        let _: fn(&str, Option<&Policy>, Option<Sensing>) -> Option<Reach> = reach_of;

        assert_implements!(Policy: Clone, Debug, PartialEq);
        let _: fn(&str) -> bool = Policy::is_meant_by;
        let _: fn(&str, Vec<u8>) -> Result<Policy, Invalid> = Policy::new;
        let _: fn(&str, &[u8], &Docket) -> Result<Policy, Invalid> = Policy::delivered;
        let _: fn(&[u8], &Docket) -> bool = Policy::is_whole;
        let _: fn(&Policy) -> &str = Policy::name;
        let _: fn(&Policy) -> &[u8] = Policy::bytes;
        let _: fn(&Policy) -> Docket = Policy::docket;
        let _: fn(&Policy) -> Sensing = Policy::sensing;
        let _: fn(&Policy) -> Option<Reach> = Policy::reach;
        let _: fn(&Policy) -> usize = Policy::memory;
        let _: fn(&Policy, &[f32]) -> Result<Vec<f32>, Invalid> = Policy::evaluate;
        let _: fn(&Policy) -> Option<String> = Policy::warning;
        let _: fn(&Policy, Tuning, u64, u64) -> Navigator = Policy::navigator;
    };
}

mod random {
    use jostle_shared::geometry::Vec2;
    use jostle_shared::size::Size;
    use jostle_sim_core::random::{Purpose, Random};
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Purpose: Clone, Copy, Debug);
        let _ = |value: Purpose| match value {
            Purpose::Start
            | Purpose::Goals
            | Purpose::Steps
            | Purpose::Trials
            | Purpose::Physics
            | Purpose::Sensing
            | Purpose::Network
            | Purpose::Fleet => (),
        };

        assert_implements!(Random: Clone, Debug);
        let _: fn(u64, Purpose, u64) -> Random = Random::new;
        let _: fn(u64, u64) -> u64 = Random::trial_seed;
        let _: fn(&mut Random) -> u64 = Random::bits;
        let _: fn(&mut Random, f64, f64) -> f64 = Random::uniform;
        let _: fn(&mut Random, u32, u32) -> u32 = Random::integer;
        let _: fn(&mut Random) -> f64 = Random::normal;
        let _: fn(&mut Random, f64) -> bool = Random::chance;
        let _: fn(&mut Random) -> f64 = Random::angle;
        let _: fn(&mut Random, Size) -> Vec2 = Random::point;
    };
}

mod scenario {
    use jostle_shared::geometry::{Pose, Vec2};
    use jostle_shared::limits::Invalid;
    use jostle_shared::protocol::{Brief, Motion};
    use jostle_shared::size::Size;
    use jostle_shared::sketch::Sketch;
    use jostle_sim_core::scenario::{
        Course, Errand, Findings, Gauges, Group, Guide, NAMES, Readings, Scenario, Terrain, Venue,
    };
    use serde::Serialize;
    use serde::de::DeserializeOwned;
    use std::fmt::{Debug, Display};
    use std::path::Path;
    use std::sync::Arc;
    use std::vec::IntoIter;

    const _: fn() = || {
        let _: [&str; 4] = NAMES;

        assert_implements!(Course: Debug);
        let _: fn(Course) -> Terrain = |value| value.terrain;
        let _: fn(&Course) -> &str = Course::name;
        let _: fn(&Course, &str) -> Result<(), Invalid> = Course::require_use_of;
        let _: fn(&Course, f64) -> Result<(), Invalid> = Course::check_goals;
        let _: fn(&Course) -> &[Group] = Course::groups;
        let _: fn(&Course, usize) -> Result<Vec<usize>, Invalid> = Course::roles;
        let _: fn(&Course) -> Findings = Course::blank_findings;
        let _: fn(&Course) -> Sketch = Course::sketch;
        let _: fn(&Course) -> Scenario = Course::scenario;
        let _: fn(&Course, &Scenario) -> bool = Course::is_of;
        let _: fn(&Course) -> Scenario = Course::template;
        let _: fn(&Course, usize, u64, f64, fn(Vec2) -> bool) -> Result<Vec<Pose>, Invalid> = Course::starts;

        assert_implements!(Venue: Clone, Copy, Debug, PartialEq);
        let _ = |Venue { size: _, wall_margin: _, body_diameter: _, speed: _ }| ();
        let _: fn(Venue) -> Size = |value| value.size;
        let _: fn(Venue) -> f64 = |value| value.wall_margin;
        let _: fn(Venue) -> f64 = |value| value.body_diameter;
        let _: fn(Venue) -> f64 = |value| value.speed;

        assert_implements!(Group: Clone, Debug, Default, PartialEq, Serialize, DeserializeOwned);
        let _: fn(Group) -> String = |value| value.name;
        let _: fn(Group) -> Option<String> = |value| value.controller;
        let _: fn(Group) -> Option<f64> = |value| value.sigma;
        let _: fn(Group) -> Option<f64> = |value| value.speed;
        let _: fn(&Group, Brief) -> Brief = Group::brief;
        let _: fn(&Group, Motion) -> Motion = Group::motion;

        let _: fn(&Course, usize, Vec2, u64, u64) -> Errand = Errand::new;
        let _: fn(&Errand) -> &Guide = Errand::guide;
        let _: fn(&Errand) -> Vec2 = Errand::goal;
        let _: fn(&mut Errand, &Course, Vec2) -> bool = Errand::arrive;

        assert_implements!(Guide: Default);
        let _: fn(&Terrain, Vec2) -> Guide = Guide::new;
        let _: fn(&Guide) -> Vec2 = Guide::goal;
        let _: fn(&Guide, &Terrain, Vec2) -> Vec2 = Guide::apparent_goal;
        let _: fn(&Guide, &Terrain, Vec2) -> f64 = Guide::length_from;

        let _: fn(Arc<Course>, usize, f64) -> Gauges = Gauges::new;
        let _: fn(&Gauges) -> f64 = Gauges::interval;
        let _: fn(&mut Gauges, f64, &[Vec2]) = Gauges::look;
        let _: fn(&Gauges, IntoIter<(usize, f64)>) -> Readings = Gauges::readings;

        assert_implements!(Findings: Clone, Debug, Default, PartialEq, Display, Serialize, DeserializeOwned);
        let _ = |Findings { groups: _, lines: _, areas: _ }| ();
        let _: fn(Findings) -> Vec<_> = |value| value.groups;
        let _: fn(Findings) -> Vec<_> = |value| value.lines;
        let _: fn(Findings) -> Vec<_> = |value| value.areas;
        let _: fn(&Findings) -> Vec<(String, Option<f64>)> = Findings::quantities;

        assert_implements!(Readings: Clone, Debug, Default, PartialEq);
        let _ = |Readings { groups: _, lines: _, areas: _ }| ();
        let _: fn(Readings) -> Vec<_> = |value| value.groups;
        let _: fn(Readings) -> Vec<_> = |value| value.lines;
        let _: fn(Readings) -> Vec<_> = |value| value.areas;
        let _: fn(&mut Readings, &Readings) = Readings::pool;
        let _: fn(&Readings) -> Findings = Readings::findings;

        assert_implements!(Scenario: Clone, Debug, PartialEq, Serialize, DeserializeOwned);
        let _: fn(&str, &Path, fn(&Path) -> std::io::Result<Vec<u8>>) -> Result<Scenario, Invalid> = Scenario::open;
        let _: fn(&Scenario) -> &str = Scenario::name;
        let _: fn(&Scenario) -> Option<Size> = Scenario::size;
        let _: fn(&Scenario) -> bool = Scenario::is_shipped;
        let _: fn(&Scenario) -> bool = Scenario::is_periodic;
        let _: fn(&Scenario) -> Option<usize> = Scenario::team_size;
        let _: fn(&Scenario, Venue) -> Result<Arc<Course>, Invalid> = Scenario::lay_out;

        assert_implements!(Terrain: Debug);
        let _: fn(&Terrain) -> f64 = Terrain::clearance;
        let _: fn(&Terrain, Vec2) -> f64 = Terrain::gap;
        let _: fn(&Terrain, Vec2, Vec2) -> bool = Terrain::hides;
        let _: fn(&Terrain, Vec2, Vec2) -> bool = Terrain::parts;
        let _: fn(&Terrain, Vec2) -> f64 = Terrain::inner_gap;
        let _: fn(&Terrain, Vec2, Vec2) -> bool = Terrain::is_clear;
        let _: fn(&Terrain, Vec2) -> bool = Terrain::is_solid;
    };
}

mod score {
    use jostle_sim_core::score::{Rates, Score};
    use std::fmt::Debug;

    const _: fn() = || {
        assert_implements!(Score: Clone, Debug);
        let _: fn(usize, f64) -> Score = Score::new;
        let _: fn(&mut Score, usize, f64) = Score::count;
        let _: fn(&'static Score, f64) -> _ = Score::robot_rates;
        let _: fn(&Score, f64) -> Rates = Score::rates;

        assert_implements!(Rates: Clone, Copy, Debug, Default, PartialEq);
        let _ = |Rates { goals: _, goal_rate: _, slowest_robot_rate: _, longest_wait: _ }| ();
        let _: fn(Rates) -> u64 = |value| value.goals;
        let _: fn(Rates) -> f64 = |value| value.goal_rate;
        let _: fn(Rates) -> f64 = |value| value.slowest_robot_rate;
        let _: fn(Rates) -> f64 = |value| value.longest_wait;
    };
}

mod sensing {
    use jostle_shared::geometry::Vec2;
    use jostle_shared::nearby::{Nearby, Neighbour};
    use jostle_shared::size::Size;
    use jostle_sim_core::controllers::Reach;
    use jostle_sim_core::scenario::Course;
    use jostle_sim_core::sensing::{Sensor, Viewpoint};
    use std::fmt::Debug;
    use std::sync::Arc;
    use std::vec::IntoIter;

    const _: fn() = || {
        let _: fn(f64, Size, f64, Option<Arc<Course>>) -> Sensor = Sensor::new;
        let _: fn(&mut Sensor, Reach, Viewpoint, IntoIter<Neighbour>) -> &Nearby = Sensor::sense;

        assert_implements!(Viewpoint: Clone, Copy, Debug);
        let _ = |Viewpoint { position: _, velocity: _, facing: _, lag: _ }| ();
        let _: fn(Viewpoint) -> Vec2 = |value| value.position;
        let _: fn(Viewpoint) -> Vec2 = |value| value.velocity;
        let _: fn(Viewpoint) -> Vec2 = |value| value.facing;
        let _: fn(Viewpoint) -> f64 = |value| value.lag;
    };
}

mod theory {
    use jostle_sim_core::model::Model;
    use jostle_sim_core::theory::{Optimum, Theory, walk_extension};
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn(f64) -> f64 = walk_extension;

        let _: fn(&'static Model) -> Theory<'static> = Theory;
        let _: fn(&Theory<'static>) -> f64 = Theory::goal_distance;
        let _: fn(&Theory<'static>, f64) -> f64 = Theory::travel_time;
        let _: fn(&Theory<'static>, f64, f64) -> f64 = Theory::collisions_per_goal;
        let _: fn(&Theory<'static>, f64) -> f64 = Theory::jam_time;
        let _: fn(&Theory<'static>, f64, f64) -> f64 = Theory::goal_rate;
        let _: fn(&Theory<'static>, f64, f64) -> f64 = Theory::jam_entry_time;
        let _: fn(&Theory<'static>, f64, f64) -> f64 = Theory::jam_exit_time;
        let _: fn(&Theory<'static>, f64) -> Option<f64> = Theory::critical_sigma;
        let _: fn(&Theory<'static>, f64) -> Option<f64> = Theory::refined_critical_sigma;
        let _: fn(&Theory<'static>) -> f64 = Theory::largest_team;
        let _: fn(&Theory<'static>) -> Option<Optimum> = Theory::optimum;
        let _: fn(&Theory<'static>) -> Vec<String> = Theory::caveats;

        assert_implements!(Optimum: Clone, Copy, Debug);
        let _ = |Optimum { n: _, sigma: _, goal_rate: _ }| ();
        let _: fn(Optimum) -> f64 = |value| value.n;
        let _: fn(Optimum) -> f64 = |value| value.sigma;
        let _: fn(Optimum) -> f64 = |value| value.goal_rate;
    };
}

mod world {
    use jostle_shared::limits::Invalid;
    use jostle_shared::size::Size;
    use jostle_sim_core::model::Model;
    use jostle_sim_core::policy::Policy;
    use jostle_sim_core::scenario::{Course, Scenario};
    use jostle_sim_core::world::World;
    use std::fmt::Debug;
    use std::sync::Arc;

    const _: fn() = || {
        assert_implements!(World: Clone, Debug, PartialEq);
        let _: fn(World) -> Model = |value| value.model;
        let _: fn(World) -> bool = |value| value.keeps_first_results;
        let _: fn(&World) -> Result<(), Invalid> = World::validate;
        let _: fn(Model, Size) -> World = World::new;
        let _: fn(World, Scenario) -> World = World::in_scenario;
        let _: fn(World, Policy) -> World = World::with_policy;
        let _: fn(World, &[Policy]) -> World = World::with_one_of;
        let _: fn(&World) -> Option<&Policy> = World::policy;
        let _: fn(&World) -> Option<&Scenario> = World::scenario;
        let _: fn(&World) -> Result<Option<Arc<Course>>, Invalid> = World::course;
        let _: fn(&World) -> Size = World::size;
        let _: fn(&mut World, &str, &str) -> Result<(), Invalid> = World::set;
        let _: fn(&World) -> Vec<(&'static str, String)> = World::parameters;
    };
}
