//! Keeps the arena mapped while corners are covered or the camera is knocked, and gives markers' poses in it.

use crate::CameraCalibration;
use crate::size_check::{Outline, Stated, Tape};
use crate::{FloorMap, GreyImage, Marker, Quad};
use jostle_shared::RobotId;
use jostle_shared::geometry::Vec2;
use jostle_shared::lens::Lens;
use jostle_shared::sight::{SceneFlaw, Sighting};
use jostle_shared::size::Size;
use nalgebra::{Matrix3, Vector3};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A corner that is this many pixels from its place has moved.
const MOVED: f64 = 1.0;
/// A robot that covers part of one corner can shift it by less than this.
const FAR_MOVED: f64 = 5.0;
/// A marker that is further outside the walls is none of the lab's.
const BEYOND_WALLS: f64 = 0.1;
/// Robots drive over corners all the time, so only a longer absence is worth a word.
const CORNER_PATIENCE: f64 = 10.0;

/// What is known of the arena and the camera before the first frame.
#[derive(Clone, Debug)]
pub struct LocatorConfig {
    /// The goal area's.
    pub size: Size,
    pub wall_margin: f64,
    /// Counter-clockwise from the origin.
    pub corner_ids: [RobotId; 4],
    /// The sides of the corners' markers, and of the robots'.
    pub corner_size: f64,
    pub robot_size: f64,
    /// How far the robots' markers are above the floor.
    pub marker_height: f64,
    pub camera: Option<CameraCalibration>,
    /// The camera's height, which is used only while it has no calibration.
    pub mount_height: Option<f64>,
}

pub struct Locator {
    site: LocatorConfig,
    map: Option<Arc<FloorMap>>,
    /// Checks the present map.
    tape: Option<Tape>,
    /// Once the corners were found to lie wrongly, one that moves is taken to be put right.
    was_laid_wrongly: bool,
    corner_rays: [Vec2; 4],
    corners_seen_at: [f64; 4],
    /// For each id, the track that is believed to be the real one.
    owners: BTreeMap<RobotId, u64>,
    /// Tracks that were seen beside the owner of their id.
    impostors: Vec<u64>,
}

impl Locator {
    pub fn new(site: LocatorConfig) -> Self {
        let (owners, impostors) = Default::default();
        Self {
            site,
            map: None,
            tape: None,
            was_laid_wrongly: false,
            corner_rays: Default::default(),
            corners_seen_at: [0.0; 4],
            owners,
            impostors,
        }
    }

    pub fn map(&self) -> Option<&Arc<FloorMap>> {
        self.map.as_ref()
    }

    /// Whether the markers' sizes gainsay the configuration, by the frames so far. [`Self::locate`] waits for more.
    pub fn size_mismatch(&self) -> Option<SceneFlaw> {
        self.tape.as_ref()?.verdict()
    }

    /// The markers that were found in this frame, corners aside, and what is wrong with the scene.
    pub fn locate(&mut self, image: &GreyImage, markers: &[Marker], time: f64) -> (Vec<Sighting>, Vec<SceneFlaw>) {
        let mut flaws = Vec::new();
        self.settle_owners(markers, &mut flaws);
        let is_owner = |marker: &Marker| self.owners.get(&marker.id) == Some(&marker.track);
        let corner = |id| markers.iter().find(|marker| marker.id == id && marker.found && is_owner(marker));
        let corners = self.site.corner_ids.map(|id| corner(id).map(|marker| marker.quad));
        self.keep_mapped(image, corners, time, &mut flaws);
        self.measure(corners, markers);
        let misfit = self.tape.as_ref().filter(|tape| tape.is_settled()).and_then(Tape::verdict);
        self.was_laid_wrongly |= matches!(misfit, Some(SceneFlaw::ArenaMisfit { .. }));
        flaws.extend(misfit);
        let Some(map) = &self.map else { return (Vec::new(), flaws) };
        let sightings = markers
            .iter()
            .filter(|marker| marker.found && !self.site.corner_ids.contains(&marker.id))
            .filter(|marker| !map.is_beyond_the_lens(marker.quad.centre()))
            .map(|marker| Sighting {
                marker: marker.id,
                pose: map.pose(marker.quad, self.site.marker_height),
                trusted: self.owners.get(&marker.id) == Some(&marker.track),
            })
            .filter(|sighting| {
                self.site.size.depth_outside(sighting.pose.position()) < self.site.wall_margin + BEYOND_WALLS
            });
        (sightings.collect(), flaws)
    }

