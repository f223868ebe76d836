//! The released contents of a record, with conversions to and from the types in [`trial`].

use crate::script::{Actions, ScriptInfo};
use crate::stored::{event, header};
use crate::trial::{self, EventKind, TrialSpec};
use jostle_shared::RobotId;
use jostle_shared::limits::InputError;
use jostle_shared::protocol::{Brief, Manifest, SpeedRegulation, Status, StatusNotes};
use jostle_shared::size::Size;
use jostle_sim_core::policy::Policy;
use jostle_sim_core::scenario::{ResolvedScenario, Scenario};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

pub use crate::trial::{
    Downtime, FORMAT_VERSION, Frame, Goal, NEWEST_FORMAT, Outcome, Participant, RECTANGLE_FORMAT, RobotFrame,
    SCENARIO_FORMAT, Source, ThinnedFrames, WARM_UP_SHARE,
};

#[deprecated(note = "use `trial::TrialSpec`")]
pub type Header = header::Header;
#[deprecated(note = "use `trial::Event`")]
pub type Event = event::Event;
#[deprecated(note = "use `trial::Participant`")]
pub type Player = Participant;
#[deprecated(note = "use `trial::Downtime`")]
pub type Losses = Downtime;

#[deprecated(note = "use `trial::Entry`")]
#[derive(Clone, Debug, PartialEq)]
pub enum Entry {
    Header(Box<Header>),
    Frame(Frame),
    Reports(Reports),
    Goal(Goal),
    Event(Event),
    Summary(Summary),
}

#[deprecated(note = "use `trial::Entry::Reports`")]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reports {
    pub reports: Vec<Report>,
}

#[deprecated(note = "use `trial::Report`")]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub t: f64,
    pub status: Status,
}

#[deprecated(note = "use `trial::Summary`")]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub status: Outcome,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    pub elapsed: f64,
    pub goals: u64,
    pub goal_rate: f64,
    pub slowest_robot_rate: f64,
    pub longest_wait: f64,
    pub blocked_fraction: f64,
    pub stalls: u64,
    pub frames: u64,
    pub frame_rate: f64,
    pub latency: f64,
    pub latency_p99: f64,
    pub dropped_messages: u64,
    pub faults: Vec<String>,
}

#[deprecated(note = "use `record::RecordInfo`")]
#[derive(Clone, Debug, PartialEq)]
pub struct Overview {
    pub header: Header,
    pub summary: Option<Summary>,
}

impl Overview {
    pub fn outcome(&self) -> Outcome {
        self.summary.as_ref().map_or(Outcome::CutOff, |summary| summary.status)
    }
}

impl From<Entry> for trial::Entry {
    fn from(entry: Entry) -> Self {
        let report = |Report { t, status }| trial::Report { t, status: (status, StatusNotes::default()).into() };
        match entry {
            Entry::Header(header) => Self::Spec(Box::new((*header).into())),
            Entry::Frame(frame) => Self::Frame(frame),
            Entry::Reports(batch) => Self::Reports(batch.reports.into_iter().map(report).collect()),
            Entry::Goal(goal) => Self::Goal(goal),
            Entry::Event(event) => Self::Event(event.into()),
            Entry::Summary(summary) => Self::Summary(summary.into()),
        }
    }
}

impl From<trial::Entry> for Entry {
    fn from(entry: trial::Entry) -> Self {
        let report = |trial::Report { t, status }| {
            let (status, _) = status.into();
            Report { t, status }
        };
        match entry {
            trial::Entry::Spec(spec) => Self::Header(Box::new((*spec).into())),
            trial::Entry::Frame(frame) => Self::Frame(frame),
            trial::Entry::Reports(reports) => {
                Self::Reports(Reports { reports: reports.into_iter().map(report).collect() })
            }
            trial::Entry::Goal(goal) => Self::Goal(goal),
            trial::Entry::Event(event) => Self::Event((&event).into()),
            trial::Entry::Summary(summary) => Self::Summary(summary.into()),
        }
    }
}

impl From<Summary> for trial::Summary {
    fn from(summary: Summary) -> Self {
        Self {
            outcome: summary.status,
            reason: summary.reason,
            elapsed: summary.elapsed,
            goals: summary.goals,
            goal_rate: summary.goal_rate,
            slowest_robot_rate: summary.slowest_robot_rate,
            longest_wait: summary.longest_wait,
            blocked_fraction: summary.blocked_fraction,
            stalls: summary.stalls,
            frames: summary.frames,
            frame_rate: summary.frame_rate,
            latency: summary.latency,
            latency_p99: summary.latency_p99,
            dropped_messages: summary.dropped_messages,
            faults: summary.faults,
            ..Self::default()
        }
    }
}

