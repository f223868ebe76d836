//! Scenarios: walls, starts, goals, groups of robots, and the metrics collected among them.
//!
//! A [`Scenario`] is resolved for an [`ArenaSpec`], which gives a validated [`ResolvedScenario`]. Its [`Terrain`]
//! answers queries about walls and paths. Each robot has a [`GoalSequence`], and a [`MetricsCollector`] measures the
//! trial. The engines and the lab share these types, so a scenario means the same everywhere.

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
