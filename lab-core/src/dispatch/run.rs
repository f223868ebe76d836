//! A series of observations under one id: a trial, a placement, a calibration or a wait.
//!
//! A robot never goes back to a run that it has left. So one that another coordinator has taken away is invited back
//! under a new id of its own.

use super::latency::LatencyHistogram;
use jostle_shared::RobotId;
use jostle_shared::protocol::{HoldSpeed, Response, Status};
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Two seconds of frames.
const SEND_HISTORY: usize = 64;
/// More than can begin while one message is under way.
const RUN_HISTORY: usize = 32;

pub(crate) struct Run {
    id: String,
    pub controller: String,
    pub sigma: f64,
    pub seed: u64,
    /// Who is to run the controller, if that is a policy.
    pub policy_recipients: BTreeSet<RobotId>,
    /// In a scenario, each player's group.
    pub group_indices: BTreeMap<RobotId, usize>,
    /// What robots had learnt of their motors when the run began. It stays so, since a record holds it.
    pub learnt: BTreeMap<RobotId, [Response; 2]>,
    pub latencies: LatencyHistogram,
    /// Messages that the coordinator or a robot has refused.
    pub dropped: u64,
    seq: u64,
    /// The newest first.
    sends: VecDeque<SendTimes>,
    /// The ids of robots that were invited back.
    reclaimed_ids: BTreeMap<RobotId, String>,
    reclaim_count: u32,
    /// The ids of this coordinator's last runs.
    earlier_ids: VecDeque<String>,
}

#[derive(Clone, Copy)]
struct SendTimes {
    frame_received: f64,
    sent: f64,
}

impl Run {
    pub(crate) fn new(id: String, controller: &str, sigma: f64, seed: u64) -> Self {
        Self {
            id,
            controller: controller.into(),
            sigma,
            seed,
            policy_recipients: BTreeSet::new(),
            group_indices: BTreeMap::new(),
            learnt: BTreeMap::new(),
            latencies: LatencyHistogram::default(),
            dropped: 0,
            seq: 0,
            sends: VecDeque::new(),
            reclaimed_ids: BTreeMap::new(),
            reclaim_count: 0,
            earlier_ids: VecDeque::new(),
        }
    }

    /// Makes `next` the present run.
    pub(crate) fn replace_with(&mut self, next: Self) {
        let Self { id, mut earlier_ids, .. } = std::mem::replace(self, next);
        earlier_ids.truncate(RUN_HISTORY);
        earlier_ids.push_front(id);
        self.earlier_ids = earlier_ids;
    }

    /// The number of the latest observations.
    pub(crate) fn seq(&self) -> u64 {
        self.seq
    }

    pub(crate) fn hold_speed(&self, robot: RobotId) -> HoldSpeed {
        HoldSpeed { learnt: self.learnt.get(&robot).copied() }
    }

    /// The id under which the agent that sent `status` is addressed.
    pub(crate) fn id_for(&self, status: &Status) -> &str {
        self.reclaimed_ids.get(&status.robot).unwrap_or(&self.id)
    }

    pub(crate) fn is_joined_by(&self, status: &Status) -> bool {
        // Another coordinator's emergency stop can push a robot's number past ours.
        status.trial == self.id_for(status) && status.seq <= self.seq
    }

    pub(crate) fn begin_sending(&mut self, frame_received: f64, now: f64) {
        self.seq += 1;
        self.sends.truncate(SEND_HISTORY);
        self.sends.push_front(SendTimes { frame_received, sent: now });
    }

    /// Returns the round trip, if `status` answers an observation that `previous` did not.
    pub(crate) fn handle_status(&mut self, arrived: f64, status: &Status, previous: Option<&Status>) -> Option<f64> {
        if !self.is_joined_by(status) {
            return None;
        }
        previous.filter(|previous| previous.seq != status.seq || previous.trial != status.trial)?;
        let send = *self.sends.get((self.seq - status.seq) as usize)?;
        self.latencies.add(arrived - send.frame_received);
        Some((arrived - send.sent).max(0.0))
    }

    /// Whether `status` shows that the robot has obeyed another coordinator since `previous`.
    pub(crate) fn shows_takeover(&self, status: &Status, previous: &Status) -> bool {
        let is_ours = || self.earlier_ids.iter().chain([&self.id]).any(|id| status.trial.starts_with(id.as_str()));
        let has_joined_another = status.trial != previous.trial && !is_ours();
        let was_overridden = status.seq > self.seq && status.trial == self.id_for(status);
        has_joined_another || was_overridden
    }

    pub(crate) fn reclaim(&mut self, robot: RobotId) {
        self.reclaim_count += 1;
        self.reclaimed_ids.insert(robot, format!("{}+{}", self.id, self.reclaim_count));
    }
}
