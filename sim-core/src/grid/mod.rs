//! Central planners on a periodic grid.
//!
//! Time runs in half moves: a straight move or a wait takes two, and a diagonal three. A robot holds its cell until the
//! last of them, and then jumps, which it may do only if its cone along the move is empty.

mod geometry;
mod planners;
mod reservations;
mod search;
#[cfg(test)]
mod tests;

use crate::model::Model;
use crate::random::{Purpose, Random};
use crate::tick::{Engine, RobotState, Tally};
use geometry::{Cell, Layout, MOST_ACROSS, MOVES};
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::{Invalid, require};
use planners::Planner;
use reservations::Ledger;
use std::collections::VecDeque;

/// With fewer cells, rounding their number would change what a cone reaches.
const FEWEST_ACROSS: usize = 9;
const MOST_ROBOT_MOVES: f64 = 1e9;

pub(crate) fn validate(model: &Model) -> Result<(), Invalid> {
    let (name, across) = (&model.controller, Layout::across_for(model));
    let is_ideal = model.periodic && model.turn_speed.is_infinite() && model.physics.is_none();
    require(is_ideal, || {
        format!("{name} needs a periodic boundary and point robots that turn instantly; use --preset comparison")
    })?;
    require((FEWEST_ACROSS..=MOST_ACROSS).contains(&across), || {
        format!(
            "{name} needs a grid of {FEWEST_ACROSS} to {MOST_ACROSS} cells a side, and 1.5 × arena / radius gives {across}"
        )
    })?;
    require(model.n <= across * across, || {
        format!("{} robots do not fit on {name}'s grid of {across} × {across} cells", model.n)
    })?;
    let moves = model.n as f64 * model.duration * model.speed / model.radius;
    require(moves <= MOST_ROBOT_MOVES, || {
        format!("{moves:.1e} moves are over {name}'s limit of {MOST_ROBOT_MOVES:e}; lower duration")
    })
}

pub(crate) struct Team {
    robots: Vec<Robot>,
    ledger: Ledger,
    planner: Planner,
    /// Robots that must plan in this half move.
    queue: VecDeque<usize>,
    now: usize,
    half_move_time: f64,
    cell_size: f64,
    waiting: u64,
}

struct Robot {
    /// Its cell at each half move from now on, all of them booked.
    path: Vec<Cell>,
    goal: Cell,
    goals: Random,
    goal_number: u32,
    /// Whether a move or a wait has just ended, so that a new plan loses nothing.
    is_between_moves: bool,
    held_for: u32,
    heading: f64,
}

impl Team {
    pub(crate) fn new(model: &Model, seed: u64) -> Self {
        let layout = Layout::new(model);
        let (across, mut random) = (layout.across, Random::new(seed, Purpose::Start, 0));
        let mut free: Vec<Cell> =
            (0..across * across).map(|index| Cell { x: (index % across) as u8, y: (index / across) as u8 }).collect();
        let mut ledger = Ledger::new(layout);
        let robot = |id: usize| {
            let cell = free.swap_remove(random.integer(0, free.len() as u32 - 1) as usize);
            ledger.book(0, &[cell], true);
            let goals = Random::new(seed, Purpose::Goals, id as u64);
            let mut robot = Robot {
                path: vec![cell],
                goal: cell,
                goals,
                goal_number: 0,
                is_between_moves: true,
                held_for: 0,
                heading: 0.0,
            };
            robot.draw_goal(across);
            robot
        };
        let (robots, cell_size) = ((1..=model.n).map(robot).collect(), model.arena / across as f64);
        let (planner, half_move_time) = (Planner::new(&model.controller, seed), cell_size / model.speed / 2.0);
        let mut team =
            Self { robots, ledger, planner, queue: VecDeque::new(), now: 0, half_move_time, cell_size, waiting: 0 };
        team.plan();
        team
    }

