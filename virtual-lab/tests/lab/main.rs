//! Whole labs in virtual time: `lab-core`, real pilots and the room.

mod bench;
mod calibration;
mod campaigns;
mod placement;
mod storms;
mod trials;