impl From<trial::Summary> for Summary {
    fn from(summary: trial::Summary) -> Self {
        Self {
            status: summary.outcome,
            reason: summary.reason,
            elapsed: summary.elapsed,
            goals: summary.goals,
            goal_rate: summary.goal_rate,
            slowest_robot_rate: summary.slowest_robot_rate,
            longest_wait: summary.longest_wait,
            blocked_fraction: summary.blocked_fraction,
            stalls: summary.stalls,
            frames: summary.frames,
            frame_rate: summary.frame_rate,
            latency: summary.latency,
            latency_p99: summary.latency_p99,
            dropped_messages: summary.dropped_messages,
            faults: summary.faults,
        }
    }
}

impl Header {
    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::speed_regulation`")]
    pub const SPEED_HOLDERS: &str = header::SPEED_REGULATION;

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::arena`")]
    pub fn arena_size(&self) -> Size {
        TrialSpec::from(self.clone()).arena
    }

    #[doc(hidden)]
    #[deprecated(note = "use `Configuration::wall_margin`")]
    pub fn wall_margin(&self) -> f64 {
        TrialSpec::from(self.clone()).configuration.wall_margin()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::arena`")]
    pub fn in_arena(self, size: Size) -> Self {
        TrialSpec { arena: size, ..self.into() }.into()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::speed_regulation`")]
    pub fn hold_speed(&self, robot: RobotId) -> Option<SpeedRegulation> {
        TrialSpec::from(self.clone()).speed_regulation.get(&robot).copied()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::timestamp`")]
    pub fn timestamp(&self, t: f64) -> i64 {
        TrialSpec { started_ns: self.started_ns, ..TrialSpec::default() }.timestamp(t)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::brief`")]
    pub fn brief(&self, participant: &Participant) -> Brief {
        TrialSpec::from(self.clone()).brief(participant)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::policy`")]
    pub fn with_policy(self, policy: Option<&Policy>) -> Self {
        let Some(policy) = policy else { return self };
        TrialSpec { policy: Some(policy.manifest()), ..self.into() }.into()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::policy`")]
    pub fn docket(&self) -> Option<Manifest> {
        TrialSpec::from(self.clone()).policy
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::with_scenario`")]
    pub fn on_course(self, scenario: &ResolvedScenario, order: &[RobotId]) -> Self {
        TrialSpec::from(self).with_scenario(Some(scenario), order).into()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::scenario`")]
    pub fn scenario(&self) -> Result<Option<Scenario>, InputError> {
        TrialSpec::from(self.clone()).scenario()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::resolved_scenario`")]
    pub fn course(&self) -> Result<Option<Arc<ResolvedScenario>>, InputError> {
        TrialSpec::from(self.clone()).resolved_scenario()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::assignment_order`")]
    pub fn line_up(&self) -> Vec<usize> {
        TrialSpec::from(self.clone()).assignment_order()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::briefs`")]
    pub fn briefs(&self, scenario: Option<&ResolvedScenario>) -> Result<Vec<Brief>, InputError> {
        TrialSpec::from(self.clone()).briefs(scenario)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::group_indices`")]
    pub fn roles(&self, scenario: &ResolvedScenario) -> Result<Vec<usize>, InputError> {
        TrialSpec::from(self.clone()).group_indices(scenario)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::script`")]
    pub fn with_script(self, script: &ScriptInfo) -> Self {
        TrialSpec { script: Some(script.clone()), ..self.into() }.into()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `TrialSpec::script`")]
    pub fn script(&self) -> Option<ScriptInfo> {
        TrialSpec::from(self.clone()).script
    }
}

impl Event {
    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::Salvaged`")]
    pub const SALVAGED: &str = event::SALVAGED;

    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::ScenarioMetrics`")]
    pub const FINDINGS: &str = event::SCENARIO_METRICS;

    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::BackOff`")]
    pub const BACKING_OFF: &str = event::BACK_OFF;

    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::Occupancy`")]
    pub const ATTENDANCE: &str = event::OCCUPANCY;
}

impl Actions {
    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::Actions`")]
    pub const EVENT: &str = event::ACTIONS;
}

impl ScriptInfo {
    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::ScriptTakeover`")]
    pub const TAKEOVER_EVENT: &str = event::SCRIPT_TAKEOVER;
}

impl Downtime {
    #[doc(hidden)]
    #[deprecated(note = "use `trial::Summary::downtime`")]
    pub fn event(&self, t: f64) -> Event {
        (&trial::Event::new(t, None, EventKind::Downtime(*self))).into()
    }

    #[doc(hidden)]
    #[deprecated(note = "use `EventKind::Downtime`")]
    pub fn in_event(event: &Event) -> Option<Self> {
        let EventKind::Downtime(downtime) = trial::Event::from(event.clone()).kind else { return None };
        Some(downtime)
    }
}

impl ThinnedFrames {
    #[doc(hidden)]
    #[deprecated(note = "use `add`")]
    pub fn offer(&mut self, entry: Entry) {
        self.add(entry.into());
    }
}
