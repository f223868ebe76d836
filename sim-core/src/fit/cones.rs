//! What was around each robot, worked out from everyone's poses.

use super::motion::{Point, Track};
use super::{Sample, TrialFit};
use crate::bodies::BODY_DIAMETER;
use jostle_shared::geometry::{Cone, Vec2};
use jostle_shared::size::Size;

/// A robot with a neighbour this little outside its cone, or this near its body, may have had a reason to stand.
const CONE_SLACK: f64 = 1.1;
const TOUCHING: f64 = 1.15 * BODY_DIAMETER;

/// Sorts the samples into tracks, with their surroundings. A robot that is not seen stays where it was.
pub(super) fn survey(
    samples: &[Sample],
    cone: Cone,
    arena: Size,
    measure_from: f64,
    tracks: &mut [Track],
    fit: &mut TrialFit,
) {
    let wider = Cone { radius: cone.radius * CONE_SLACK, angle: cone.angle * CONE_SLACK };
    let mut positions = vec![Vec2::new(f64::INFINITY, f64::INFINITY); tracks.len()];
    for frame in samples.chunk_by(|a, b| a.t == b.t) {
        frame.iter().for_each(|sample| positions[sample.robot as usize] = sample.pose.position());
        for &Sample { t, robot, pose, told_blocked } in frame {
            let outside = arena.depth_outside(pose.position());
            let (mut nearest_in_cone, mut hindered) = (f64::INFINITY, outside > BODY_DIAMETER / 2.0);
            for offset in positions.iter().map(|&other| other - pose.position()) {
                if offset.dot(offset) < wider.radius.max(TOUCHING).powi(2) && offset != Vec2::default() {
                    let distance = offset.length();
                    hindered |= distance < TOUCHING || wider.contains(pose.heading, offset);
                    nearest_in_cone =
                        nearest_in_cone.min(if cone.contains(pose.heading, offset) { distance } else { f64::INFINITY });
                    fit.closest_approach = fit.closest_approach.min(distance);
                }
            }
            if t >= measure_from {
                fit.blocker_distance.add(nearest_in_cone);
            }
            fit.farthest_out = fit.farthest_out.max(outside);
            tracks[robot as usize].push(Point {
                t,
                pose,
                blocked: nearest_in_cone.is_finite(),
                told_blocked,
                hindered,
            });
        }
    }
}
