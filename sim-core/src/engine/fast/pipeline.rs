//! All robots, and the order of work in a tick.

use super::block::{Flags, Places, Squad};
use super::cones::Cones;
use super::fixed_point::Scale;
use super::index_list::Numbers;
use super::neighbours::Watch;
use super::pair_list::PairList;
use super::physics::Bodies;
use super::prefetch;
use super::scenario_state::Maze;
use super::script::{Scene, Script};
use super::simd::{self, Card, Instructions, LANES, Width, first_lanes, set_bits};
use super::steps::Steps;
use super::team_controllers::{Minds, Turn};
use super::verlet_list::Pairs;
use crate::random::Random;
use crate::tick::{Engine, RobotState, Steerable, Tally};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::size::Size;
use std::ops::Range;

pub(super) struct Crowd {
    pub robots: usize,
    pub squads: Vec<Squad>,
    /// The poses that cones are tested with.
    pub cards: Vec<[Card; LANES]>,
    pub blocked: Vec<Flags>,
    /// Those that the tally has not got yet.
    pub blocked_ticks: Vec<[u32; LANES]>,
    pub goal_numbers: Vec<u32>,
    /// Empty in a scenario.
    pub goal_streams: Vec<Random>,
    /// The robots that begin a step in this tick.
    pub due: Numbers,
    pub minds: Box<dyn Minds>,
    pub script: Option<Script>,
    pub uses_senses: bool,
    pub steps: Steps,
    pub pairs: Pairs,
    /// The pairs that are within a cone's radius in this tick, if cones are tested twice.
    pub close: PairList,
    pub cones: Cones,
    pub bodies: Option<Bodies>,
    pub maze: Option<Maze>,
    pub watch: Option<Watch>,
    /// Whose controller has chosen to stand. Empty if none can.
    pub waits: Vec<Flags>,
    pub squared_tolerance: f32,
    pub turns_take_time: bool,
    pub scale: Scale,
    pub arena: Size,
    pub width: Width,
}

#[derive(Clone, Copy, PartialEq)]
enum Test {
    Only,
    /// Before instant turns, which need a second test but move nobody.
    First,
    Second,
}

/// What is compiled once for each choice of instructions and each kind of model.
trait Work {
    fn run<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(self, crowd: &mut Crowd, tally: &mut Tally);
}

struct Ticks(u64);

struct FirstHalf<'a> {
    rows: &'a mut [f32],
}

struct SecondHalf<'a> {
    offsets: &'a [f64],
}

impl Work for Ticks {
    #[inline(always)]
    fn run<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(self, crowd: &mut Crowd, tally: &mut Tally) {
        for _ in 0..self.0 {
            crowd.move_and_look_apart::<I, TURNS, PHYSICAL>(tally);
            crowd.choose_steps(None);
            crowd.settle::<I, TURNS, PHYSICAL>(tally);
        }
        crowd.hand_in_blocked_ticks(tally);
    }
}

impl Work for FirstHalf<'_> {
    #[inline(always)]
    fn run<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(self, crowd: &mut Crowd, tally: &mut Tally) {
        crowd.move_and_look_apart::<I, TURNS, PHYSICAL>(tally);
        let Crowd { squads, blocked, goal_numbers, watch, script: Some(script), .. } = crowd else { return };
        script.write_rows(Scene { squads, blocked, goal_numbers, watch: watch.as_mut() }, self.rows);
    }
}

impl Work for SecondHalf<'_> {
    #[inline(always)]
    fn run<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(self, crowd: &mut Crowd, tally: &mut Tally) {
        if !crowd.script.as_ref().is_some_and(|script| script.steers_all) {
            crowd.choose_steps(None);
        }
        crowd.choose_steps(Some(self.offsets));
        crowd.settle::<I, TURNS, PHYSICAL>(tally);
        crowd.hand_in_blocked_ticks(tally);
    }
}

impl Steerable for Crowd {
    fn sense(&mut self, tally: &mut Tally, rows: &mut [f32]) {
        self.work(FirstHalf { rows }, tally);
    }

    fn decide(&mut self, tally: &mut Tally, offsets: &[f64]) {
        self.work(SecondHalf { offsets }, tally);
    }
}

impl Engine for Crowd {
    fn tick(&mut self, tally: &mut Tally) {
        self.run(1, tally);
    }

    fn run(&mut self, ticks: u64, tally: &mut Tally) {
        self.work(Ticks(ticks), tally);
    }

    fn robot(&self, robot: usize) -> RobotState {
        let (squad, lane) = (&self.squads[robot / LANES], robot % LANES);
        let heading = f64::from(squad.heading_y[lane]).atan2(squad.heading_x[lane].into());
        RobotState {
            pose: Pose::new(self.position(robot), heading),
            goal: self.scale.point(squad.goals.x[lane], squad.goals.y[lane]),
            goal_number: self.goal_numbers[robot],
            blocked: self.blocked[robot / LANES][lane] != 0,
            turning: squad.is_turning(lane),
        }
    }