    fn measure(&mut self, corners: [Option<Quad>; 4], markers: &[Marker]) {
        let (Some(map), Some(tape)) = (&self.map, &mut self.tape) else { return };
        let site = &self.site;
        let outline = |quad: Quad, elevation| Outline { mapped: map.outline(quad, elevation), pixels: quad.side() };
        // A marker looks larger the higher it is, and that can be allowed for only if the camera's height is known.
        let can_be_measured = map.camera_height.is_finite() || site.marker_height == 0.0;
        let robots =
            markers.iter().filter(|marker| can_be_measured && marker.found && !site.corner_ids.contains(&marker.id));
        let robots = robots.map(|robot| outline(robot.quad, site.marker_height));
        let in_arena = robots.filter(|robot| site.size.depth_outside(robot.mapped.centre()) < site.wall_margin);
        tape.add_frame(corners.map(|corner| Some(outline(corner?, 0.0))), in_arena);
    }

    /// Of markers with one id, the one that was there first stays the real one. If none was, none is trusted.
    fn settle_owners(&mut self, markers: &[Marker], flaws: &mut Vec<SceneFlaw>) {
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
                flaws.push(SceneFlaw::DuplicateMarker(marker.id));
            }
        }
    }

    fn keep_mapped(&mut self, image: &GreyImage, corners: [Option<Quad>; 4], time: f64, flaws: &mut Vec<SceneFlaw>) {
        let ids = self.site.corner_ids;
        let calibrated = self.site.camera.as_ref().and_then(|camera| camera.scaled_to(image.width, image.height));
        let lens = calibrated.unwrap_or(Lens::ideal(image.width as f64, image.width, image.height).into());
        let rays = corners.map(|corner| corner.map(|quad| Quad(quad.0.map(|pixel| lens.ray(pixel))).centre()));
        for (index, ray) in rays.iter().enumerate() {
            if ray.is_some() {
                self.corners_seen_at[index] = time;
            } else if self.map.is_none() {
                flaws.push(SceneFlaw::CornerMissing(ids[index]));
            } else if time - self.corners_seen_at[index] > CORNER_PATIENCE {
                flaws.push(SceneFlaw::CornerHidden(ids[index]));
            }
        }
        let seen = rays.iter().flatten().count();
        let drift = |i: usize| rays[i].map_or(0.0, |ray| ray.distance(self.corner_rays[i]) * lens.lens.fx);
        let moved: Vec<usize> = (0..4).filter(|&i| drift(i) > MOVED).collect();
        let knocked = self.map.is_some() && moved.len() >= 2 && 2 * moved.len() > seen;
        let is_relaid = !knocked && self.was_laid_wrongly && seen == 4 && moved.iter().any(|&i| drift(i) > FAR_MOVED);
        if !knocked && !is_relaid && (self.map.is_some() || seen < 4) {
            for index in moved.into_iter().filter(|&index| self.map.is_some() && drift(index) > FAR_MOVED) {
                let id = ids[index];
                // With no other corner to compare, it may be the camera that has moved, and then every pose is wrong.
                flaws.push(if seen == 1 { SceneFlaw::LoneCornerMoved(id) } else { SceneFlaw::CornerMoved(id) });
            }
            return;
        }
        if corners.iter().flatten().any(|corner| lens.folds_before(corner.centre())) {
            return flaws.push(SceneFlaw::LensFolds);
        }
        let rays = complete_by_rotation(self.corner_rays, rays);
        let Some(map) = FloorMap::new(rays, self.site.size, lens, calibrated.is_some(), self.site.mount_height) else {
            return flaws.push(SceneFlaw::CornersOutOfOrder(ids));
        };
        if let Some(old) = &self.map {
            let middle = self.site.size.middle();
            let shift = map.point(old.pixel(middle, 0.0), 0.0).distance(middle);
            flaws.push(if is_relaid { SceneFlaw::CornersRelaid } else { SceneFlaw::CameraMoved { shift } });
        }
        let LocatorConfig { size: arena, corner_size, robot_size, .. } = self.site;
        self.tape = Some(Tape::new(Stated { arena, corner_size, robot_size, is_calibrated: calibrated.is_some() }));
        self.corner_rays = rays;
        self.map = Some(Arc::new(map));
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
