//! What a scenario adds: errands, walls that stop robots, and walls that hide them from each other.

use super::block::{Flags, Places, Squad};
use super::fixed_point::Scale;
use super::pair_list::PairList;
use super::pair_masks::Hits;
use super::simd::{Card, Instructions, LANES, set_bits};
use crate::scenario::{GoalSequence, ResolvedScenario};
use jostle_shared::geometry::Vec2;
use std::sync::Arc;

pub(super) struct Maze {
    course: Arc<ResolvedScenario>,
    errands: Vec<GoalSequence>,
    /// How many strides each robot can take, whichever way, before the next could be forbidden. Negative if it could now.
    leeways: Vec<[i32; LANES]>,
    scale: Scale,
    cone_radius: f64,
    /// Whether the cone test knows nothing of the walls.
    pub must_check_sight: bool,
}

impl Maze {
    pub(super) fn new(
        course: Arc<ResolvedScenario>,
        errands: Vec<GoalSequence>,
        scale: Scale,
        cone_radius: f64,
        must_check_sight: bool,
    ) -> Self {
        let mut leeways = vec![[i32::MAX; LANES]; errands.len().div_ceil(LANES)];
        leeways.as_flattened_mut()[..errands.len()].fill(-1);
        Self { course, errands, leeways, scale, cone_radius, must_check_sight }
    }

    /// The next goal of a robot that is within the tolerance of its own, unless a wall is in between.
    pub(super) fn try_advance(&mut self, robot: usize, here: Vec2) -> Option<Vec2> {
        let errand = &mut self.errands[robot];
        errand.try_advance(&self.course, here).then(|| errand.goal())
    }

    /// Gives the robots that are `due` the way round the walls in place of the straight one.
    pub(super) fn lead(&mut self, due: &[u32], squads: &mut [Squad]) {
        let units_per_metre = self.scale.units(1.0);
        for robot in due.iter().map(|&robot| robot as usize) {
            let (squad, lane) = (&mut squads[robot / LANES], robot % LANES);
            let here = self.scale.point(squad.places.x[lane], squad.places.y[lane]);
            let way = self.errands[robot].lead(&self.course.terrain, here).to_goal(here) * units_per_metre;
            // A heading must be a unit vector, even with the aim right underfoot.
            if way.dot(way) >= 1.0 {
                squad.way_x[lane] = way.x as f32;
                squad.way_y[lane] = way.y as f32;
            }
        }
    }

    /// Blocks the robots that can see a robot in their cone.
    #[inline(always)]
    pub(super) fn block_by_sight<I: Instructions>(
        &self,
        hits: &mut Hits,
        pairs: &PairList,
        cards: &[Card],
        blocked: &mut [i32],
    ) {
        let terrain = &self.course.terrain;
        hits.visit::<I>(pairs, |robot, blocker| {
            if blocked[robot] == 0 {
                let [Card([x, y, ..]), Card([other_x, other_y, ..])] = [robot, blocker].map(|robot| cards[robot]);
                let here = self.scale.point(x, y);
                let there = here + self.scale.way([x, y], [other_x, other_y]);
                let is_hidden = terrain.may_hide(here, self.cone_radius) && terrain.occludes(here, there);
                blocked[robot] = -i32::from(!is_hidden);
            }
        });
    }

    /// Blocks those of a squad whose next stride a wall forbids. `places` are the true ones.
    #[inline(always)]
    pub(super) fn block_at_walls<I: Instructions>(
        &mut self,
        index: usize,
        squad: &Squad,
        places: &Places,
        blocked: &mut Flags,
    ) {
        let mut is_unsure = [0; LANES];
        for (lane, is_unsure) in is_unsure.iter_mut().enumerate() {
            *is_unsure = self.leeways[index][lane] & !blocked[lane];
        }
        for lane in set_bits(I::signs(&is_unsure).into()) {
            let (is_forbidden, leeway) = self.check_stride(squad, places, lane % LANES);
            blocked[lane] = -i32::from(is_forbidden);
            self.leeways[index][lane] = leeway;
        }
    }

    /// Call once in every tick, when it is settled who is blocked.
    #[inline(always)]
    pub(super) fn spend_leeways<const TURNS: bool>(&mut self, squads: &[Squad], blocked: &[Flags]) {
        for ((leeways, squad), blocked) in self.leeways.iter_mut().zip(squads).zip(blocked) {
            let mut stands = *blocked;
            for (lane, stands) in stands.iter_mut().enumerate() {
                *stands |= -i32::from(TURNS && squad.is_turning(lane));
            }
            for (leeway, stands) in leeways.iter_mut().zip(stands) {
                *leeway = leeway.wrapping_add(!stands);
            }
            // Otherwise the compiler fills its vectors with one lane of sixteen squads, by slow gathers.
            std::hint::black_box(());
        }
    }

    fn check_stride(&self, squad: &Squad, places: &Places, lane: usize) -> (bool, i32) {
        let terrain = &self.course.terrain;
        let here = self.scale.point(places.x[lane], places.y[lane]);
        let stride = f64::from(squad.stride[lane]) * self.scale.metres_per_unit;
        let gap = terrain.wall_distance(here);
        // The small share that is given up covers rounding.
        let leeway = 0.999 * (gap - terrain.clearance()) - 1.001 * stride;
        let facing = Vec2::new(squad.heading_x[lane].into(), squad.heading_y[lane].into());
        let is_forbidden = leeway < 0.0 && terrain.forbids(gap, here + facing * stride);
        let strides = if leeway < 0.0 { -1 } else { (leeway / stride) as i32 };
        (is_forbidden, strides)
    }
}
