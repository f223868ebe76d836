//! Converts a source's bodies to the lab's robot ids and to the arena's frame.

use crate::packet::Body;
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use std::collections::BTreeMap;

/// Some trackers give a larger coordinate for a body that they have lost. A position in millimetres is kept, so that
/// the lab can report it.
const MAX_COORDINATE: f64 = 100_000.0;

#[derive(Clone, Debug, Default)]
pub struct BodyMapping {
    /// The position of the arena's origin, in the source's frame.
    pub origin: Vec2,
    /// The angle from the source's x axis to the arena's, counter-clockwise.
    pub rotation: f64,
    pub names: BTreeMap<String, RobotId>,
}

impl BodyMapping {
    /// A body without a listed name keeps its own id, unless a listed name has that id.
    pub(crate) fn robot_id(&self, body: &Body) -> Option<RobotId> {
        let named = body.name.as_ref().and_then(|name| self.names.get(name));
        let own = body.id.and_then(|id| RobotId::try_from(id).ok());
        named.copied().or(own.filter(|own| self.names.values().all(|named| named != own)))
    }

    /// `None` for a pose that cannot be a measurement.
    pub(crate) fn arena_pose(&self, pose: Pose) -> Option<Pose> {
        let position = (pose.position() - self.origin).rotated(-self.rotation);
        let is_plausible = position.length() < MAX_COORDINATE && pose.heading.is_finite();
        is_plausible.then(|| Pose::new(position, wrap_angle(pose.heading - self.rotation)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn a_name_takes_precedence_over_an_id() {
        let mapping = BodyMapping { names: [("red".into(), 1)].into(), ..BodyMapping::default() };
        let id_of = |id, name: &str| mapping.robot_id(&Body { id, name: Some(name.into()), pose: Pose::default() });
        assert_eq!(id_of(Some(7), "red"), Some(1));
        assert_eq!(id_of(Some(7), "wand"), Some(7));
        assert_eq!(id_of(Some(1), "wand"), None);
        assert_eq!(id_of(Some(70_000), "wand"), None);
    }

    proptest! {
        #[test]
        fn a_pose_relative_to_the_origin_is_recovered(values in prop::array::uniform6(-3.0..3.0f64)) {
            let [origin_x, origin_y, rotation, x, y, heading] = values;
            let mapping = BodyMapping { origin: Vec2::new(origin_x, origin_y), rotation, ..BodyMapping::default() };
            let position = mapping.origin + Vec2::along(rotation) * x + Vec2::along(rotation + std::f64::consts::FRAC_PI_2) * y;
            let pose = mapping.arena_pose(Pose::new(position, heading + rotation)).unwrap();
            prop_assert!(pose.position().distance(Vec2::new(x, y)) < 1e-9);
            prop_assert!((pose.heading - heading).abs() < 1e-9);
        }
    }
}
