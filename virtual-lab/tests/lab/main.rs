//! Whole labs in virtual time: `lab-core`, real pilots and the room.

mod calibration;
mod campaigns;
mod disturbances;
mod harness;
mod other_motors;
mod placement;
mod policies;
mod profiles;
mod random_faults;
mod rooms;
mod scenarios;
mod scripts;
mod stops;
mod trials;
mod verdicts;
