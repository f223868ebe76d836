//! The lab's senses and voice: a camera and a broker in real time, or a model of both in virtual time.

mod broker;
pub(crate) mod eye;
pub(crate) mod fast;
mod live;
mod radio;
pub(crate) mod virtual_room;

pub(crate) use live::{LiveRig, Options};

use crate::lab::{Notice, View};
use jostle_logbook::entries::Source;
use jostle_shared::protocol::{Observation, Status};
use jostle_virtual_lab::Leftover;

pub(crate) trait Rig {
    /// Seconds on a monotonic clock.
    fn now(&self) -> f64;

    /// Waits for the next input, but not for more than 50 ms.
    fn next(&mut self) -> Input;

    /// Sends without waiting. The observation may be lost.
    fn send(&mut self, observation: Observation);

    fn source(&self) -> Source;

    /// In a virtual lab, stands in for the operator by changing batteries that are below `volts`.
    fn change_batteries(&mut self, volts: f64);

    /// In virtual time, the room as it is, so that a campaign can go on from it later.
    fn leftovers(&self) -> Option<Vec<Leftover>> {
        None
    }
}

pub(crate) enum Input {
    View(View),
    Status {
        arrived: f64,
        status: Status,
    },
    Notice(Notice),
    /// A message could not be used, for this reason.
    Dropped(String),
    Quiet,
}
