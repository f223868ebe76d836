//! The tuned engine.
//!
//! Positions are 32-bit fractions of the torus, so a wrapping subtraction gives the nearest image. Headings are unit
//! vectors, so cones need no trigonometry. Cones are tested only for pairs on a list that is remade now and then.
//! Each robot has its own random streams, so no result depends on the order of work.

mod lanes;
mod pairs;
mod squad;

pub use lanes::Vectors;

use crate::controllers::{ALIGNED, Controller, Job, Senses, Tuning, with_controller};
use crate::model::Model;
use crate::random::{Purpose, Random};
use crate::tick::{Engine, RobotState, Start, Tally};
use crate::world::World;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::Invalid;
use jostle_shared::size::Size;
use lanes::{Card, Instructions, LANES, Width, set_bits};
use pairs::Pairs;
use squad::{Scale, Squad, UNITS};

/// Trials run side by side up to this many robots in all, which spreads a tick's fixed costs and still fits the cache.
pub(super) const MOST_ABREAST: usize = 256;

/// `teams` gives each trial's seed and starts.
pub(super) fn new(world: &World, teams: &[(u64, Vec<Start>)], vectors: Vectors) -> Result<Box<dyn Engine>, Invalid> {
    let model = &world.squared();
    with_controller(&model.controller, Build { model, arena: world.size(), teams, vectors })
}

struct Build<'a> {
    model: &'a Model,
    arena: Size,
    teams: &'a [(u64, Vec<Start>)],
    vectors: Vectors,
}

struct Fast<C> {
    squads: Vec<Squad>,
    /// Copies of the squads' positions and headings, for the cone test.
    cards: Vec<[Card; LANES]>,
    minds: Vec<Mind<C>>,
    team_size: usize,
    pairs: Pairs,
    /// A bit for each robot that is blocked, and for each that begins a step in this tick.
    blocked: Vec<u16>,
    due: Vec<u64>,
    tuning: Tuning,
    scale: Scale,
    arena: Size,
    width: Width,
}

/// What only a new step touches.
struct Mind<C> {
    controller: C,
    steps: Random,
    goals: Random,
    goal_number: u32,
    has_new_goal: bool,
}

impl Job for Build<'_> {
    type Output = Box<dyn Engine>;

    fn run<C: Controller>(self) -> Box<dyn Engine> {
        let Self { model, arena, teams, vectors } = self;
        let robots = model.n * teams.len();
        let (scale, count) = (Scale::new(model), robots.div_ceil(LANES));
        let mut squads = vec![Squad { travel_x: [1.0; LANES], next_ticks: [1; LANES], ..Squad::default() }; count];
        let mind = |(robot, (seed, Start { id, pose })): (usize, (u64, Start))| {
            let (squad, lane) = (&mut squads[robot / LANES], robot % LANES);
            let (mut goals, facing) = (Random::new(seed, Purpose::Goals, id.into()), Vec2::along(pose.heading));
            (squad.x[lane], squad.y[lane]) = scale.place(pose.position());
            (squad.goal_x[lane], squad.goal_y[lane]) = scale.place(goals.point(arena));
            (squad.heading_x[lane], squad.heading_y[lane]) = (facing.x as f32, facing.y as f32);
            (squad.travel_x[lane], squad.travel_y[lane]) = (facing.x as f32, facing.y as f32);
            Mind {
                controller: C::default(),
                steps: Random::new(seed, Purpose::Steps, id.into()),
                goals,
                goal_number: 0,
                has_new_goal: true,
            }
        };
        let mut engine = Fast {
            minds: teams
                .iter()
                .flat_map(|(seed, starts)| starts.iter().map(|&start| (*seed, start)))
                .enumerate()
                .map(mind)
                .collect(),
            squads,
            cards: vec![Default::default(); count],
            pairs: Pairs::new(model, robots),
            team_size: model.n,
            // Starting out blocked keeps the first tick from moving anyone.
            blocked: vec![u16::MAX; count],
            due: vec![0; count.div_ceil(4)],
            tuning: Tuning::of(model),
            scale,
            arena,
            width: vectors.0,
        };
        if !C::USES_SENSES {
            (0..robots).for_each(|robot| engine.draw_step(robot));
        }
        Box::new(engine)
    }
}

