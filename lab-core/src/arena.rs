//! The arena's geometry, with start poses and parking places.

use jostle_shared::geometry::{Pose, Vec2};
use jostle_shared::limits::InputError;
use jostle_shared::profile::RobotProfile;
use jostle_shared::rounded;
use jostle_shared::size::Size;
use jostle_sim_core::bodies::scatter;
use jostle_sim_core::random::{Purpose, Random};
use jostle_sim_core::scenario::{ArenaSpec, ResolvedScenario};
use std::f64::consts::FRAC_PI_2;

/// A body this far from a corner leaves the corner marker visible.
const CORNER_GAP: f64 = 0.095;
/// Minimum gaps between bodies at their start positions. The widest that fits is used.
const START_GAPS: [f64; 4] = [0.09, 0.06, 0.035, 0.0];
const PARKING_GAP: f64 = 0.04;
const WALL_GAP: f64 = 0.02;
/// A robot this far short of a parking place still counts as parked.
const PARKING_TOLERANCE: f64 = 0.04;
/// The camera cannot tell that a robot is outside the goal area by less than this.
const MIN_PARKING_DEPTH: f64 = 0.001;

#[derive(Clone, Copy, Debug)]
pub struct Arena {
    /// The size of the goal area.
    pub size: Size,
    /// How far the walls stand outside the goal area.
    pub wall_margin: f64,
    /// The diameter of the robots' bodies.
    pub body_diameter: f64,
}

/// Seeded random poses in the goal area that leave the corner markers in view.
pub fn start_poses(arena: Arena, count: usize, seed: u64) -> Result<Vec<Pose>, InputError> {
    let is_clear = |point| arena.leaves_corners_in_view(point);
    let attempt = |spacing| scatter(count, arena.size, spacing, is_clear, &mut Random::new(seed, Purpose::Start, 0));
    let poses = arena.start_spacings().into_iter().find_map(attempt);
    poses.ok_or_else(|| InputError(format!("{count} robots do not fit into the arena; raise arena.size")))
}

/// The scenario's start poses, in the order of its groups. Without a scenario this is [`start_poses`].
pub fn start_poses_in_scenario(
    scenario: Option<&ResolvedScenario>,
    arena: Arena,
    count: usize,
    seed: u64,
) -> Result<Vec<Pose>, InputError> {
    let Some(scenario) = scenario else { return start_poses(arena, count, seed) };
    let attempt = |spacing| scenario.start_poses(count, seed, spacing, |point| arena.leaves_corners_in_view(point));
    let [widest, medium, tightest, _] = arena.start_spacings();
    attempt(widest).or_else(|_| attempt(medium)).or_else(|_| attempt(tightest))
}

impl Arena {
    /// The parameters that resolving a scenario needs, for robots that drive at `speed`.
    pub fn spec(self, speed: f64) -> ArenaSpec {
        ArenaSpec { size: self.size, wall_margin: self.wall_margin, body_diameter: self.body_diameter, speed }
    }

    /// Scales a safety margin for these robots. A larger robot strays further when it steers. A smaller robot keeps
    /// the margin, because the lag and the noise of its poses do not shrink with it.
    pub(crate) fn scaled_margin(self, margin: f64) -> f64 {
        margin * (self.body_diameter / RobotProfile::ALPHABOT2.diameter).max(1.0)
    }

    /// The distance between the centres of two robots that have the safety margin `gap` between their bodies.
    pub(crate) fn spacing(self, gap: f64) -> f64 {
        rounded(self.body_diameter + self.scaled_margin(gap), 6)
    }

    fn start_spacings(self) -> [f64; 4] {
        START_GAPS.map(|gap| self.spacing(gap))
    }

    fn corner_clearance(self) -> f64 {
        rounded(self.body_diameter / 2.0 + CORNER_GAP, 6)
    }

    fn wall_gap(self) -> f64 {
        self.scaled_margin(WALL_GAP)
    }

    fn leaves_corners_in_view(self, position: Vec2) -> bool {
        self.size.corners().iter().all(|corner| corner.distance(position) >= self.corner_clearance())
    }

    /// Whether a robot at `position` stands against a wall, outside the goal area.
    pub fn is_parked(self, position: Vec2) -> bool {
        self.size.depth_outside(position) > (self.parking_depth() - PARKING_TOLERANCE).max(0.0)
    }

    /// The distance from the body of a robot at `position` to the nearest wall.
    pub(crate) fn gap_to_wall(self, position: Vec2) -> f64 {
        self.wall_margin - self.size.depth_outside(position) - self.body_diameter / 2.0
    }

    /// Whether a move approaches a wall and ends too near that wall.
    pub(crate) fn blocks_move(self, from: Vec2, to: Vec2) -> bool {
        self.gap_to_wall(to) < self.wall_gap().min(self.gap_to_wall(from))
    }

    /// How far outside the goal area a robot's centre can safely go.
    pub(crate) fn parking_depth(self) -> f64 {
        self.wall_margin - self.body_diameter / 2.0 - self.wall_gap()
    }

    /// Whether a robot at a parking place stands outside the goal area.
    pub fn has_room_to_park(self) -> bool {
        self.parking_depth() >= MIN_PARKING_DEPTH
    }

    /// Parking places along the four walls, away from the corners.
    pub(crate) fn parking_places(self) -> Vec<Vec2> {
        let Size { width, height } = self.size;
        let spacing = self.spacing(PARKING_GAP);
        let mut places = Vec::new();
        for wall in 0..4 {
            let (length, span) = if wall % 2 == 0 { (width, height) } else { (height, width) };
            // There is one more place than there are gaps. The 0.001 keeps rounding error from losing a place.
            let count = ((length - 2.0 * self.corner_clearance()) / spacing + 1.001) as usize;
            for index in 0..count {
                let along = (index as f64 - (count - 1) as f64 / 2.0) * spacing;
                let from_middle =
                    Vec2::new(along, span / 2.0 + self.parking_depth()).rotated(f64::from(wall) * FRAC_PI_2);
                places.push(self.size.middle() + from_middle);
            }
        }
        places
    }
}

/// The `places` that are farther than `cone_radius` from every start pose. Nearer places are added only if there would
/// otherwise be fewer than `needed`.
pub(crate) fn choose_parking(
    mut places: Vec<Vec2>,
    arena: Arena,
    starts: &[Pose],
    cone_radius: f64,
    needed: usize,
) -> Vec<Vec2> {
    let distance_to_starts =
        |place: &Vec2| starts.iter().map(|start| start.position().distance(*place)).fold(f64::INFINITY, f64::min);
    places.sort_by(|a, b| distance_to_starts(b).total_cmp(&distance_to_starts(a)));
    let min_distance = cone_radius.max(arena.start_spacings()[0]);
    let far_count = places.partition_point(|place| distance_to_starts(place) > min_distance);
    places.truncate(far_count.max(needed));
    places
}
