//! Points, poses, angles and the cone test.

use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};
use std::ops::{Add, AddAssign, Mul, Sub};

/// A point or a displacement in a plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Vec2 {
    pub x: f64,
    pub y: f64,
}

impl Vec2 {
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The unit vector that points along `angle`.
    pub fn along(angle: f64) -> Self {
        let (y, x) = angle.sin_cos();
        Self { x, y }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// Rounds to 0.1 mm, the precision of goals in messages and records.
    pub fn rounded(self) -> Self {
        Self::new(crate::rounded(self.x, 4), crate::rounded(self.y, 4))
    }

    pub fn angle(self) -> f64 {
        self.y.atan2(self.x)
    }

    pub fn rotated(self, angle: f64) -> Self {
        let rotation = Self::along(angle);
        Self::new(self.x * rotation.x - self.y * rotation.y, self.x * rotation.y + self.y * rotation.x)
    }

    /// This vector in a frame whose x axis lies along the unit vector `facing`.
    pub fn in_frame_of(self, facing: Self) -> Self {
        Self::new(facing.dot(self), facing.cross(self))
    }

    /// The minimum image of this displacement on a square torus with the given side.
    pub fn nearest_image(self, side: f64) -> Self {
        Self::new(self.x - side * (self.x / side).round(), self.y - side * (self.y / side).round())
    }

    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }
}

impl Add for Vec2 {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl AddAssign for Vec2 {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Vec2 {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Vec2 {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

/// Where a robot is and which way it faces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pose {
    pub x: f64,
    pub y: f64,
    pub heading: f64,
}

impl Pose {
    pub fn new(position: Vec2, heading: f64) -> Self {
        Self { x: position.x, y: position.y, heading }
    }

    pub fn position(self) -> Vec2 {
        Vec2::new(self.x, self.y)
    }

    /// The pose after driving `distance` along an arc that turns through `turn`.
    pub fn advanced(self, distance: f64, turn: f64) -> Self {
        let position = self.position() + Vec2::along(self.heading + turn / 2.0) * distance;
        Self::new(position, wrap_angle(self.heading + turn))
    }

    /// How far the left and right wheels roll on a short arc from this pose to `end`.
    pub fn wheel_travel_to(self, end: Self, wheel_base: f64) -> [f64; 2] {
        let turn = wrap_angle(end.heading - self.heading);
        let forward = (end.position() - self.position()).dot(Vec2::along(self.heading + turn / 2.0));
        let wheel_offset = turn * wheel_base / 2.0;
        [forward - wheel_offset, forward + wheel_offset]
    }
}

/// Wraps `angle` into [-π, π].
pub fn wrap_angle(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// The sector ahead of a robot that must be empty for it to drive.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cone {
    pub radius: f64,
    /// The full opening angle.
    pub angle: f64,
}

impl Cone {
    /// Whether a robot whose centre lies at `offset` is strictly inside the cone along `heading`.
    pub fn contains(self, heading: f64, offset: Vec2) -> bool {
        let squared_distance = offset.dot(offset);
        // A zero offset has no bearing. Excluding it also keeps a robot from blocking itself.
        squared_distance > 0.0
            && squared_distance < self.radius * self.radius
            && wrap_angle(offset.angle() - heading).abs() < self.angle / 2.0
    }

    /// Whether any of `others`, which may include the robot itself, blocks a robot at `pose`.
    pub fn is_occupied(self, pose: Pose, others: impl IntoIterator<Item = Vec2>) -> bool {
        others.into_iter().any(|other| self.contains(pose.heading, other - pose.position()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn cone_excludes_its_edges_and_apex() {
        let cone = Cone { radius: 2.0, angle: PI };
        assert!(cone.contains(0.0, Vec2::new(1.999, 0.0)));
        assert!(cone.contains(PI, Vec2::new(-1.0, -0.1)));
        for outside in [Vec2::new(2.0, 0.0), Vec2::new(0.0, 1.0), Vec2::new(-0.1, 0.0), Vec2::default()] {
            assert!(!cone.contains(0.0, outside), "{outside:?}");
        }
    }

    proptest! {
        #[test]
        fn wrapping_keeps_the_direction(angle in -1e3..1e3f64) {
            prop_assert!(wrap_angle(angle).abs() <= PI);
            prop_assert!(Vec2::along(wrap_angle(angle)).distance(Vec2::along(angle)) < 1e-9);
        }

        #[test]
        fn cone_test_is_rotation_invariant(heading in -9.0..9.0f64, bearing in -PI..PI, angle in 0.1..TAU) {
            prop_assume!((bearing.abs() - angle / 2.0).abs() > 1e-9);
            let inside = Cone { radius: 2.0, angle }.contains(heading, Vec2::along(heading + bearing));
            prop_assert_eq!(inside, bearing.abs() < angle / 2.0);
        }

        #[test]
        fn nearest_image_is_the_shortest_image(x in -9.0..9.0f64, y in -9.0..9.0f64, i in -4..4, j in -4..4) {
            let other = Vec2::new(x + 3.0 * f64::from(i), y + 3.0 * f64::from(j));
            prop_assert!(Vec2::new(x, y).nearest_image(3.0).length() <= other.length() + 1e-12);
        }
    }
}
