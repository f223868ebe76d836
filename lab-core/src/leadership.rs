//! This coordinator's claim to be the only one that commands the robots.
//!
//! A coordinator becomes active only after it has listened without hearing an active one. So one whose own beacons
//! have come back without a break can have no rival, and one that has had a break must listen again.

use crate::setup::{Broker, Setup};
use jostle_shared::protocol::{Beacon, HEARTBEAT, PROTOCOL_VERSION};
use jostle_shared::text::printable;

/// Over three beacons' time.
const LISTENING_TIME: f64 = 0.7;
/// A rival is gone once it has been silent for this long.
const RIVAL_SILENCE: f64 = 1.0;
const LONGEST_NAME: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Standing {
    Sole,
    /// It has not yet listened for long enough, at its start or after a break.
    Unsure,
    /// It hears an active rival.
    Contested,
}

/// What another coordinator's beacon means.
pub(crate) enum Encounter {
    /// The other one has the better claim, and this one must not start.
    Outranked(String),
    /// The other one is starting, and will give way.
    Newcomer(String),
    Rival(String),
}

pub(crate) struct Claim {
    name: String,
    broker: Broker,
    is_active: bool,
    /// When its own beacon last came back.
    echoed_at: f64,
    /// From when on it will have listened for long enough.
    sure_at: f64,
    rival_heard_at: f64,
    next_beacon: f64,
}

impl Claim {
    pub(crate) fn new(setup: &Setup) -> Self {
        Self {
            name: setup.name.clone(),
            broker: setup.broker,
            is_active: setup.broker == Broker::Modelled,
            echoed_at: f64::NEG_INFINITY,
            sure_at: f64::INFINITY,
            rival_heard_at: f64::NEG_INFINITY,
            next_beacon: 0.0,
        }
    }

    pub(crate) fn standing(&self, now: f64) -> Standing {
        if self.broker == Broker::Modelled {
            Standing::Sole
        } else if now - self.rival_heard_at < RIVAL_SILENCE {
            Standing::Contested
        } else if self.is_active && self.has_listened(now) {
            Standing::Sole
        } else {
            Standing::Unsure
        }
    }

    pub(crate) fn is_active(&self) -> bool {
        self.is_active
    }

    /// Whether it has heard a rival to the end, and so would know of a stop that was pressed there.
    pub(crate) fn has_heard_out_a_rival(&self) -> bool {
        self.rival_heard_at >= self.sure_at - LISTENING_TIME
    }

    /// Whether the broker has stopped passing its beacons back.
    pub(crate) fn is_unheard(&self, now: f64) -> bool {
        self.broker != Broker::Modelled && now - self.echoed_at > LISTENING_TIME
    }

    /// Becomes active if it has listened for long enough.
    pub(crate) fn try_to_activate(&mut self, now: f64) {
        if !self.is_active && self.has_listened(now) {
            self.is_active = true;
            self.announce_soon();
        }
    }

    pub(crate) fn announce_soon(&mut self) {
        self.next_beacon = 0.0;
    }

    pub(crate) fn poll_beacon(&mut self, now: f64) -> Option<Beacon> {
        if self.broker == Broker::Modelled || now < self.next_beacon {
            return None;
        }
        self.next_beacon = now + HEARTBEAT;
        Some(Beacon { v: PROTOCOL_VERSION, name: self.name.clone(), active: self.is_active })
    }

    pub(crate) fn handle_beacon(&mut self, arrived: f64, beacon: &Beacon) -> Option<Encounter> {
        if beacon.name == self.name {
            self.handle_echo(arrived);
            return None;
        }
        let other = printable(&beacon.name, LONGEST_NAME);
        match (self.is_active, beacon.active) {
            (true, true) => {
                self.rival_heard_at = arrived;
                Some(Encounter::Rival(other))
            }
            (true, false) => Some(Encounter::Newcomer(other)),
            (false, true) => Some(Encounter::Outranked(other)),
            (false, false) => (beacon.name < self.name).then_some(Encounter::Outranked(other)),
        }
    }

    fn handle_echo(&mut self, arrived: f64) {
        if self.is_unheard(arrived) {
            let is_new_broker = self.broker == Broker::Embedded && !self.is_active;
            self.sure_at = if is_new_broker { arrived } else { arrived + LISTENING_TIME };
        }
        self.echoed_at = arrived;
    }

    pub(crate) fn has_listened(&self, now: f64) -> bool {
        !self.is_unheard(now) && now >= self.sure_at
    }
}
