//! Converts the markers in a file's frames to robot poses in the arena.

use crate::config::Config;
use anyhow::{Result, bail};
use jostle_shared::detection::{Detection, SceneDiagnostic};
use jostle_shared::geometry::{Pose, wrap_angle};
use jostle_shared::{RobotId, rounded};
use jostle_tracker::{GreyImage, Locator, Marker};
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub(super) struct Arena<'a> {
    config: &'a Config,
    locator: Locator,
    /// Each robot's last known pose. A robot that is out of sight still blocks others.
    poses: BTreeMap<RobotId, Pose>,
    told: Vec<SceneDiagnostic>,
}

impl<'a> Arena<'a> {
    /// Warns if poses will be inaccurate for pictures of this size.
    pub(super) fn new(config: &'a Config, width: usize, height: usize) -> Self {
        for doubt in config.calibration.camera.iter().flat_map(|camera| camera.warnings(width, height)) {
            tracing::warn!("about the camera's calibration: {doubt}");
        }
        let can_allow_for_height = config.lens(width, height).is_some() || config.camera.mount_height.is_some();
        if config.markers.height > 0.0 && !can_allow_for_height {
            tracing::warn!(
                "without a calibration or camera.mount_height, markers.height is not allowed for, so poses may be 3 cm off"
            );
        }
        Self { config, locator: Locator::new(config.site()), poses: BTreeMap::new(), told: Vec::new() }
    }

    pub(super) fn robots(&mut self, image: &GreyImage, markers: &[Marker], time: f64) -> Vec<Value> {
        let (sightings, flaws) = self.locator.locate(image, markers, time);
        flaws.into_iter().for_each(|flaw| self.tell(flaw));
        let seen: Vec<RobotId> = sightings.iter().filter_map(|sighting| self.take(sighting)).collect();
        seen.into_iter().map(|id| self.entry(id)).collect()
    }

    /// Fails if the arena could not be mapped.
    pub(super) fn finish(mut self) -> Result<()> {
        self.locator.size_mismatch().into_iter().for_each(|misfit| self.tell(misfit));
        if self.locator.map().is_none() {
            bail!("the arena could not be mapped; the warnings above say why");
        }
        Ok(())
    }

    fn tell(&mut self, flaw: SceneDiagnostic) {
        let is_the_same = |told: &SceneDiagnostic| (told.kind(), told.marker()) == (flaw.kind(), flaw.marker());
        if matches!(flaw, SceneDiagnostic::CameraMoved { .. }) || !self.told.iter().any(is_the_same) {
            tracing::warn!("{flaw}");
            self.told.push(flaw);
        }
    }

    /// Stores the sighting's pose and returns the robot's id, if the marker belongs to one of the lab's robots.
    fn take(&mut self, sighting: &Detection) -> Option<RobotId> {
        let wearer = self.config.calibration.robots.iter().find(|robot| robot.marker == sighting.marker);
        let (id, marker_angle) = wearer.map_or((sighting.marker, 0.0), |robot| (robot.id, robot.marker_angle));
        let listed = &self.config.robots.ids;
        if !sighting.trusted || !(listed.is_empty() || listed.contains(&id)) {
            return None;
        }
        self.poses.insert(id, Pose { heading: wrap_angle(sighting.pose.heading - marker_angle), ..sighting.pose });
        Some(id)
    }

    fn entry(&self, id: RobotId) -> Value {
        let pose = self.poses[&id];
        let blocked = self.config.cone().is_occupied(pose, self.poses.values().map(|other| other.position()));
        let [x, y, heading] = [pose.x, pose.y, pose.heading].map(|value| rounded(value, 4));
        json!({"id": id, "x": x, "y": y, "heading": heading, "blocked": blocked})
    }
}
