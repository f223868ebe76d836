//! Measures the delay from an order to its effect in the frames, from the reversal of a spin.
//!
//! The heading is fitted by least squares with a first-order response after a dead time. Lag shifts the curve and
//! inertia rounds it, so the fit separates the two.

use super::line::Line;
use jostle_shared::geometry::Pose;

/// The turn rate is measured over this long at each end of the series.
pub(super) const STEADY_TIME: f64 = 0.4;
/// Candidate delays are this far apart, starting from `MIN_DELAY`.
const DELAY_STEP: f64 = 0.005;
const DELAY_STEPS: u32 = 300;
const MIN_DELAY: f64 = -0.5;

/// The time from `ordered_at` until the turn rate began to change. The rate must be steady at both ends of `poses`.
pub(super) fn delay(poses: &[(f64, Pose)], ordered_at: f64) -> Option<f64> {
    let headings: Vec<(f64, f64)> = poses.iter().map(|(time, pose)| (time - ordered_at, pose.heading)).collect();
    let (start, end) = (headings.first()?.0, headings.last()?.0);
    let before = Line::fit(headings.iter().filter(|(time, _)| *time < start + STEADY_TIME))?;
    let after = Line::fit(headings.iter().filter(|(time, _)| *time > end - STEADY_TIME))?;
    let rate_change = after.slope - before.slope;
    // The two lines cross one time constant after the change began.
    let crossing = (before.offset - after.offset) / rate_change;
    let squared_error = |delay: f64| {
        let time_constant = crossing - delay;
        let squared_residual = |&(time, heading): &(f64, f64)| {
            let since_onset = (time - delay).max(0.0);
            let turned = rate_change * (since_onset - time_constant * (1.0 - (-since_onset / time_constant).exp()));
            (before.offset + before.slope * time + turned - heading).powi(2)
        };
        headings.iter().map(squared_residual).sum::<f64>()
    };
    let candidates = (0..DELAY_STEPS).map(|step| MIN_DELAY + f64::from(step) * DELAY_STEP);
    let candidates = candidates.filter(|&delay| delay < crossing);
    candidates.min_by(|&a, &b| squared_error(a).total_cmp(&squared_error(b)))
}
