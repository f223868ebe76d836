//! Tasks beyond the empty square: walls, starts, goals, groups, and what is measured in them.
//!
//! A [`Scenario`] is laid out for a [`ArenaSpec`], which gives a checked [`ResolvedScenario`]. On it each robot has an [`GoalSequence`].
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

pub use course::{ArenaSpec, ResolvedScenario};
pub use description::Group;
pub use errand::{GoalSequence, Route};
pub use gauges::MetricsCollector;
pub use readings::{Metrics, MetricsSummary};
pub use shipped::NAMES;
pub use source::Scenario;
pub use terrain::Terrain;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Course, Errand, Findings, Gauges, Guide, Readings, Venue};
