//! Sets up the engine for one trial, or for several side by side.

use super::block::Squad;
use super::cones::Cones;
use super::fixed_point::Scale;
use super::index_list::Numbers;
use super::neighbours::Watch;
use super::occluders::Screen;
use super::pair_list::PairList;
use super::physics::Bodies;
use super::pipeline::Crowd;
use super::scenario_state::Maze;
use super::script::Script;
use super::simd::{InstructionSet, LANES};
use super::steps::Steps;
use super::team_controllers;
use super::verlet_list::Pairs;
use crate::TICK;
use crate::engine::actuator_noise::Machine;
use crate::model::Model;
use crate::random::{Purpose, Random};
use crate::scenario::GoalSequence;
use crate::tick::{Start, Steerable};
use crate::world::World;
use jostle_shared::geometry::Vec2;
use jostle_shared::limits::Invalid;

/// `teams` gives each trial's seed and starts.
pub(in crate::engine) fn new(
    world: &World,
    teams: &[(u64, Vec<Start>)],
    vectors: InstructionSet,
) -> Result<Box<dyn Steerable>, Invalid> {
    let cast = world.cast()?;
    let model = &Model { speed: cast.top_speed(), ..world.squared() };
    let scale = Scale::new(model);
    let robots = model.n * teams.len();
    let count = robots.div_ceil(LANES);

    let mut squads = vec![Squad { travel_x: [1.0; LANES], ..Squad::default() }; count];
    let (mut streams, mut goal_streams, mut errands, mut machines) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let members =
        teams.iter().flat_map(|(seed, starts)| starts.iter().enumerate().map(|(member, start)| (*seed, member, start)));
    for (robot, (seed, member, &Start { id, pose })) in members.enumerate() {
        let role = cast.role(member);
        streams.push((role, Random::new(seed, Purpose::Steps, id.into())));
        machines.extend(model.physics.map(|physics| Machine::new(&physics, seed, id)));
        let pace = machines.last().map_or(1.0, |machine| machine.pace);
        let goal = if let Some(course) = &cast.course {
            errands.push(GoalSequence::new(course, role, pose.position(), seed, id.into()));
            errands[robot].goal()
        } else {
            goal_streams.push(Random::new(seed, Purpose::Goals, id.into()));
            goal_streams[robot].point(world.size())
        };

        let (squad, lane) = (&mut squads[robot / LANES], robot % LANES);
        let facing = Vec2::along(pose.heading);
        squad.places.set(lane, scale.place(pose.position()));
        squad.goals.set(lane, scale.place(goal));
        (squad.heading_x[lane], squad.heading_y[lane]) = (facing.x as f32, facing.y as f32);
        (squad.travel_x[lane], squad.travel_y[lane]) = (facing.x as f32, facing.y as f32);
        squad.stride[lane] = scale.units(cast.models[role].speed * pace * TICK) as f32;
        squad.turn[lane] = (model.turn_speed * pace * TICK) as f32;
    }

    let stride = model.speed * TICK * model.physics.as_ref().map_or(1.0, Machine::top_pace);
    let reach = |life: u32| match &model.physics {
        Some(physics) => Bodies::reach(physics, model.radius, stride, life),
        // Two robots close in by at most two strides a tick.
        None => model.radius + 2.0 * stride * f64::from(life - 1),
    };
    let flat_course = cast.course.as_ref().filter(|_| !model.periodic);
    let screens = flat_course.and_then(|course| Screen::all_of(&course.terrain, &scale));
    let must_check_sight = screens.is_none();
    let minds = team_controllers::new(&cast, &streams, scale.metres_per_unit)?;
    let watch = cast.sensing_range.map(|range| {
        let lag = model.physics.map_or(0.0, |physics| physics.lag);
        let reach = |life: u32| range + 2.0 * stride * (f64::from(life - 1) + lag / TICK);
        Watch::new(world.sensor(cast.course.clone()), Pairs::new(model, &scale, robots, reach), &squads, lag, scale)
    });
    Ok(Box::new(Crowd {
        robots,
        cards: vec![Default::default(); count],
        // Starting out blocked keeps the first tick from moving anyone.
        blocked: vec![[-1; LANES]; count],
        blocked_ticks: vec![[0; LANES]; count],
        goal_numbers: vec![0; robots],
        goal_streams,
        due: Numbers::default(),
        uses_senses: minds.use_senses(),
        waits: vec![[0; LANES]; if minds.can_wait() { count } else { 0 }],
        minds,
        script: world.script.map(|sensing| Script::new(sensing, &cast, streams, scale.metres_per_unit)),
        watch,
        steps: Steps::new(count),
        pairs: Pairs::new(model, &scale, robots, reach),
        close: PairList::default(),
        cones: Cones::new(model, &scale, screens.unwrap_or_default()),
        bodies: model.physics.map(|physics| Bodies::new(physics, machines, &squads, world.size(), stride, scale)),
        maze: cast.course.map(|course| Maze::new(course, errands, scale, model.radius, must_check_sight)),
        squads,
        squared_tolerance: scale.units(model.goal_tolerance).powi(2) as f32,
        turns_take_time: model.turn_speed.is_finite(),
        scale,
        arena: world.size(),
        width: vectors.0,
    }))
}
