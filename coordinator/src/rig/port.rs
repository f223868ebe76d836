//! What the driver needs of a rig.

use crate::inbox::Delivery;
use anyhow::Result;
use jostle_shared::RobotId;
use jostle_shared::protocol::{Beacon, BeaconNotes, Observation, ObservationNotes};
use jostle_virtual_lab::Leftover;

/// No method may wait for a disk or a network.
pub(crate) trait Rig {
    /// Seconds on a monotonic clock.
    fn now(&self) -> f64;

    /// Waits for the next thing to handle, but not for more than 50 ms.
    fn next(&mut self, pace: Pace) -> Delivery;

    /// The observation may be lost.
    fn send(&mut self, observation: Observation, notes: ObservationNotes);

    fn announce(&mut self, _beacon: &Beacon, _notes: &BeaconNotes) {}

    /// In a virtual lab, stands in for the operator by changing these robots' batteries, and any below `volts`.
    fn change_batteries(&mut self, robots: &[RobotId], volts: f64);

    /// In virtual time: notes how a trial has left the room, and returns that for its record.
    fn keep_leftovers(&mut self) -> Option<Vec<Leftover>> {
        None
    }

    /// In virtual time: sets the room up anew, as it was left, with its clock at zero.
    fn renew_room(&mut self, _seed: u64) -> Result<()> {
        Ok(())
    }
}

/// How fast virtual time may run. Real time takes no notice.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    Standing,
    /// About as fast as real time, while the lab waits for the operator or the disk.
    Idling,
    Racing,
}
