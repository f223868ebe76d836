//! Collisions of round robot bodies with each other and with the room's four walls, and random placement of bodies.

use crate::random::Random;
use crate::spacing::SpacingGrid;
use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::profile::RobotProfile;
use jostle_shared::size::Size;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::Enclosure;

/// The diameter of an AlphaBot2's chassis, in metres.
pub const BODY_DIAMETER: f64 = RobotProfile::ALPHABOT2.diameter;

/// Four walls that stand `margin` outside a rectangular goal area.
#[derive(Clone, Copy, Debug)]
pub struct Walls {
    size: Size,
    margin: f64,
    body_diameter: f64,
}

impl Walls {
    pub fn new(size: Size, margin: f64, body_diameter: f64) -> Self {
        Self { size, margin, body_diameter }
    }

    /// Where a body at `from` ends up when it tries to reach `to`. Rubber wheels neither slide nor push, so the body
    /// stops on contact. `others` may include the body itself.
    pub fn move_until_contact(&self, from: Vec2, to: Vec2, others: impl IntoIterator<Item = Vec2>) -> Vec2 {
        if from == to {
            return from;
        }
        let fraction = self.fraction_before_walls(from, to).min(self.fraction_before_bodies(from, to, others));
        from + (to - from) * fraction
    }

    /// The fraction of the move that is possible before the body touches a wall.
    pub(crate) fn fraction_before_walls(&self, from: Vec2, to: Vec2) -> f64 {
        let path = to - from;
        let max_overhang = self.margin - self.body_diameter / 2.0;
        let mut fraction: f64 = 1.0;
        for (start, step, length) in [(from.x, path.x, self.size.width), (from.y, path.y, self.size.height)] {
            if step != 0.0 {
                let wall = if step > 0.0 { length + max_overhang } else { -max_overhang };
                fraction = fraction.min((wall - start) / step);
            }
        }
        fraction.max(0.0)
    }

    /// The fraction of the move that is possible before the body touches another body.
    #[inline]
    pub(crate) fn fraction_before_bodies(&self, from: Vec2, to: Vec2, others: impl IntoIterator<Item = Vec2>) -> f64 {
        let path = to - from;
        let squared_length = path.dot(path);
        let mut fraction: f64 = 1.0;
        for other in others {
            let to_other = other - from;
            let approach = to_other.dot(path);
            let squared_distance_excess = to_other.dot(to_other) - self.body_diameter * self.body_diameter;
            let discriminant = approach * approach - squared_length * squared_distance_excess;
            if approach > 0.0 && discriminant > 0.0 {
                fraction = fraction.min((approach - discriminant.sqrt()) / squared_length);
            }
        }
        fraction.max(0.0)
    }
}

/// The largest number of bodies that random placement fits into a goal area. That many cover 35% of the area.
pub fn capacity(size: impl Into<Size>, body_diameter: f64) -> usize {
    let Size { width, height } = size.into();
    (0.35 * width * height / (std::f64::consts::FRAC_PI_4 * body_diameter * body_diameter)) as usize
}

/// `count` random poses in the goal area, at least `spacing` apart, at `allowed` points. `None` if they do not fit.
pub fn scatter(
    count: usize,
    size: impl Into<Size>,
    spacing: f64,
    allowed: impl Fn(Vec2) -> bool,
    random: &mut Random,
) -> Option<Vec<Pose>> {
    const MAX_TRIES_PER_POSE: usize = 20_000;
    let size = size.into();
    let mut placed = SpacingGrid::new(spacing);
    let mut poses: Vec<Pose> = Vec::with_capacity(count);
    for _ in 0..count {
        let mut candidates =
            std::iter::repeat_with(|| random.point(size)).take(MAX_TRIES_PER_POSE).filter(|&point| allowed(point));
        let position = candidates.find(|&point| placed.has_room_at(point))?;
        placed.add(position);
        poses.push(Pose::new(position, random.angle()));
    }
    Some(poses)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Purpose;
    use proptest::prelude::*;

    const SIDE: f64 = 0.6;
    const ROOM: Walls = Walls { size: Size::new(SIDE, SIDE), margin: 0.15, body_diameter: BODY_DIAMETER };

    #[test]
    fn a_body_stops_on_contact_and_can_reverse() {
        let other = [Vec2::new(0.3, 0.0)];
        let touching = ROOM.move_until_contact(Vec2::default(), Vec2::new(0.5, 0.0), other);
        assert!((touching.x - 0.19).abs() < 1e-12);
        assert!(ROOM.move_until_contact(touching, Vec2::new(0.1, 0.0), other).distance(Vec2::new(0.1, 0.0)) < 1e-12);
    }

    proptest! {
        #[test]
        fn bodies_never_overlap_or_cross_the_walls(seed: u64) {
            let mut random = Random::new(seed, Purpose::Start, 0);
            let poses = scatter(10, SIDE, BODY_DIAMETER, |_| true, &mut random).unwrap();
            let mut bodies: Vec<Vec2> = poses.iter().map(|pose| pose.position()).collect();
            for mover in (0..10).cycle().take(300) {
                let target = bodies[mover] + Vec2::along(random.angle()) * 0.2;
                let position = ROOM.move_until_contact(bodies[mover], target, bodies.iter().copied());
                bodies[mover] = position;
                prop_assert!((position.x - 0.3).abs().max((position.y - 0.3).abs()) < 0.395 + 1e-9);
                prop_assert_eq!(bodies.iter().filter(|body| body.distance(position) < BODY_DIAMETER - 1e-9).count(), 1);
            }
        }
    }
}
