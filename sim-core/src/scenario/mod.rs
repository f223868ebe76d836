//! Tasks beyond the empty square: walls, starts, goals, groups, and what is measured in them.
//!
//! A [`Scenario`] is laid out for a [`Venue`], which gives a checked [`Course`]. On it each robot has an [`Errand`].
//! The simulator's engines and the lab all use these, so a scenario means the same everywhere.

mod barriers;
mod course;
mod description;
mod errand;
mod gauges;
mod map;
mod readings;
mod round;
mod routes;
mod segment;
mod shape;
mod shipped;
mod source;
mod starts;
mod task;
mod terrain;
#[cfg(test)]
pub(crate) mod tests;

pub use course::{Course, Venue};
pub use description::Group;
pub use errand::{Errand, Guide};
pub use gauges::Gauges;
pub use readings::{Findings, Readings};
pub use shipped::NAMES;
pub use source::Scenario;
pub use terrain::Terrain;
