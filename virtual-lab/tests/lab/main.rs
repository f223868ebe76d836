//! Whole labs in virtual time: `lab-core`, real pilots and the room.

mod bench;
mod calibration;
mod campaigns;
mod other_motors;
mod placement;
mod policies;
mod rooms;
mod scenarios;
mod scripts;
mod stops;
mod storms;
mod trials;
mod verdicts;
