//! Finds how a robot is built by running one motor at a time under the camera.
//!
//! With one motor on, the robot pivots about its other wheel. The two pivots give the axle, and so the wheel base and
//! the marker's angle. The sense and rate of each turn give the wiring, the dead band and the speed.

use super::{Lab, Sighting};
use crate::config::RobotCalibration;
use anyhow::{Context, Result, ensure};
use jostle_logbook::entries::RobotFrame;
use jostle_shared::drive::{Drive, Wheels};
use jostle_shared::geometry::{Pose, Vec2, wrap_angle};
use jostle_shared::protocol::Order;
use jostle_shared::{RobotId, rounded};
use std::f64::consts::{FRAC_PI_2, PI};

const PULSE_TIME: f64 = 0.7;
/// A pulse ends early at this turn, which moves the body by about 4 cm.
const LARGEST_TURN: f64 = 0.7;
/// A smaller turn is too noisy to measure.
const LEAST_TURN: f64 = 0.25;
const DUTY_STEP: f64 = 0.08;
const SETTLING_TIME: f64 = 0.2;
const TOO_NEAR: f64 = 0.135;
/// A stall spoils an attempt.
const ATTEMPTS: usize = 3;

/// One marker's motion during a pulse.
struct Trace {
    sighting: Sighting,
    /// Capture times and poses, with headings that do not wrap.
    poses: Vec<(f64, Pose)>,
}

/// What one motor channel does.
struct Channel {
    sighting: Sighting,
    /// The other wheel's place, in the marker's frame.
    pivot: Vec2,
    dead_band: f64,
    /// Counter-clockwise turn rate for each unit of positive duty.
    rate_per_duty: f64,
}

pub(crate) fn calibrate(lab: &mut Lab, robot: RobotId) -> Result<RobotCalibration> {
    lab.begin_chore(&format!("Calibrating robot {robot}"));
    ensure!(lab.hold_until(3.0, |lab| lab.has_joined(robot))?, "it is not connected");
    let mut outcome = attempt(lab, robot);
    for _ in 1..ATTEMPTS {
        if outcome.as_ref().is_err_and(|error| !error.is::<super::Interrupted>()) {
            for sense in [1.0, -1.0, -1.0, 1.0, 1.0, -1.0, -1.0, 1.0] {
                drive(lab, robot, Wheels { left: 0.6 * sense, right: 0.0 }, 0.1, &mut [])?;
            }
            outcome = attempt(lab, robot);
        }
    }
    outcome
}

fn attempt(lab: &mut Lab, robot: RobotId) -> Result<RobotCalibration> {
    let channels = [measure_channel(lab, robot, 0)?, measure_channel(lab, robot, 1)?];
    let Sighting { marker, trusted, .. } = channels[0].sighting;
    ensure!(marker == channels[1].sighting.marker, "another marker moved meanwhile; keep the arena still");
    ensure!(trusted, "it wears marker {marker}, which another robot wears too; give it its own");
    let wheel_base = channels[0].pivot.distance(channels[1].pivot);
    ensure!((0.04..0.25).contains(&wheel_base), "it does not pivot about its wheels; is it touching something?");
    let speed = lab.config.motion.speed;
    // Seen from above, a robot with its marker on backwards is the same as one with swapped and reversed motors.
    let oddness = |built: &RobotCalibration| {
        let Drive { swap, invert_left, invert_right, .. } = built.drive;
        f64::from(u8::from(swap) + u8::from(invert_left) + u8::from(invert_right)) + 1.5 * built.marker_angle.abs() / PI
    };
    let [straight, swapped] = [false, true].map(|swap| interpret(&channels, swap, speed, robot));
    let built = if oddness(&straight) <= oddness(&swapped) { straight } else { swapped };
    built.drive.validate().context("its motors are too unlike to be evened out")?;
    for sense in [1.0, -1.0] {
        let trace = pulse(lab, robot, built.drive.wheels(sense * speed, 0.0), 0.04 / speed)?
            .into_iter()
            .find(|trace| trace.sighting.marker == marker);
        let trace = trace.context("its marker was lost")?;
        let forward = Vec2::along(trace.poses[0].1.heading - built.marker_angle) * sense;
        let measured = trace.rate(|pose| pose.position().dot(forward));
        ensure!(
            (measured / speed - 1.0).abs() < 0.15,
            "told to drive at {speed} m/s, it drove at {measured:.3}; is it touching something?"
        );
    }
    Ok(built)
}

fn interpret(channels: &[Channel; 2], swap: bool, speed: f64, id: RobotId) -> RobotCalibration {
    let (left, right) = (&channels[usize::from(swap)], &channels[usize::from(!swap)]);
    let to_left_wheel = right.pivot - left.pivot;
    let (wheel_base, dead_band) = (to_left_wheel.length(), (left.dead_band + right.dead_band) / 2.0);
    let extra_duty = |wheel: &Channel| wheel.dead_band + speed / (wheel.rate_per_duty.abs() * wheel_base) - dead_band;
    let total = extra_duty(left) + extra_duty(right);
    let drive = Drive {
        dead_band: rounded(dead_band, 4),
        speed_per_duty: rounded(2.0 * speed / total, 4),
        wheel_base: rounded(wheel_base, 4),
        trim: rounded((extra_duty(right) - extra_duty(left)) / total, 4),
        swap,
        invert_left: left.rate_per_duty > 0.0,
        invert_right: right.rate_per_duty < 0.0,
    };
    RobotCalibration {
        id,
        marker: left.sighting.marker,
        marker_angle: rounded(wrap_angle(FRAC_PI_2 - to_left_wheel.angle()), 4),
        drive,
    }
}

