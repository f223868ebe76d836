//! Converts tracked markers to arena poses, and maintains the floor map when corners are hidden or the camera moves.

use crate::size_check::{ConfiguredSizes, MarkerSample, SizeCheck};
use crate::{CameraCalibration, FloorMap, GreyImage, Marker, Quad};
use jostle_shared::RobotId;
use jostle_shared::detection::{Detection, MAX_DISTANCE_OUTSIDE_WALLS, SceneDiagnostic};
use jostle_shared::geometry::Vec2;
use jostle_shared::lens::Lens;
use jostle_shared::size::Size;
use nalgebra::{Matrix3, Vector3};
use std::collections::BTreeMap;
use std::sync::Arc;

/// If most visible corners, and at least two, drift by more than this many pixels, the camera has moved.
const SMALL_DRIFT: f64 = 1.0;
/// One corner has moved if it drifts by more than this many pixels. Partial occlusion by a robot shifts it less.
const LARGE_DRIFT: f64 = 5.0;
/// Robots often drive over the corners, so only an occlusion of more than this many seconds is reported.
const CORNER_HIDDEN_TIMEOUT: f64 = 10.0;

/// The configured arena and camera. Lengths are in metres.
#[derive(Clone, Debug)]
pub struct LocatorConfig {
    /// The size of the goal area.
    pub size: Size,
    /// The distance from the goal area to the walls.
    pub wall_margin: f64,
    /// Counter-clockwise from the origin.
    pub corner_ids: [RobotId; 4],
    /// The side of a corner marker.
    pub corner_size: f64,
    /// The side of a robot's marker.
    pub robot_size: f64,
    /// How far the robots' markers are above the floor.
    pub marker_height: f64,
    pub camera: Option<CameraCalibration>,
    /// The camera's height above the floor. It is used only if the camera has no calibration.
    pub mount_height: Option<f64>,
}

/// Gives the arena poses of a [`Tracker`](crate::Tracker)'s markers.
pub struct Locator {
    config: LocatorConfig,
    map: Option<Arc<FloorMap>>,
    /// Checks the current map against the markers' sizes.
    size_check: Option<SizeCheck>,
    /// After an arena mismatch, a corner that moves is assumed to have been corrected, and the map is rebuilt.
    had_arena_mismatch: bool,
    corner_rays: [Vec2; 4],
    corners_seen_at: [f64; 4],
    /// For each marker id, the track that is believed to be the real marker.
    trusted_tracks: BTreeMap<RobotId, u64>,
    /// Tracks that appeared while their marker id already had a trusted track.
    duplicate_tracks: Vec<u64>,
}

impl Locator {
    pub fn new(config: LocatorConfig) -> Self {
        Self {
            config,
            map: None,
            size_check: None,
            had_arena_mismatch: false,
            corner_rays: Default::default(),
            corners_seen_at: [0.0; 4],
            trusted_tracks: BTreeMap::new(),
            duplicate_tracks: Vec::new(),
        }
    }

    pub fn map(&self) -> Option<&Arc<FloorMap>> {
        self.map.as_ref()
    }

    /// Any mismatch between measured and configured sizes, from the frames so far. [`Self::locate`] reports the same
    /// mismatch only after enough frames.
    pub fn size_mismatch(&self) -> Option<SceneDiagnostic> {
        self.size_check.as_ref()?.mismatch()
    }

