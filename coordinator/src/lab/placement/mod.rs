//! Brings robots to their start poses and parking places without a touch.
//!
//! A robot moves in straight legs, and may start one only if the whole leg is clear of all robots and of their legs.
//! That alone keeps them apart. Places are dealt out again and again by least squared distance, so a robot that stands
//! in another's way tends to move on and leave its place to the other.

mod field;
mod legs;

use super::stalls::StallWatch;
use super::{Interrupted, Lab, Notice, Roster, layout};
use crate::config::Config;
use field::Field;
use jostle_logbook::entries::RobotFrame;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::Order;
use jostle_sim_core::bodies::BODY_DIAMETER;
use jostle_sim_core::controllers::ALIGNED;
use jostle_sim_core::random::{Purpose, Random};
use legs::{CLEARANCE, Leg};
use pathfinding::prelude::{Matrix, kuhn_munkres_min};

const ARRIVED: f64 = 0.025;
const LEG_LENGTHS: [f64; 7] = [0.03, 0.06, 0.1, 0.16, 0.25, 0.4, 0.6];
const LEG_DIRECTIONS: u32 = 32;
const RETRY_TIME: f64 = 0.4;
const DEAL_INTERVAL: f64 = 1.0;
/// After this long in vain a robot asks others to make way, and after thrice that it tries any move.
const PATIENCE: f64 = 2.0;
const MAKE_WAY_TIME: f64 = 5.0;
/// Keeps each frame's work short.
const PLANS_A_FRAME: usize = 2;
/// A robot that gets no nearer to its place for this long is named.
const HELP_TIME: f64 = 40.0;
/// After this long, so is any that is not there, in case robots keep making way for each other.
const LONGEST_PLACEMENT: f64 = 180.0;

/// Robots that may take each other's places.
pub(crate) struct Group {
    pub robots: Vec<RobotId>,
    /// At least one for each robot, with the heading to end on if that matters.
    pub places: Vec<(Vec2, Option<f64>)>,
}

/// Places the robots, and returns true. Returns false as soon as `abandon` says so.
pub(crate) fn place(
    lab: &mut Lab,
    groups: Vec<Group>,
    seed: u64,
    mut abandon: impl FnMut(&Lab) -> bool,
) -> Result<bool, Interrupted> {
    lab.begin_chore("Driving to the start");
    let (config, mut began) = (lab.config.clone(), lab.now());
    let mut placement = Placement::new(&config, groups, seed, lab.now());
    while !abandon(lab) {
        if lab.look()?.is_none() || lab.is_halted() {
            lab.tell(&[]);
            // Standing by order is no failure to get there.
            began = lab.now();
            placement.movers.iter_mut().for_each(|mover| mover.nearer_at = began);
            continue;
        }
        let orders = placement.handle_view(lab.now(), &lab.roster);
        lab.tell(&orders);
        if orders.iter().all(|(robot, order)| *order == Order::Hold && !robot.held)
            && placement.movers.iter().all(|mover| mover.placed)
        {
            return Ok(true);
        }
        let is_overlong = lab.now() - began > LONGEST_PLACEMENT;
        for mover in placement
            .movers
            .iter()
            .filter(|mover| lab.now() - mover.nearer_at > HELP_TIME || (is_overlong && !mover.placed))
            .collect::<Vec<_>>()
        {
            let (id, Vec2 { x, y }) = (mover.id, mover.place.0);
            lab.raise(Notice::fault(
                "cannot_place",
                Some(id),
                format!("robot {id} cannot get to ({x:.2}, {y:.2}); put it there, or take it out"),
            ));
        }
    }
    Ok(false)
}

struct Placement<'a> {
    config: &'a Config,
    groups: Vec<Group>,
    movers: Vec<Mover>,
    next_deal: f64,
    random: Random,
}

#[derive(Default)]
struct Mover {
    id: RobotId,
    pose: Pose,
    place: (Vec2, Option<f64>),
    placed: bool,
    /// The leg under way, and when to give it up.
    leg: Option<(Leg, f64)>,
    next_plan: f64,
    waiting_since: Option<f64>,
    least_distance: f64,
    nearer_at: f64,
    watch: StallWatch,
}

impl<'a> Placement<'a> {
    fn new(config: &'a Config, groups: Vec<Group>, seed: u64, now: f64) -> Self {
        let mover = |&id| Mover { id, least_distance: f64::INFINITY, nearer_at: now, ..Mover::default() };
        let mut movers: Vec<Mover> = groups.iter().flat_map(|group| &group.robots).map(mover).collect();
        movers.sort_by_key(|mover| mover.id);
        Self { config, groups, movers, next_deal: now, random: Random::new(seed, Purpose::Start, 1) }
    }