    /// Moves on by one half move, and reports each robot that reaches its goal.
    fn advance(&mut self, mut on_goal: impl FnMut(usize)) {
        for (index, robot) in self.robots.iter_mut().enumerate() {
            let (from, to) = (robot.path.remove(0), robot.path[0]);
            self.ledger.book_moment(self.now, from, Some(to), false);
            if let Some(direction) = self.ledger.layout.direction(from, to) {
                robot.heading = Vec2::new(MOVES[direction].0.into(), MOVES[direction].1.into()).angle();
            }
            robot.held_for = if from == to { robot.held_for + 1 } else { 0 };
            robot.is_between_moves = robot.held_for == 0 || robot.path.iter().take(4).all(|&cell| cell == to);
            if to == robot.goal {
                on_goal(index);
                robot.goal_number += 1;

                robot.draw_goal(self.ledger.layout.across);
            }
        }
        self.now += 1;
        self.plan();
    }

    fn plan(&mut self) {
        let (now, planner) = (self.now, &self.planner);
        self.queue.extend((0..self.robots.len()).filter(|&index| {
            self.robots[index].path.len() == 1 || planner.wants_turn(&self.robots[index], now, index)
        }));
        while let Some(index) = self.queue.pop_front() {
            let robot = &mut self.robots[index];
            self.ledger.book(now, &robot.path, false);
            if !self.planner.plan(&self.ledger, now, robot) {
                self.force_wait(index);
            }
            self.ledger.book(now, &self.robots[index].path, true);
        }
        self.waiting = self.robots.iter().filter(|robot| robot.is_waiting()).count() as u64;
    }

    /// Has a robot without a plan wait where it is. Every robot whose plan that breaks must plan again.
    fn force_wait(&mut self, waiter: usize) {
        let cell = self.robots[waiter].path[0];
        self.robots[waiter].path.clear();
        self.robots[waiter].path.extend([cell; 3]);
        for (index, other) in self.robots.iter_mut().enumerate().filter(|&(index, _)| index != waiter) {
            let layout = &self.ledger.layout;
            let breaks = |time: usize| match other.path.get(time..) {
                Some(&[there, ..]) if there == cell => true,
                Some(&[from, to, ..]) if layout.distance(from, cell) <= 3 => layout
                    .direction(from, to)
                    .is_some_and(|direction| layout.cone(from, direction).any(|seen| seen == cell)),
                _ => false,
            };
            if breaks(1) || breaks(2) {
                self.ledger.book(self.now, &other.path, false);
                other.path.truncate(1);
                self.ledger.book(self.now, &other.path, true);
                if !self.queue.contains(&index) {
                    self.queue.push_back(index);
                }
            }
        }
    }
}

impl Engine for Team {
    fn tick(&mut self, tally: &mut Tally) {
        while (self.now + 1) as f64 * self.half_move_time <= tally.time() + 1e-9 {
            self.advance(|robot| tally.count_goal(robot));
        }
        tally.end_tick(|_| self.waiting);
    }

    fn robot(&self, index: usize) -> RobotState {
        let robot = &self.robots[index];
        let centre = |cell: Cell| Vec2::new(f64::from(cell.x) + 0.5, f64::from(cell.y) + 0.5) * self.cell_size;
        let (pose, goal) = (Pose::new(centre(robot.path[0]), robot.heading), centre(robot.goal));
        RobotState { pose, goal, goal_number: robot.goal_number, blocked: robot.is_waiting(), turning: false }
    }
}

impl Robot {
    fn draw_goal(&mut self, across: usize) {
        while self.goal == self.path[0] {
            let mut line = || self.goals.integer(0, across as u32 - 1) as u8;
            self.goal = Cell { x: line(), y: line() };
        }
    }

    /// Whether it stays in its cell for longer than any move takes.
    fn is_waiting(&self) -> bool {
        self.held_for as usize + self.path.iter().take_while(|&&cell| cell == self.path[0]).count() > 3
    }
}