    /// Returns the poses of this frame's markers, except the corners, and any problems with the scene.
    pub fn locate(
        &mut self,
        image: &GreyImage,
        markers: &[Marker],
        time: f64,
    ) -> (Vec<Detection>, Vec<SceneDiagnostic>) {
        let mut diagnostics = Vec::new();
        self.resolve_duplicate_ids(markers, &mut diagnostics);
        let corner = |id| markers.iter().find(|marker| marker.id == id && marker.found && self.is_trusted(marker));
        let corners = self.config.corner_ids.map(|id| corner(id).map(|marker| marker.quad));
        self.update_map(image, corners, time, &mut diagnostics);
        self.sample_sizes(corners, markers);
        let mismatch = self.size_check.as_ref().filter(|check| check.has_enough_frames()).and_then(SizeCheck::mismatch);
        self.had_arena_mismatch |= matches!(mismatch, Some(SceneDiagnostic::ArenaMisfit { .. }));
        diagnostics.extend(mismatch);
        let Some(map) = &self.map else { return (Vec::new(), diagnostics) };
        let max_outside = self.config.wall_margin + MAX_DISTANCE_OUTSIDE_WALLS;
        let detections = markers
            .iter()
            .filter(|marker| marker.found && !self.config.corner_ids.contains(&marker.id))
            .filter(|marker| !map.is_beyond_fold(marker.quad.centre()))
            .map(|marker| Detection {
                marker: marker.id,
                pose: map.pose(marker.quad, self.config.marker_height),
                trusted: self.is_trusted(marker),
            })
            .filter(|detection| self.config.size.depth_outside(detection.pose.position()) < max_outside);
        (detections.collect(), diagnostics)
    }

    fn is_trusted(&self, marker: &Marker) -> bool {
        self.trusted_tracks.get(&marker.id) == Some(&marker.track)
    }

    fn sample_sizes(&mut self, corners: [Option<Quad>; 4], markers: &[Marker]) {
        let (Some(map), Some(size_check)) = (&self.map, &mut self.size_check) else { return };
        let config = &self.config;
        let sample =
            |quad: Quad, elevation| MarkerSample { mapped: map.outline(quad, elevation), side_pixels: quad.side() };
        // A raised marker looks larger. Correcting for that needs the camera's height.
        let can_be_measured = map.camera_height.is_finite() || config.marker_height == 0.0;
        let robots =
            markers.iter().filter(|marker| can_be_measured && marker.found && !config.corner_ids.contains(&marker.id));
        let robots = robots.map(|robot| sample(robot.quad, config.marker_height));
        let in_arena = robots.filter(|robot| config.size.depth_outside(robot.mapped.centre()) < config.wall_margin);
        size_check.add_frame(corners.map(|corner| Some(sample(corner?, 0.0))), in_arena);
    }

    /// Among tracks with the same marker id, trusts the oldest. If they appeared together, none is trusted.
    fn resolve_duplicate_ids(&mut self, markers: &[Marker], diagnostics: &mut Vec<SceneDiagnostic>) {
        let is_tracked = |track: &u64| markers.iter().any(|marker| marker.track == *track);
        self.duplicate_tracks.retain(is_tracked);
        self.trusted_tracks.retain(|_, track| is_tracked(track));
        for marker in markers {
            let same_id = || markers.iter().filter(|other| other.id == marker.id && other.track != marker.track);
            match self.trusted_tracks.get(&marker.id) {
                _ if self.duplicate_tracks.contains(&marker.track) => {}
                Some(&trusted) if trusted != marker.track => self.duplicate_tracks.push(marker.track),
                None if same_id().all(|other| self.duplicate_tracks.contains(&other.track)) => {
                    self.trusted_tracks.insert(marker.id, marker.track);
                }
                _ => {}
            }
            if marker.found && !self.is_trusted(marker) {
                diagnostics.push(SceneDiagnostic::DuplicateMarker(marker.id));
            }
        }
    }