    fn handle_view(&mut self, now: f64, roster: &Roster) -> Vec<(RobotFrame, Order)> {
        for mover in &mut self.movers {
            mover.pose = roster.pose_on_arrival(mover.id, now).unwrap_or(mover.pose);
        }
        if now >= self.next_deal {
            self.next_deal = now + DEAL_INTERVAL;
            self.deal();
        }
        let is_bystander = |id| roster.unseen_for(id) < 2.0 && self.movers.iter().all(|mover| mover.id != id);
        let bystanders: Vec<Vec2> = roster
            .members()
            .filter(|&(id, _)| is_bystander(id))
            .filter_map(|(_, member)| Some(member.pose?.position()))
            .collect();
        let bodies: Vec<Vec2> =
            self.movers.iter().map(|mover| mover.pose.position()).chain(bystanders.iter().copied()).collect();
        self.movers.iter_mut().for_each(|mover| mover.check_progress(now, &bodies));
        let mut due: Vec<usize> = (0..self.movers.len()).filter(|&index| self.movers[index].needs_leg(now)).collect();
        due.sort_by(|&a, &b| self.movers[a].next_plan.total_cmp(&self.movers[b].next_plan));
        for index in due.into_iter().take(PLANS_A_FRAME) {
            if self.movers[index].needs_leg(now) {
                self.plan(index, now, &bystanders);
            }
        }
        let order = |mover: &mut Mover| {
            let mut robot = RobotFrame { held: !roster.is_seen(mover.id), ..roster.frame(mover.id, now) };
            mover.watch.check(&mut robot, now, &self.config.motion);

            let (goal, order) = match (mover.leg, mover.heading_to_take()) {
                (Some((leg, _)), _) => (leg.to, Order::Approach),
                (None, Some(heading)) => (mover.place.0, Order::Face(heading)),
                (None, None) => (mover.place.0, Order::Hold),
            };
            (RobotFrame { goal_x: goal.x, goal_y: goal.y, ..robot }, order)
        };
        self.movers.iter_mut().map(order).collect()
    }

    fn deal(&mut self) {
        for group in self.groups.iter().filter(|group| !group.robots.is_empty()) {
            let mut members: Vec<&mut Mover> =
                self.movers.iter_mut().filter(|mover| group.robots.contains(&mover.id)).collect();
            let costs = Matrix::from_fn(members.len(), group.places.len(), |(member, place)| {
                let (mover, place) = (&members[member], group.places[place]);
                // The discount keeps two nearly equal deals from alternating.
                let discount = if mover.place == place { 0.9 } else { 1.0 };
                (mover.route().to.distance(place.0).powi(2) * discount * 1e6) as i64
            });
            for (mover, place) in members.iter_mut().zip(kuhn_munkres_min(&costs).1) {
                mover.place = group.places[place];
            }
        }
    }

    fn plan(&mut self, index: usize, now: f64, bystanders: &[Vec2]) {
        let others = self.routes_except(index, bystanders);
        let Mover { pose, place: (place, _), waiting_since, .. } = self.movers[index];
        let (here, motion) = (pose.position(), self.config.motion);
        self.movers[index].next_plan = now + RETRY_TIME;
        let direct = Leg { from: here, to: place };
        if direct.length() < LEG_LENGTHS[6] && direct.is_clear_of(&others) {
            return self.start(index, direct, now);
        }
        let field = Field::towards(place, self.bounds(), others.iter().map(|route| route.to));
        let turning =
            |leg: &Leg| wrap_angle((leg.to - here).angle() - pose.heading).abs() / motion.turn_speed * motion.speed;
        let cost = |leg: &Leg| field.cost(leg.to) + 0.8 * leg.length() + 0.5 * turning(leg);
        let options = self.clear_legs(here, (place - here).angle(), &others);
        let gains = |leg: &&Leg| field.cost(here) - field.cost(leg.to) > 0.6 * leg.length();
        if let Some(&best) = options.iter().filter(gains).min_by(|a, b| cost(a).total_cmp(&cost(b))) {
            return self.start(index, best, now);
        }
        let waited = now - waiting_since.unwrap_or(now);
        self.movers[index].waiting_since.get_or_insert(now);
        if waited > 3.0 * PATIENCE && !options.is_empty() {
            let any = options[self.random.integer(0, options.len() as u32 - 1) as usize];
            self.start(index, any, now);
        } else if waited > PATIENCE {
            self.make_way(index, &field.path_from(here, 0.4), now, bystanders);
        }
    }

