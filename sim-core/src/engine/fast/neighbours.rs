//! Who is near whom, for controllers that sense their neighbours. Other teams have none of this.

use super::block::{Places, Squad};
use super::fixed_point::Scale;
use super::simd::{Instructions, LANES};
use super::verlet_list::Pairs;
use crate::TICK;
use crate::controllers::Reach;
use crate::sensing::{Sensor, Viewpoint};
use jostle_shared::geometry::Vec2;
use jostle_shared::nearby::{Nearby, Neighbour};

pub(super) struct Watch {
    sensor: Sensor,
    pairs: Pairs,
    /// The pairs by robot: each one's partners lie between its start and the next one's.
    starts: Vec<u32>,
    partners: Vec<u32>,
    /// Where everyone was sensed to be in the latest tick, and in the one before.
    places: Vec<Places>,
    earlier_places: Vec<Places>,
    lag: f64,
    scale: Scale,
}

impl Watch {
    pub(super) fn new(sensor: Sensor, pairs: Pairs, squads: &[Squad], lag: f64, scale: Scale) -> Self {
        let places: Vec<Places> = squads.iter().map(|squad| squad.places).collect();
        Self {
            sensor,
            pairs,
            starts: vec![0; squads.len() * LANES + 1],
            partners: Vec::new(),
            earlier_places: places.clone(),
            places,
            lag,
            scale,
        }
    }

    /// Call once in every tick, after the robots have moved.
    #[inline(always)]
    pub(super) fn update<I: Instructions>(&mut self, squads: &[Squad]) {
        std::mem::swap(&mut self.places, &mut self.earlier_places);
        self.places.iter_mut().zip(squads).for_each(|(places, squad)| *places = squad.places);
        if self.pairs.update::<I>(self.places.iter()) {
            self.sort_pairs();
        }
    }

    pub(super) fn sense(&mut self, robot: usize, facing: Vec2, reach: Reach) -> &Nearby {
        let scale = self.scale;
        let place =
            |all: &[Places], robot: usize| [all[robot / LANES].x[robot % LANES], all[robot / LANES].y[robot % LANES]];
        let velocity =
            |robot: usize| scale.way(place(&self.earlier_places, robot), place(&self.places, robot)) * (1.0 / TICK);
        let here = place(&self.places, robot);
        let from =
            Viewpoint { position: scale.point(here[0], here[1]), velocity: velocity(robot), facing, lag: self.lag };
        let partners = &self.partners[self.starts[robot] as usize..self.starts[robot + 1] as usize];
        let neighbour = |&other: &u32| Neighbour {
            position: scale.way(here, place(&self.places, other as usize)),
            velocity: velocity(other as usize),
        };
        self.sensor.sense(reach, from, partners.iter().map(neighbour))
    }

    fn sort_pairs(&mut self) {
        let both_ways = || self.pairs.list.robots().flat_map(|(first, second)| [(first, second), (second, first)]);
        self.starts.fill(0);
        both_ways().for_each(|(robot, _)| self.starts[robot as usize] += 1);
        let mut total = 0;
        for start in &mut self.starts {
            total += *start;
            *start = total;
        }
        self.partners.resize(total as usize, 0);
        both_ways().for_each(|(robot, partner)| {
            self.starts[robot as usize] -= 1;
            self.partners[self.starts[robot as usize] as usize] = partner;
        });
    }
}
