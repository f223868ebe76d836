//! Measures the delay from an order to its effect in the frames, from the reversal of a spin.
//!
//! The heading is fitted by least squares with a motor's response after a dead time. Lag shifts the curve and
//! inertia rounds it, so the fit separates the two.

use super::line::LinearFit;
use jostle_shared::geometry::Pose;

/// The turn rate is measured over this long at each end of the series.
pub(super) const STEADY_TIME: f64 = 0.4;
/// Candidate delays are this far apart, starting from `MIN_DELAY`.
const DELAY_STEP: f64 = 0.005;
const DELAY_STEPS: u32 = 300;
const MIN_DELAY: f64 = -0.5;

/// The time from `ordered_at` until the turn rate began to change. The rate must be steady at both ends of `poses`.
pub(super) fn delay(poses: &[(f64, Pose)], ordered_at: f64, has_speed_control: bool) -> Option<f64> {
    let headings: Vec<(f64, f64)> = poses.iter().map(|(time, pose)| (time - ordered_at, pose.heading)).collect();
    let (start, end) = (headings.first()?.0, headings.last()?.0);
    let before = LinearFit::fit(headings.iter().filter(|(time, _)| *time < start + STEADY_TIME))?;
    let after = LinearFit::fit(headings.iter().filter(|(time, _)| *time > end - STEADY_TIME))?;
    let rate_change = after.slope - before.slope;
    // The two lines cross one response time after the change began.
    let crossing = (before.offset - after.offset) / rate_change;
    let squared_error = |(delay, response): (f64, Response)| {
        let squared_residual = |&(time, heading): &(f64, f64)| {
            let turned = rate_change * response((time - delay).max(0.0), crossing - delay);
            (before.offset + before.slope * time + turned - heading).powi(2)
        };
        headings.iter().map(squared_residual).sum::<f64>()
    };
    let delays =
        (0..DELAY_STEPS).map(|step| MIN_DELAY + f64::from(step) * DELAY_STEP).filter(|&delay| delay < crossing);
    let responses: &[Response] = if has_speed_control { &[first_order, ramp] } else { &[first_order] };
    let candidates = delays.flat_map(|delay| responses.iter().map(move |&response| (delay, response)));
    candidates.min_by(|&a, &b| squared_error(a).total_cmp(&squared_error(b))).map(|(delay, _)| delay)
}

/// The integral of a unit step's response, from the time since the step and the response time.
type Response = fn(f64, f64) -> f64;

fn first_order(time: f64, time_constant: f64) -> f64 {
    time - time_constant * (1.0 - (-time / time_constant).exp())
}

/// A speed controller may limit the acceleration, so that the speed changes linearly.
fn ramp(time: f64, half_duration: f64) -> f64 {
    if time < 2.0 * half_duration { time * time / (4.0 * half_duration) } else { time - half_duration }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_acceleration_limit_is_not_taken_for_lag() {
        let mut heading = 0.0;
        let mut poses = Vec::new();
        for step in -800..2500 {
            let time = f64::from(step) / 1000.0;
            heading += (1.0 - 3.0 * (time - 0.05).max(0.0)).max(-2.0) / 1000.0;
            poses.extend((step % 33 == 0).then_some((time, Pose { x: 0.0, y: 0.0, heading })));
        }
        assert!((delay(&poses, 0.0, true).unwrap() - 0.05).abs() < 0.01);
    }
}
