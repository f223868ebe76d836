//! Tasks beyond the empty square: walls, starts, goals, groups, and what is measured in them.
//!
//! A [`Scenario`] is laid out for a [`ArenaSpec`], which gives a checked [`ResolvedScenario`]. On it each robot has an [`GoalSequence`].
//! The simulator's engines and the lab all use these, so a scenario means the same everywhere.

mod builtin;
mod circuit;
mod collector;
mod description;
mod goal_sequence;
mod map;
mod metrics;
mod resolved;
mod segment;
mod shape;
mod source;
mod starts;
mod task;
mod terrain;
#[cfg(test)]
pub(crate) mod tests;
mod visibility_graph;
mod wall_index;

pub use builtin::NAMES;
pub use collector::MetricsCollector;
pub use description::Group;
pub use goal_sequence::{GoalSequence, Route};
pub use metrics::{Metrics, MetricsSummary};
pub use resolved::{ArenaSpec, ResolvedScenario};
pub use source::Scenario;
pub use terrain::Terrain;

#[doc(hidden)]
#[allow(deprecated)]
pub use crate::compat::{Course, Errand, Findings, Gauges, Guide, Readings, Venue};
