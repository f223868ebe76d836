//! Markers that belong to none of the lab's robots. Such a marker inside the walls is assumed to be on a robot.

use super::presence::Visibility;
use crate::arena::Arena;
use jostle_shared::RobotId;
use jostle_shared::detection::Detection;
use jostle_shared::geometry::Pose;
use std::collections::BTreeMap;

/// A marker counts after this many detections, so that a misread id does not become an obstacle.
const MIN_DETECTIONS: u32 = 8;

pub(super) struct UnlistedMarkers {
    arena: Arena,
    markers: BTreeMap<RobotId, Marker>,
}

struct Marker {
    pose: Pose,
    seen_at: f64,
    detections: u32,
}

impl UnlistedMarkers {
    pub(super) fn new(arena: Arena) -> Self {
        Self { arena, markers: BTreeMap::new() }
    }

    pub(super) fn handle_detection(&mut self, detection: &Detection, captured: f64) {
        let detections = self.markers.get(&detection.marker).map_or(0, |marker| marker.detections).saturating_add(1);
        self.markers.insert(detection.marker, Marker { pose: detection.pose, seen_at: captured, detections });
    }

    /// Forgets the markers that have left the view. `captured` is the time of the latest frame.
    pub(super) fn expire(&mut self, captured: f64) {
        self.markers.retain(|_, marker| {
            let visibility = Visibility::after(captured - marker.seen_at);
            if marker.detections < MIN_DETECTIONS { visibility.can_steer() } else { visibility != Visibility::Gone }
        });
    }

    /// The markers that stand inside the walls.
    pub(super) fn robots(&self) -> impl Iterator<Item = (RobotId, Pose)> {
        let is_inside =
            |marker: &Marker| self.arena.size.depth_outside(marker.pose.position()) < self.arena.wall_margin;
        let confirmed = self.markers.iter().filter(|(_, marker)| marker.detections >= MIN_DETECTIONS);
        confirmed.filter(move |(_, marker)| is_inside(marker)).map(|(&id, marker)| (id, marker.pose))
    }
}