impl<C: Controller> Engine for Fast<C> {
    fn tick(&mut self, tally: &mut Tally) {
        self.run(1, tally);
    }

    fn run(&mut self, ticks: u64, tally: &mut Tally) {
        match self.width {
            Width::Baseline => self.run_with::<lanes::Baseline>(ticks, tally),
            // SAFETY: only `Vectors::available` makes this width, after detecting the instructions.
            #[cfg(target_arch = "x86_64")]
            Width::Avx2 => unsafe { self.run_with_avx2(ticks, tally) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Width::Avx512 => unsafe { self.run_with_avx512(ticks, tally) },
        }
    }

    fn robot(&self, robot: usize) -> RobotState {
        let (squad, lane) = (&self.squads[robot / LANES], robot % LANES);
        let heading = f64::from(squad.heading_y[lane]).atan2(squad.heading_x[lane].into());
        RobotState {
            pose: Pose::new(self.scale.point(squad.x[lane], squad.y[lane]), heading),
            goal: self.scale.point(squad.goal_x[lane], squad.goal_y[lane]),
            goal_number: self.minds[robot].goal_number,
            blocked: self.blocked[robot / LANES] >> lane & 1 == 1,
            turning: squad.error[lane].abs() > ALIGNED as f32,
        }
    }
}

impl<C: Controller> Fast<C> {
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    fn run_with_avx2(&mut self, ticks: u64, tally: &mut Tally) {
        self.run_with::<lanes::Avx2>(ticks, tally);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512dq,avx512vl,bmi1,bmi2,popcnt")]
    fn run_with_avx512(&mut self, ticks: u64, tally: &mut Tally) {
        self.run_with::<lanes::Avx512>(ticks, tally);
    }

    #[inline(always)]
    fn run_with<I: Instructions>(&mut self, ticks: u64, tally: &mut Tally) {
        if self.scale.turn.is_finite() {
            self.run_ticks::<I, true>(ticks, tally)
        } else {
            self.run_ticks::<I, false>(ticks, tally)
        }
    }

    #[inline(always)]
    fn run_ticks<I: Instructions, const TURNS: bool>(&mut self, ticks: u64, tally: &mut Tally) {
        for _ in 0..ticks {
            self.carry_out::<I, TURNS>(tally);
            self.pairs.update::<I>(&self.squads, self.cards.as_flattened());
            self.test_cones::<I>();
            for word in 0..self.due.len() {
                for bit in set_bits(self.due[word]) {
                    self.draw_step(word * 64 + bit);
                }
            }
            if C::USES_SENSES {
                for index in 0..self.squads.len() {
                    self.squads[index].begin_steps::<TURNS>();
                    self.squads[index].write_cards(&mut self.cards[index]);
                }
                // A finite turn leaves the heading as it is in this tick, so the first test still holds.
                if !TURNS {
                    self.test_cones::<I>();
                }
            }
            tally.end_tick(|trial| self.count_blocked(trial));
        }
    }

    /// Moves everyone, deals out new goals, and notes whose step is over. Steps that were drawn ahead begin at once.
    #[inline(always)]
    fn carry_out<I: Instructions, const TURNS: bool>(&mut self, tally: &mut Tally) {
        let (mut due, robots, scale) = (0, self.minds.len(), self.scale);
        for index in 0..self.squads.len() {
            let present = u32::MAX >> (32 - (robots - index * LANES).min(LANES));
            let at_goal = self.squads[index].carry_out::<I, TURNS>(self.blocked[index], &scale) & present;
            if at_goal != 0 {
                self.draw_goals(index, at_goal, tally);
            }
            let squad = &mut self.squads[index];
            due = if index % 4 == 0 { 0 } else { due }
                | u64::from(I::signs(&squad.ticks_left) & present) << (index % 4 * LANES);
            self.due[index / 4] = due;
            if !C::USES_SENSES {
                squad.begin_steps::<TURNS>();
            }
            squad.write_cards(&mut self.cards[index]);
        }
    }

    #[cold]
    fn draw_goals(&mut self, index: usize, lanes: u32, tally: &mut Tally) {
        for lane in set_bits(lanes.into()) {
            let (squad, mind) = (&mut self.squads[index], &mut self.minds[index * LANES + lane]);
            tally.count_goal(index * LANES + lane);
            (squad.goal_x[lane], squad.goal_y[lane]) = self.scale.place(mind.goals.point(self.arena));
            (squad.ticks_left[lane], mind.goal_number, mind.has_new_goal) = (-1, mind.goal_number + 1, true);
        }
    }

    #[inline(always)]
    fn test_cones<I: Instructions>(&mut self) {
        let (cards, blocked, scale) = (self.cards.as_flattened(), &mut self.blocked[..], self.scale);
        blocked.fill(0);
        // Marking the robots of two batches in one loop halves the branches that cannot be predicted.
        for batches in self.pairs.batches().chunks(2) {
            let mut hits = 0;
            for (index, batch) in batches.iter().enumerate() {
                // SAFETY: listed robots exist.
                let [first, second] = unsafe {
                    [
                        I::deal(|lane| cards.get_unchecked(batch[lane][0] as usize)),
                        I::deal(|lane| cards.get_unchecked(batch[lane][1] as usize)),
                    ]
                };
                let [of_first, of_second] = scale.test_cones::<I>(&first, &second);
                hits |= (u64::from(of_first) | u64::from(of_second) << 32) << (index * LANES);
            }
            for hit in set_bits(hits) {
                let robot = batches.as_flattened()[hit % 32][hit / 32] as usize;
                blocked[robot / LANES] |= 1 << (robot % LANES);
            }
        }
    }

    #[inline(always)]
    fn count_blocked(&self, trial: usize) -> u64 {
        let (first, last, mut count) = (trial * self.team_size, (trial + 1) * self.team_size - 1, 0);
        for bits in &self.blocked[first / LANES..=last / LANES] {
            count += bits.count_ones();
        }
        let (before, after) = (
            self.blocked[first / LANES] & !(u16::MAX << (first % LANES)),
            self.blocked[last / LANES] >> (last % LANES) >> 1,
        );
        (count - before.count_ones() - after.count_ones()).into()
    }

    /// Asks the robot's controller for the step that comes next.
    #[inline(always)]
    fn draw_step(&mut self, robot: usize) {
        let (squad, lane, mind) = (&mut self.squads[robot / LANES], robot % LANES, &mut self.minds[robot]);
        let mut senses = Senses::default();
        if C::USES_SENSES {
            let (dx, dy) = squad.way_to_goal(lane);
            senses = Senses {
                blocked: self.blocked[robot / LANES] >> lane & 1 == 1,
                new_goal: std::mem::take(&mut mind.has_new_goal),
                to_goal: Vec2::new(dx.into(), dy.into()) * self.scale.metres_per_unit,
                facing: Vec2::new(squad.heading_x[lane].into(), squad.heading_y[lane].into()),
            };
        }
        let step = mind.controller.next_step(&senses, &self.tuning, &mut mind.steps);
        (squad.next_offset[lane], squad.next_ticks[lane]) =
            (within_half_turn(step.offset), step.ticks.clamp(1, i32::MAX as u32) as i32);
    }
}

/// The same direction in [-π, π], without a branch. Whatever a controller returns, the result is finite.
#[inline(always)]
fn within_half_turn(angle: f64) -> f32 {
    // Adding 1.5 × 2^52 leaves the rounded value in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let units = (angle * (UNITS / std::f64::consts::TAU) + ROUNDER).to_bits() as i32;
    units as f32 * (std::f64::consts::TAU / UNITS) as f32
}