    fn add_positions(&self, robots: Range<usize>, positions: &mut Vec<Vec2>) {
        positions.extend(robots.map(|robot| self.position(robot)));
    }
}

impl Crowd {
    fn position(&self, robot: usize) -> Vec2 {
        let places = true_places(&self.bodies, &self.squads, robot / LANES);
        self.scale.point(places.x[robot % LANES], places.y[robot % LANES])
    }

    fn work(&mut self, work: impl Work, tally: &mut Tally) {
        // All unsafe code in `simd::x86` rests on this being the one place that names its types. Only
        // `InstructionSet::available` makes a width, after detecting the instructions.
        match self.width {
            Width::Baseline => self.work_apart::<simd::Baseline>(work, tally),
            #[cfg(target_arch = "x86_64")]
            Width::Avx2 => self.work_apart::<simd::Avx2>(work, tally),
            #[cfg(target_arch = "x86_64")]
            Width::Avx512 => self.work_apart::<simd::Avx512>(work, tally),
        }
    }

    fn work_apart<I: Instructions>(&mut self, work: impl Work, tally: &mut Tally) {
        I::apart(
            #[inline(always)]
            || self.work_with::<I>(work, tally),
        );
    }

    #[inline(always)]
    fn work_with<I: Instructions>(&mut self, work: impl Work, tally: &mut Tally) {
        match (self.turns_take_time, self.bodies.is_some()) {
            (_, true) => work.run::<I, true, true>(self, tally),
            (true, false) => work.run::<I, true, false>(self, tally),
            (false, false) => work.run::<I, false, false>(self, tally),
        }
    }

    /// Whole ticks and a script's half ticks share this code.
    #[inline(always)]
    fn move_and_look_apart<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(&mut self, tally: &mut Tally) {
        I::apart(
            #[inline(always)]
            || self.move_and_look::<I, TURNS, PHYSICAL>(tally),
        );
    }

    /// All of a tick up to the choice of steps.
    #[inline(always)]
    fn move_and_look<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(&mut self, tally: &mut Tally) {
        self.carry_out::<I, TURNS, PHYSICAL>(tally);
        if let Some(watch) = &mut self.watch {
            watch.update::<I>(&self.squads);
        }
        // A finite turn leaves the heading as it is in this tick, so one test holds before and after the choice.
        if TURNS {
            self.test_cones::<I>(Test::Only);
        } else if self.uses_senses {
            self.write_cards::<I>();
            self.test_cones::<I>(Test::First);
        }
        if let Some(maze) = &mut self.maze {
            maze.lead(self.due.as_slice(), &mut self.squads);
        }
    }

    /// Asks the controllers, or else takes a script's offsets.
    #[inline(always)]
    fn choose_steps(&mut self, from_script: Option<&[f64]>) {
        let turn = Turn {
            due: self.due.as_slice(),
            squads: &self.squads,
            blocked: self.blocked.as_flattened(),
            watch: self.watch.as_mut(),
            offsets: self.steps.offsets.as_flattened_mut(),
            later_ticks: self.steps.later_ticks.as_flattened_mut(),
            waits: self.waits.as_flattened_mut(),
        };
        match from_script.zip(self.script.as_ref()) {
            Some((offsets, script)) => script.steer(turn, offsets),
            None => self.minds.choose(turn),
        }
    }

    /// The rest of the tick.
    #[inline(always)]
    fn settle<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(&mut self, tally: &mut Tally) {
        self.begin_steps::<TURNS, PHYSICAL>();
        if !TURNS {
            self.write_cards::<I>();
            match self.uses_senses {
                true => self.test_cones::<I>(Test::Second),
                false => self.test_cones::<I>(Test::Only),
            }
        }
        for (blocked, waits) in self.blocked.as_flattened_mut().iter_mut().zip(self.waits.as_flattened()) {
            *blocked |= waits;
        }
        if let Some(maze) = &mut self.maze {
            maze.spend_leeways::<TURNS>(&self.squads, &self.blocked);
        }
        if tally.is_counting() {
            let flags = self.blocked.as_flattened();
            for (ticks, &flag) in self.blocked_ticks.as_flattened_mut().iter_mut().zip(flags) {
                *ticks = ticks.wrapping_sub(flag as u32);
            }
        }
        tally.ticks_done += 1;
    }

    #[inline(always)]
    fn hand_in_blocked_ticks(&mut self, tally: &mut Tally) {
        tally.add_blocked(self.blocked_ticks.as_flattened());
        self.blocked_ticks.fill([0; LANES]);
    }

