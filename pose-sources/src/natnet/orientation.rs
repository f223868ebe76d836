//! Projects a rigid body's position and quaternion onto the floor.

use jostle_shared::geometry::{Pose, Vec2};
use serde::{Deserialize, Serialize};

/// A body whose x axis has a shorter projection than this points up or down, and has no heading.
const MIN_HORIZONTAL_SHARE: f64 = 0.1;

/// The axis of a right-handed frame that points up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UpAxis {
    #[default]
    Y,
    Z,
}

impl UpAxis {
    /// The heading is the direction of the body's x axis. The quaternion has w last, and need not be normalised.
    pub(super) fn floor_pose(self, position: [f64; 3], [x, y, z, w]: [f64; 4]) -> Option<Pose> {
        let squared_norm = x * x + y * y + z * z + w * w;
        let x_axis = [w * w + x * x - y * y - z * z, 2.0 * (x * y + w * z), 2.0 * (x * z - w * y)];
        let facing = self.on_floor(x_axis);
        (facing.length() > MIN_HORIZONTAL_SHARE * squared_norm)
            .then(|| Pose::new(self.on_floor(position), facing.angle()))
    }

    /// The vector as seen from above.
    fn on_floor(self, [x, y, z]: [f64; 3]) -> Vec2 {
        match self {
            Self::Y => Vec2::new(x, -z),
            Self::Z => Vec2::new(x, y),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn a_rotation_about_the_up_axis_is_the_heading(heading in -3.1..3.1f64, scale in prop::sample::select(vec![1.0, -1.0, 2.0])) {
            let (sin, cos) = (heading / 2.0).sin_cos();
            let y_up = UpAxis::Y.floor_pose([1.0, 0.1, -2.0], [0.0, scale * sin, 0.0, scale * cos]).unwrap();
            let z_up = UpAxis::Z.floor_pose([1.0, 2.0, 0.1], [0.0, 0.0, scale * sin, scale * cos]).unwrap();
            for pose in [y_up, z_up] {
                prop_assert_eq!(pose.position(), Vec2::new(1.0, 2.0));
                prop_assert!((pose.heading - heading).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn a_quaternion_without_a_heading_gives_no_pose() {
        for quaternion in [[0.0; 4], [f64::NAN; 4], [0.0, 0.5, 0.0, 0.5]] {
            assert_eq!(UpAxis::Z.floor_pose([0.0; 3], quaternion), None);
        }
    }
}
