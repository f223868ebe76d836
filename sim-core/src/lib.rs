//! Navigation, shared by the robots and the simulator. Nothing here does I/O or reads a clock.

pub mod bodies;
pub mod controllers;
pub mod random;
pub mod score;

/// The simulator's time step, and the unit in which controllers give a step's length.
pub const TICK: f64 = 0.1;