    /// Moves everyone, deals out new goals, and notes whose step is over.
    #[inline(always)]
    fn carry_out<I: Instructions, const TURNS: bool, const PHYSICAL: bool>(&mut self, tally: &mut Tally) {
        let mut bodies = self.bodies.as_mut().filter(|_| PHYSICAL);
        if let Some(bodies) = &mut bodies {
            bodies.carry_out::<I>(&mut self.squads, &self.blocked, &mut self.pairs);
        }
        let mut due = self.due.rewrite(self.robots);
        let squads = &mut self.squads[..];
        for (index, (cards, blocked)) in self.cards.iter_mut().zip(&mut self.blocked).enumerate() {
            prefetch::ask_ahead(squads, index);
            let squad = &mut squads[index];
            if let Some(bodies) = &mut bodies {
                bodies.sense::<I>(index, squad, cards);
            } else {
                squad.places.shift(&squad.moves::<TURNS>(blocked));
                squad.turn::<TURNS>(&[0; LANES]);
                if TURNS {
                    squad.places.write_cards::<I>(&squad.facings(), cards);
                }
            }
            *blocked = [0; LANES];
            let present = first_lanes(self.robots - index * LANES);
            for lane in set_bits((squad.look_at_goals::<I>(self.squared_tolerance) & present).into()) {
                let robot = index * LANES + lane;
                let here = self.scale.point(squad.places.x[lane], squad.places.y[lane]);
                if let Some(goal) = next_goal(robot, here, &mut self.maze, &mut self.goal_streams, self.arena) {
                    squad.goals.set(lane, self.scale.place(goal));
                    squad.look_at_goal(lane);
                    squad.ticks_left[lane] = -1;
                    self.goal_numbers[robot] += 1;
                    self.minds.note_goal(robot);
                    tally.count_goal(robot);
                }
            }
            due.add_numbers::<I>(index * LANES, I::signs(&squad.ticks_left) & present);
        }
        if !PHYSICAL {
            self.pairs.update::<I>(sensed_places(&self.squads));
        }
    }

    #[inline(always)]
    fn begin_steps<const TURNS: bool, const PHYSICAL: bool>(&mut self) {
        let due = self.due.as_slice();
        if let Some(bodies) = self.bodies.as_mut().filter(|_| PHYSICAL) {
            bodies.draw_slips(due, self.steps.slips.as_flattened_mut());
        }
        if due.len() < self.robots {
            self.steps.begin::<TURNS, PHYSICAL>(due, &mut self.squads);
        } else {
            self.steps.begin_all::<TURNS, PHYSICAL>(&mut self.squads);
        }
    }

    #[inline(always)]
    fn write_cards<I: Instructions>(&mut self) {
        for (squad, cards) in self.squads.iter().zip(&mut self.cards) {
            squad.places.write_cards::<I>(&squad.facings(), cards);
        }
    }

    /// Settles who is blocked, by another robot or by a wall.
    #[inline(always)]
    fn test_cones<I: Instructions>(&mut self, test: Test) {
        if test == Test::Second {
            std::mem::swap(&mut self.close, &mut self.cones.close);
            self.close.pad();
            self.blocked.fill([0; LANES]);
        }
        let pairs = if test == Test::Second { &self.close } else { &self.pairs.list };
        let cards = self.cards.as_flattened();
        if test == Test::First {
            self.cones.test::<I, true>(pairs, cards);
        } else {
            self.cones.test::<I, false>(pairs, cards);
        }
        let blocked = self.blocked.as_flattened_mut();
        match self.maze.as_ref().filter(|maze| maze.must_check_sight) {
            Some(maze) => maze.block_by_sight::<I>(&mut self.cones.hits, pairs, cards, blocked),
            None => self.cones.hits.flag::<I>(pairs, blocked),
        }
        let Some(maze) = &mut self.maze else { return };
        for (index, blocked) in self.blocked.iter_mut().enumerate() {
            maze.block_at_walls::<I>(
                index,
                &self.squads[index],
                true_places(&self.bodies, &self.squads, index),
                blocked,
            );
        }
    }
}

/// A closure inside a generic tick would have a type for each kind of tick, and the search would be compiled for each.
fn sensed_places(squads: &[Squad]) -> impl Iterator<Item = &Places> {
    squads.iter().map(|squad| &squad.places)
}

#[inline(always)]
fn true_places<'a>(bodies: &'a Option<Bodies>, squads: &'a [Squad], index: usize) -> &'a Places {
    bodies.as_ref().map_or(&squads[index].places, |bodies| &bodies.places[index])
}

/// For a robot that is within the tolerance of its goal.
#[cold]
fn next_goal(robot: usize, here: Vec2, maze: &mut Option<Maze>, streams: &mut [Random], arena: Size) -> Option<Vec2> {
    match maze {
        Some(maze) => maze.try_advance(robot, here),
        None => Some(streams[robot].point(arena)),
    }
}
