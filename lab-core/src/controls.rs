//! The operator's commands, and the state that they set.

use jostle_shared::RobotId;
use std::collections::{BTreeMap, BTreeSet};

const FLASH_TIME: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    Start,
    Pause,
    /// The emergency stop.
    Stop,
    ClearStop,
    /// Hold the robot, and leave it out of teams, until `PutBack`.
    TakeOut(RobotId),
    PutBack(RobotId),
    /// Flash the robot's light, so that the operator can find it.
    Flash(RobotId),
    /// A signal has told the program to exit.
    Interrupt(Signal),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    CtrlC,
    Terminate,
    HangUp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CommandError {
    StopIsInForce,
    NoSuchRobot,
}

/// Whether the operator has halted the lab.
///
/// ```text
/// Off --Pause--> Paused --Stop--> Stopped        Stop also leads from Off to Stopped.
///     <--Start--        <--ClearStop--
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Brake {
    #[default]
    Off,
    Paused,
    Stopped,
}

#[derive(Default)]
pub(crate) struct Controls {
    brake: Brake,
    /// The numbers of all past and present stops. Coordinators identify a stop by its number.
    known_stops: Vec<u32>,
    taken_out: BTreeSet<RobotId>,
    flashing_until: BTreeMap<RobotId, f64>,
    interruption: Option<Signal>,
    /// Changes with every stop and every pause. A request to release the brake can name a revision, so that a delayed
    /// request cannot undo a later stop.
    revision: u32,
}

impl Controls {
    /// `first_revision` should differ between runs of the program.
    pub(crate) fn new(first_revision: u32) -> Self {
        Self { revision: first_revision, ..Self::default() }
    }

    pub(crate) fn revision(&self) -> u32 {
        self.revision
    }

    pub(crate) fn brake(&self) -> Brake {
        self.brake
    }

    pub(crate) fn stop_number(&self) -> Option<u32> {
        self.known_stops.last().copied().filter(|_| self.brake == Brake::Stopped)
    }

    pub(crate) fn interruption(&self) -> Option<Signal> {
        self.interruption
    }

    pub(crate) fn is_taken_out(&self, robot: RobotId) -> bool {
        self.taken_out.contains(&robot)
    }

    pub(crate) fn is_flashing(&self, robot: RobotId, now: f64) -> bool {
        self.flashing_until.get(&robot).is_some_and(|&until| now < until)
    }

    /// `stop_number` identifies the new stop, if the command is `Stop`.
    pub(crate) fn handle(&mut self, now: f64, command: Command, stop_number: u32) -> Result<(), CommandError> {
        match (command, self.brake) {
            (Command::Start, Brake::Stopped) => return Err(CommandError::StopIsInForce),
            (Command::Start, _) => self.brake = Brake::Off,
            (Command::Pause, _) => self.pause(),
            (Command::Stop, _) => {
                self.adopt_stop(stop_number);
            }
            // Clearing a stop must not start the robots.
            (Command::ClearStop, Brake::Stopped) => self.brake = Brake::Paused,
            (Command::ClearStop, _) => {}
            (Command::TakeOut(robot), _) => {
                self.taken_out.insert(robot);
            }
            (Command::PutBack(robot), _) => {
                self.taken_out.remove(&robot);
            }
            (Command::Flash(robot), _) => {
                self.flashing_until.insert(robot, now + FLASH_TIME);
            }
            (Command::Interrupt(signal), _) => self.interruption = self.interruption.or(Some(signal)),
        }
        Ok(())
    }

    pub(crate) fn pause(&mut self) {
        self.revision = self.revision.wrapping_add(1);
        if self.brake == Brake::Off {
            self.brake = Brake::Paused;
        }
    }

    /// Applies a stop unless its number is known, so that a stop that was cleared here stays cleared. Returns whether
    /// the stop is new.
    pub(crate) fn adopt_stop(&mut self, number: u32) -> bool {
        let is_new = !self.known_stops.contains(&number);
        if is_new {
            self.known_stops.push(number);
            self.brake = Brake::Stopped;
            self.revision = self.revision.wrapping_add(1);
        }
        is_new
    }

    /// Forgets all deadlines, because the clock restarts at zero.
    pub(crate) fn reset_clock(&mut self) {
        self.flashing_until.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn only_clear_and_then_start_release_a_stop(presses in prop::collection::vec(0..4usize, 0..12)) {
            let buttons = [Command::Start, Command::Pause, Command::Stop, Command::ClearStop];
            let mut controls = Controls::default();
            let mut presses_needed = Vec::new();
            for (number, button) in (0..).zip(presses.into_iter().map(|index| buttons[index])) {
                controls.handle(0.0, button, number).ok();
                if button == Command::Stop {
                    presses_needed = vec![Command::Start, Command::ClearStop];
                }
                presses_needed.pop_if(|next| *next == button);
                prop_assert!(presses_needed.is_empty() || controls.brake() != Brake::Off);
                prop_assert_eq!(presses_needed.len() == 2, controls.brake() == Brake::Stopped);
            }
        }
    }
}