    /// Sends robots that stand on `path` off it.
    fn make_way(&mut self, asker: usize, path: &[Vec2], now: f64, bystanders: &[Vec2]) {
        let room = |point: Vec2| path.iter().map(|step| step.distance(point)).fold(CLEARANCE + 0.03, f64::min);
        for index in (0..self.movers.len()).filter(|&index| index != asker) {
            let here = self.movers[index].pose.position();
            if self.movers[index].leg.is_some() || room(here) > CLEARANCE + 0.01 {
                continue;
            }
            let options = self.clear_legs(here, 0.0, &self.routes_except(index, bystanders));
            let merit = |leg: &Leg| room(leg.to) - 0.1 * leg.length();
            let helpful = options.into_iter().filter(|leg| room(leg.to) > room(here) + 0.01);
            if let Some(leg) = helpful.max_by(|a, b| merit(a).total_cmp(&merit(b))) {
                self.start(index, leg, now);
                self.movers[index].next_plan = now + MAKE_WAY_TIME;
            }
        }
    }

    fn start(&mut self, index: usize, leg: Leg, now: f64) {
        let motion = self.config.motion;
        let deadline = now + 1.5 * (leg.length() / motion.speed + std::f64::consts::PI / motion.turn_speed) + 2.0;
        let mover = &mut self.movers[index];
        (mover.leg, mover.waiting_since, mover.placed) = (Some((leg, deadline)), None, false);
    }

    fn clear_legs(&self, here: Vec2, first_direction: f64, others: &[Leg]) -> Vec<Leg> {
        let (low, high) = self.bounds();
        let inside = |leg: &Leg| {
            [(leg.from.x, leg.to.x), (leg.from.y, leg.to.y)]
                .iter()
                .all(|&(from, to)| (low.min(from)..=high.max(from)).contains(&to))
        };
        let along = |turn: u32| {
            let direction =
                Vec2::along(first_direction + f64::from(turn) * std::f64::consts::TAU / f64::from(LEG_DIRECTIONS));
            LEG_LENGTHS
                .map(|length| Leg { from: here, to: here + direction * length })
                .into_iter()
                .take_while(|leg| inside(leg) && leg.is_clear_of(others))
        };
        (0..LEG_DIRECTIONS).flat_map(along).collect()
    }

    fn routes_except(&self, index: usize, bystanders: &[Vec2]) -> Vec<Leg> {
        let movers =
            self.movers.iter().enumerate().filter(|&(other, _)| other != index).map(|(_, mover)| mover.route());
        movers.chain(bystanders.iter().map(|&at| Leg { from: at, to: at })).collect()
    }

    /// The range of x, and of y, that a robot's centre may use.
    fn bounds(&self) -> (f64, f64) {
        let depth = layout::parking_depth(self.config).max(0.0);
        (-depth, self.config.arena.size + depth)
    }
}

impl Mover {
    /// The floor that it has claimed.
    fn route(&self) -> Leg {
        Leg { from: self.pose.position(), to: self.leg.map_or(self.pose.position(), |(leg, _)| leg.to) }
    }

    /// The heading that a robot at its place has yet to turn to.
    fn heading_to_take(&self) -> Option<f64> {
        self.place.1.filter(|heading| self.placed && wrap_angle(heading - self.pose.heading).abs() > 1.3 * ALIGNED)
    }

    fn needs_leg(&self, now: f64) -> bool {
        self.leg.is_none() && !self.placed && now >= self.next_plan
    }

    fn check_progress(&mut self, now: f64, bodies: &[Vec2]) {
        let here = self.pose.position();
        self.leg = self.leg.filter(|&(leg, deadline)| {
            let (ahead, direction) = (leg.to - here, (leg.to - leg.from) * (1.0 / leg.length()));
            let about_to_touch =
                |&body: &Vec2| body.distance(here) < BODY_DIAMETER + 0.008 && (body - here).dot(direction) > 0.0;
            now < deadline
                && ahead.dot(direction) > 0.004
                && leg.distance_to(here) < 0.03
                && !bodies.iter().any(about_to_touch)
        });
        let distance = here.distance(self.place.0);
        // Noise must not unsettle a robot that has arrived.
        self.placed = self.leg.is_none() && distance < if self.placed { 1.3 * ARRIVED } else { ARRIVED };
        let settled = self.placed && self.heading_to_take().is_none();
        if settled || distance < self.least_distance - ARRIVED {
            (self.least_distance, self.nearer_at) = (if settled { f64::INFINITY } else { distance }, now);
        }
    }
}
