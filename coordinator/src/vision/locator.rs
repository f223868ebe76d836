//! Keeps the arena mapped while corners are covered or the camera is knocked, and gives markers' poses in it.

use super::{FloorMap, Gray, Marker, Quad};
use crate::config::Config;
use crate::lab::{Notice, Sighting};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_shared::lens::Lens;
use nalgebra::{Matrix3, Vector3};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A corner that is this many pixels from its place has moved.
const MOVED: f64 = 1.0;
/// A robot that covers part of one corner can shift it by less than this.
const FAR_MOVED: f64 = 5.0;
/// A knock that shifts the arena by more than this spoils a trial.
const HARMFUL_SHIFT: f64 = 0.005;
/// Robots drive over corners all the time, so only a longer absence is worth a word.
const CORNER_PATIENCE: f64 = 10.0;

pub(crate) struct Locator {
    config: Arc<Config>,
    map: Option<Arc<FloorMap>>,
    corner_rays: [Vec2; 4],
    corners_seen_at: [f64; 4],
    /// For each id, the track that is believed to be the real one.
    owners: BTreeMap<RobotId, u64>,
    /// Tracks that were seen beside the owner of their id.
    impostors: Vec<u64>,
}

impl Locator {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        let (owners, impostors) = Default::default();
        Self { config, map: None, corner_rays: Default::default(), corners_seen_at: [0.0; 4], owners, impostors }
    }

    pub(crate) fn map(&self) -> Option<&Arc<FloorMap>> {
        self.map.as_ref()
    }

    /// The markers that were found in this frame, corners aside, and what is wrong with the scene.
    pub(crate) fn locate(&mut self, image: &Gray, markers: &[Marker], time: f64) -> (Vec<Sighting>, Vec<Notice>) {
        let mut notices = Vec::new();
        self.settle_owners(markers, &mut notices);
        let is_owner = |marker: &Marker| self.owners.get(&marker.id) == Some(&marker.track);
        let corner = |id| markers.iter().find(|marker| marker.id == id && marker.found && is_owner(marker));
        let corners = self.config.arena.corner_ids.map(|id| corner(id).map(|marker| marker.quad));
        self.keep_mapped(image, corners, time, &mut notices);
        let Some(map) = &self.map else { return (Vec::new(), notices) };
        let (middle, reach) =
            (self.config.arena.size / 2.0, self.config.arena.size / 2.0 + self.config.arena.wall_margin + 0.1);
        let sightings = markers
            .iter()
            .filter(|marker| marker.found && !self.config.arena.corner_ids.contains(&marker.id))
            .map(|marker| Sighting {
                marker: marker.id,
                pose: map.pose(marker.quad, self.config.markers.height),
                trusted: self.owners.get(&marker.id) == Some(&marker.track),
            })
            .filter(|sighting| (sighting.pose.x - middle).abs().max((sighting.pose.y - middle).abs()) < reach);
        (sightings.collect(), notices)
    }

    /// Of markers with one id, the one that was there first stays the real one. If none was, none is trusted.
    fn settle_owners(&mut self, markers: &[Marker], notices: &mut Vec<Notice>) {
        let is_tracked = |track: &u64| markers.iter().any(|marker| marker.track == *track);
        self.impostors.retain(is_tracked);
        self.owners.retain(|_, track| is_tracked(track));
        for marker in markers {
            let rivals = || markers.iter().filter(|other| other.id == marker.id && other.track != marker.track);
            match self.owners.get(&marker.id) {
                _ if self.impostors.contains(&marker.track) => {}
                Some(&owner) if owner != marker.track => self.impostors.push(marker.track),
                None if rivals().all(|rival| self.impostors.contains(&rival.track)) => {
                    self.owners.insert(marker.id, marker.track);
                }
                _ => {}
            }
            if marker.found && self.owners.get(&marker.id) != Some(&marker.track) {
                let message = format!("marker {} is in view twice; remove the copy", marker.id);
                notices.push(Notice::warning("duplicate_marker", Some(marker.id), message));
            }
        }
    }

    fn keep_mapped(&mut self, image: &Gray, corners: [Option<Quad>; 4], time: f64, notices: &mut Vec<Notice>) {
        let (ids, side) = (self.config.arena.corner_ids, self.config.arena.size);
        let calibrated = self.config.lens(image.width, image.height);
        let lens = calibrated.unwrap_or(Lens::ideal(image.width as f64, image.width, image.height));
        let rays = corners.map(|corner| corner.map(|quad| Quad(quad.0.map(|pixel| lens.ray(pixel))).centre()));
        for (index, ray) in rays.iter().enumerate() {
            if ray.is_some() {
                self.corners_seen_at[index] = time;
            } else if self.map.is_none() || time - self.corners_seen_at[index] > CORNER_PATIENCE {
                let outcome =
                    if self.map.is_none() { "so the arena cannot be mapped" } else { "so its last place is used" };
                let message = format!("corner marker {} is not in view, {outcome}", ids[index]);
                notices.push(Notice::warning("corner_hidden", Some(ids[index]), message));
            }
        }
        let seen = rays.iter().flatten().count();
        let drift = |i: usize| rays[i].map_or(0.0, |ray| ray.distance(self.corner_rays[i]) * lens.fx);
        let moved: Vec<usize> = (0..4).filter(|&i| drift(i) > MOVED).collect();
        let knocked = self.map.is_some() && moved.len() >= 2 && 2 * moved.len() > seen;
        if !knocked && (self.map.is_some() || seen < 4) {
            for index in moved.into_iter().filter(|&index| self.map.is_some() && drift(index) > FAR_MOVED) {
                let id = ids[index];
                // With no other corner to compare, it may be the camera that has moved, and then every pose is wrong.
                let fault = seen == 1;
                let message = match fault {
                    true => format!("corner marker {id} or the camera has moved; uncover another corner"),
                    false => format!("corner marker {id} has moved, and its old place is used; put it back"),
                };
                notices.push(Notice { fault, ..Notice::warning("corner_moved", Some(id), message) });
            }
            return;
        }
        let rays = complete_by_rotation(self.corner_rays, rays);
        let Some(map) = FloorMap::new(rays, side, lens, calibrated.is_some(), self.config.camera.mount_height) else {
            let message =
                format!("corner markers {ids:?} do not run counter-clockwise from above; reorder arena.corner_ids");
            return notices.push(Notice::warning("corner_order", None, message));
        };
        if let Some(old) = &self.map {
            let middle = Vec2::new(side / 2.0, side / 2.0);
            let shift = map.point(old.pixel(middle, 0.0), 0.0).distance(middle);
            let message = format!("the camera has moved by {:.0} mm, and the arena was mapped again", shift * 1e3);
            notices.push(Notice { fault: shift > HARMFUL_SHIFT, ..Notice::warning("camera_moved", None, message) });
        }
        (self.corner_rays, self.map) = (rays, Some(Arc::new(map)));
    }
}

/// Fills in hidden corners. A knock mostly turns the camera, and two corners fix that turn (Kabsch's method).
fn complete_by_rotation(old: [Vec2; 4], new: [Option<Vec2>; 4]) -> [Vec2; 4] {
    let direction = |ray: Vec2| Vector3::new(ray.x, ray.y, 1.0).normalize();
    let pairs = (0..4).filter_map(|i| Some(direction(new[i]?) * direction(old[i]).transpose()));
    let parts = pairs.sum::<Matrix3<f64>>().svd(true, true);
    let (left, right) = (parts.u.unwrap_or_default(), parts.v_t.unwrap_or_default());
    let turn = left * Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (left * right).determinant())) * right;
    std::array::from_fn(|i| {
        let turned = turn * direction(old[i]);
        new[i].unwrap_or(Vec2::new(turned.x / turned.z, turned.y / turned.z))
    })
}