    fn update_map(
        &mut self,
        image: &GreyImage,
        corners: [Option<Quad>; 4],
        time: f64,
        diagnostics: &mut Vec<SceneDiagnostic>,
    ) {
        let ids = self.config.corner_ids;
        let calibrated_optics =
            self.config.camera.as_ref().and_then(|camera| camera.scaled_to(image.width, image.height));
        let optics = calibrated_optics.unwrap_or(Lens::ideal(image.width as f64, image.width, image.height).into());
        let rays = corners.map(|corner| corner.map(|quad| Quad(quad.0.map(|pixel| optics.ray(pixel))).centre()));
        for (index, ray) in rays.iter().enumerate() {
            if ray.is_some() {
                self.corners_seen_at[index] = time;
            } else if self.map.is_none() {
                diagnostics.push(SceneDiagnostic::CornerMissing(ids[index]));
            } else if time - self.corners_seen_at[index] > CORNER_HIDDEN_TIMEOUT {
                diagnostics.push(SceneDiagnostic::CornerHidden(ids[index]));
            }
        }
        let visible_count = rays.iter().flatten().count();
        let drift = |i: usize| rays[i].map_or(0.0, |ray| ray.distance(self.corner_rays[i]) * optics.lens.fx);
        let moved: Vec<usize> = (0..4).filter(|&i| drift(i) > SMALL_DRIFT).collect();
        let camera_moved = self.map.is_some() && moved.len() >= 2 && 2 * moved.len() > visible_count;
        let corners_repositioned = !camera_moved
            && self.had_arena_mismatch
            && visible_count == 4
            && moved.iter().any(|&i| drift(i) > LARGE_DRIFT);
        let is_first_map = self.map.is_none() && visible_count == 4;
        if !(is_first_map || camera_moved || corners_repositioned) {
            for index in moved.into_iter().filter(|&index| self.map.is_some() && drift(index) > LARGE_DRIFT) {
                let id = ids[index];
                // With only one corner visible, the camera itself may have moved, which would make every pose wrong.
                diagnostics.push(if visible_count == 1 {
                    SceneDiagnostic::LoneCornerMoved(id)
                } else {
                    SceneDiagnostic::CornerMoved(id)
                });
            }
            return;
        }
        if corners.iter().flatten().any(|corner| optics.folds_before(corner.centre())) {
            return diagnostics.push(SceneDiagnostic::LensFolds);
        }
        let rays = complete_by_rotation(self.corner_rays, rays);
        let LocatorConfig { size: arena, corner_size, robot_size, mount_height, .. } = self.config;
        let is_calibrated = calibrated_optics.is_some();
        let Some(map) = FloorMap::new(rays, arena, optics, is_calibrated, mount_height) else {
            return diagnostics.push(SceneDiagnostic::CornersOutOfOrder(ids));
        };
        if let Some(old_map) = &self.map {
            let middle = arena.middle();
            let shift = map.point(old_map.pixel(middle, 0.0), 0.0).distance(middle);
            diagnostics.push(if corners_repositioned {
                SceneDiagnostic::CornersRelaid
            } else {
                SceneDiagnostic::CameraMoved { shift }
            });
        }
        self.size_check = Some(SizeCheck::new(ConfiguredSizes { arena, corner_size, robot_size, is_calibrated }));
        self.corner_rays = rays;
        self.map = Some(Arc::new(map));
    }
}

/// Estimates the hidden corners' rays after the camera has moved.
///
/// The motion is assumed to be a pure rotation, which two visible corners determine (Kabsch algorithm).
fn complete_by_rotation(old: [Vec2; 4], new: [Option<Vec2>; 4]) -> [Vec2; 4] {
    let direction = |ray: Vec2| Vector3::new(ray.x, ray.y, 1.0).normalize();
    let pairs = (0..4).filter_map(|i| Some(direction(new[i]?) * direction(old[i]).transpose()));
    let svd = pairs.sum::<Matrix3<f64>>().svd(true, true);
    let (left, right) = (svd.u.unwrap_or_default(), svd.v_t.unwrap_or_default());
    let rotation = left * Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (left * right).determinant())) * right;
    std::array::from_fn(|i| {
        let rotated = rotation * direction(old[i]);
        new[i].unwrap_or(Vec2::new(rotated.x / rotated.z, rotated.y / rotated.z))
    })
}
