//! One wheel: what it was told, what it has been seen to do, and so the duty that it needs now.

use super::filter::Filter;
use jostle_shared::protocol::MotorResponse;
use std::collections::VecDeque;

/// No duty is higher, whatever has been learnt.
pub(super) const DUTY_CAP: f64 = 0.75;
/// A sluggish wheel is driven harder at first, so that it answers as one with this time constant would.
pub(super) const WANTED_TIME_CONSTANT: f64 = 0.08;
/// Duties above the dead band for a wheel that starts: at first, more for each kick that fails, and at most.
const KICK: f64 = 0.1;
const KICK_STEP: f64 = 0.04;
const HARDEST_KICK: f64 = 0.2;
/// A kick has failed if the wheel is seen at rest this long after it.
const KICK_SHOWS_AFTER: f64 = 0.25;
/// Slower than this, a wheel may be gripped by static friction.
const CREEP: f64 = 0.012;
/// A wheel is known once it is this sure of its cruising speed, as a share of that.
const KNOWN_WITHIN: f64 = 0.06;
/// Until then, one that does not start has its dead band raised at this rate, and by at most this much.
const SEARCH_RATE: f64 = 0.15;
const LONGEST_SEARCH: f64 = 0.16;
/// Longer than the oldest pose that is steered by.
const HISTORY: f64 = 1.5;

pub(super) struct Wheel {
    filter: Filter,
    /// Duties with the times from which they held, oldest first.
    duties: VecDeque<(f64, f64)>,
    /// The filter's time.
    captured: f64,
    kicked_at: f64,
    failed_kicks: u32,
    needs_kick: bool,
    is_known: bool,
    searched: f64,
}

/// What a frame shows of a wheel.
#[derive(Clone, Copy)]
pub(super) enum Evidence {
    /// How far it has rolled since the last frame.
    Rolled(f64),
    /// It stands, or the robot is up against something.
    Held,
    None,
}

/// What the wheel has done since the last frame was captured.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    pub travel: f64,
    pub speed: f64,
}

impl Wheel {
    pub(super) fn new(response: MotorResponse, was_learnt: bool) -> Self {
        Self {
            filter: Filter::new(response, was_learnt),
            duties: VecDeque::new(),
            captured: f64::NEG_INFINITY,
            kicked_at: f64::NEG_INFINITY,
            failed_kicks: 0,
            needs_kick: false,
            is_known: was_learnt,
            searched: 0.0,
        }
    }

    pub(super) fn response(&self) -> MotorResponse {
        self.filter.response()
    }

    /// Whether its response has been measured in this run.
    pub(super) fn is_sure_at(&self, cruising_speed: f64) -> bool {
        self.filter.doubt_at(cruising_speed) < KNOWN_WITHIN * cruising_speed.max(0.1)
    }

    pub(super) fn record(&mut self, now: f64, duty: f64) {
        while self.duties.get(1).is_some_and(|&(since, _)| since < now - HISTORY) {
            self.duties.pop_front();
        }
        if self.duties.back().is_none_or(|&(_, last)| last != duty) {
            self.duties.push_back((now, duty));
        }
    }

    pub(super) fn handle_frame(&mut self, captured: f64, evidence: Evidence, cruising_speed: f64) {
        let from = self.captured.max(captured - HISTORY);
        self.captured = captured;
        let mut was_driven_throughout = true;
        for (duty, dt) in spans(&self.duties, from, captured) {
            self.filter.advance(duty, dt);
            was_driven_throughout &= duty != 0.0;
        }
        match evidence {
            Evidence::Rolled(distance) => {
                self.filter.correct(distance);
                self.is_known |= self.is_sure_at(cruising_speed);
                if self.filter.speed().abs() > 2.0 * CREEP {
                    self.failed_kicks = 0;
                }
            }
            Evidence::Held if was_driven_throughout => self.handle_failure_to_move(captured - from),
            Evidence::Held => self.filter.restart(0.0, CREEP),
            Evidence::None => self.filter.restart(self.filter.speed(), 2.0 * CREEP),
        }
    }

    /// A wall, a neighbour and a stall all look like this, so nothing is learnt of a wheel that is known.
    fn handle_failure_to_move(&mut self, dt: f64) {
        let has_had_its_chance = self.captured > self.kicked_at + KICK_SHOWS_AFTER;
        // The speed that it may have gained since the last frame is too small to see yet.
        self.filter.restart(if has_had_its_chance { 0.0 } else { self.filter.speed() }, 2.0 * CREEP);
        if has_had_its_chance && !self.needs_kick {
            self.needs_kick = true;
            self.failed_kicks += 1;
        }
        if !self.is_known && self.failed_kicks > 0 {
            let rise = (SEARCH_RATE * dt).min(LONGEST_SEARCH - self.searched);
            self.searched += rise;
            self.filter.raise_dead_band(rise);
        }
    }

    pub(super) fn forecast(&self, now: f64) -> Forecast {
        let MotorResponse { dead_band, gain, time_constant } = self.response();
        let mut forecast = Forecast { travel: 0.0, speed: self.filter.speed() };
        for (duty, dt) in spans(&self.duties, self.captured.max(now - HISTORY), now) {
            let target = (gain * (duty.abs() - dead_band).max(0.0)).copysign(duty);
            let gained = (target - forecast.speed) * (1.0 - (-dt / time_constant).exp());
            forecast.travel += target * dt - gained * time_constant;
            forecast.speed += gained;
        }
        forecast
    }

    /// The duty that takes the wheel from `speed` to `wanted`.
    pub(super) fn duty(&mut self, now: f64, speed: f64, wanted: f64) -> f64 {
        if wanted == 0.0 {
            self.needs_kick = false;
            return 0.0;
        }
        let MotorResponse { dead_band, gain, time_constant } = self.response();
        let urgency = (time_constant / WANTED_TIME_CONSTANT).max(1.0);
        let target = speed + urgency * (wanted - speed);
        let mut effort = target / gain;
        let is_starting = speed * wanted.signum() < CREEP;
        if is_starting || self.needs_kick {
            let kick = (KICK + KICK_STEP * f64::from(self.failed_kicks)).min(HARDEST_KICK);
            effort = effort.abs().max(kick).copysign(wanted);
            self.kicked_at = now;
            self.needs_kick = false;
        }
        (dead_band + effort.abs()).min(DUTY_CAP).copysign(effort)
    }
}

/// Each duty that held between two times, with for how long.
fn spans(duties: &VecDeque<(f64, f64)>, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
    let first = duties.partition_point(|&(since, _)| since <= from).saturating_sub(1);
    let span = move |index: usize| {
        let (since, duty) = duties[index];
        let until = duties.get(index + 1).map_or(to, |&(next, _)| next.min(to));
        (duty, until - since.max(from))
    };
    (first..duties.len()).take_while(move |&index| duties[index].0 < to).map(span).filter(|&(_, dt)| dt > 0.0)
}
