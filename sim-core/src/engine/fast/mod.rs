//! The tuned engine.
//!
//! Positions are 32-bit fractions of the torus, so a wrapping subtraction gives the nearest image. Headings are unit
//! vectors, so cones need no trigonometry. Cones are tested only for pairs on a list that is remade now and then.
//! Whatever only some robots need in a tick is first packed into a list, which spares branches that cannot be predicted.
//! Each robot has its own random streams, so no result depends on the order of work.

mod bodies;
mod cache;
mod cells;
mod cones;
mod contacts;
mod crowd;
mod hits;
mod lanes;
mod maze;
mod minds;
mod muster;
mod numbers;
mod pair_list;
mod pairs;
mod scale;
mod screens;
mod script;
mod spots;
mod squad;
mod steps;
mod watch;

pub use lanes::InstructionSet;
pub(super) use muster::new;

/// Trials run side by side up to this many robots in all, which spreads a tick's fixed costs and still fits the cache.
pub(super) const MOST_ABREAST: usize = 256;