/// Raises the duty until the robot has turned briskly at two duties, and turns it back each time.
fn measure_channel(lab: &mut Lab, robot: RobotId, channel: usize) -> Result<Channel> {
    let wheels =
        |duty: f64| if channel == 0 { Wheels { left: duty, right: 0.0 } } else { Wheels { left: 0.0, right: duty } };
    let most_turned = |traces: Vec<Trace>| traces.into_iter().max_by(|a, b| a.turn().abs().total_cmp(&b.turn().abs()));
    let mut slower: Option<(f64, f64)> = None;
    for duty in (2..=12).map(|step| f64::from(step) * DUTY_STEP) {
        let traces = pulse(lab, robot, wheels(duty), PULSE_TIME)?;
        let starts: Vec<Sighting> = traces.iter().map(|trace| trace.sighting).collect();
        let forth = most_turned(traces).context("no marker is in view")?;
        let back = most_turned(pulse(lab, robot, wheels(-duty), PULSE_TIME)?).context("no marker is in view")?;
        if forth.turn().abs() < LEAST_TURN {
            continue;
        }
        let distance = |other: &Sighting| other.pose.position().distance(forth.sighting.pose.position());
        if let Some(near) = starts.iter().find(|other| (1e-9..TOO_NEAR).contains(&distance(other))) {
            anyhow::bail!("it is too near marker {}; stand the robots 20 cm apart", near.marker);
        }
        let (rate, back_rate) = (forth.rate(|pose| pose.heading), back.rate(|pose| pose.heading));
        ensure!(
            (-1.5..-0.66).contains(&(back_rate / rate)),
            "motor {} does not turn alike both ways; check its wires",
            ["A", "B"][channel]
        );
        let rate = (rate - back_rate) / 2.0;
        if let Some((slow_duty, slow_rate)) = slower.replace((duty, rate)) {
            let rate_per_duty = (rate - slow_rate) / (duty - slow_duty);
            let dead_band = duty - rate / rate_per_duty;
            ensure!(
                dead_band > slow_duty - 2.5 * DUTY_STEP && dead_band < slow_duty,
                "its speed does not follow the duty"
            );
            return Ok(Channel {
                sighting: forth.sighting,
                pivot: (forth.pivot() + back.pivot()) * 0.5,
                dead_band: dead_band.max(0.0),
                rate_per_duty,
            });
        }
    }
    anyhow::bail!("no marker turned when motor {} ran; check its marker, power switch and wires", ["A", "B"][channel])
}

/// Runs the motors, lets the robot come to rest, and returns what every marker did.
fn pulse(lab: &mut Lab, robot: RobotId, wheels: Wheels, duration: f64) -> Result<Vec<Trace>> {
    lab.hold_until(f64::INFINITY, |lab| !lab.is_halted())?;
    let view = lab.look()?.context("the camera gives no frames")?;
    let begin = |&sighting: &Sighting| Trace { sighting, poses: vec![(view.captured, sighting.pose)] };
    let mut traces: Vec<Trace> = view.sightings.iter().map(begin).collect();
    let lag = lab.roster.frame(robot, lab.now()).lag;
    drive(lab, robot, wheels, duration, &mut traces)?;
    drive(lab, robot, Wheels::STOPPED, lag + SETTLING_TIME, &mut traces)?;
    Ok(traces)
}

fn drive(lab: &mut Lab, robot: RobotId, wheels: Wheels, duration: f64, traces: &mut [Trace]) -> Result<()> {
    let end = lab.now() + duration;
    while lab.now() < end && (wheels == Wheels::STOPPED || traces.iter().all(|trace| trace.turn().abs() < LARGEST_TURN))
    {
        if let Some(view) = lab.look()? {
            traces.iter_mut().for_each(|trace| trace.extend(view.captured, &view.sightings));
        }
        lab.tell(&[(RobotFrame { held: false, ..lab.roster.frame(robot, lab.now()) }, Order::Wheels(wheels))]);
    }
    Ok(())
}

impl Trace {
    fn last(&self) -> Pose {
        self.poses[self.poses.len() - 1].1
    }

    fn extend(&mut self, time: f64, sightings: &[Sighting]) {
        let last = self.last();
        let same = |seen: &&Sighting| {
            seen.marker == self.sighting.marker && seen.pose.position().distance(last.position()) < 0.05
        };
        if let Some(seen) = sightings.iter().find(same) {
            self.poses.push((
                time,
                Pose { heading: last.heading + wrap_angle(seen.pose.heading - last.heading), ..seen.pose },
            ));
        }
    }

    fn turn(&self) -> f64 {
        self.last().heading - self.poses[0].1.heading
    }

    /// The point that stayed still, in the marker's frame.
    fn pivot(&self) -> Vec2 {
        let start = self.poses[0].1;
        let chord = (self.last().position() - start.position()).rotated(-start.heading);
        (chord + chord.rotated(FRAC_PI_2) * (1.0 / (self.turn() / 2.0).tan())) * 0.5
    }

    /// The slope of `measure` over the middle of the motion, which lag and spin-up do not touch.
    fn rate(&self, measure: impl Fn(Pose) -> f64) -> f64 {
        let (start, total) = (measure(self.poses[0].1), measure(self.last()) - measure(self.poses[0].1));
        let points = self.poses.iter().map(|&(time, pose)| (time, measure(pose) - start));
        let middle: Vec<(f64, f64)> = points.filter(|point| (0.12..0.88).contains(&(point.1 / total))).collect();
        let mean_time = middle.iter().map(|point| point.0).sum::<f64>() / middle.len() as f64;
        let moment = |value: fn(&(f64, f64)) -> f64| {
            middle.iter().map(|point| (point.0 - mean_time) * value(point)).sum::<f64>()
        };
        if middle.len() < 3 { 0.0 } else { moment(|point| point.1) / moment(|point| point.0) }
    }
}
