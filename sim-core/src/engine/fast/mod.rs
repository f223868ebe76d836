//! The tuned engine.
//!
//! Positions are 32-bit fractions of the torus, so a wrapping subtraction gives the nearest image. Headings are unit
//! vectors, so cones need no trigonometry. Cones are tested only for pairs on a list that is remade now and then.
//! Whatever only some robots need in a tick is first packed into a list, which spares branches that cannot be predicted.
//! Each robot has its own random streams, so no result depends on the order of work.

mod block;
mod cell_list;
mod cones;
mod contacts;
mod fixed_point;
mod index_list;
mod neighbours;
mod occluders;
mod pair_list;
mod pair_masks;
mod physics;
mod pipeline;
mod prefetch;
mod scenario_state;
mod script;
mod setup;
mod simd;
mod steps;
mod team_controllers;
mod verlet_list;
mod window_search;

pub(super) use setup::new;
pub use simd::InstructionSet;

/// Trials run side by side up to this many robots in all, which spreads a tick's fixed costs and still fits the cache.
pub(super) const MAX_BATCH_ROBOTS: usize = 256;
