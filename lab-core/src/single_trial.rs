//! One trial by itself, played from wherever the robots stand, or from its scenario's starts.

use crate::input::View;
use crate::line_up::LineUp;
use crate::output::TaskError;
use crate::robots::Absence;
use crate::setup::TrialSettings;
use crate::state::Floor;
use crate::trial::{Briefing, OnFault, Readiness, Trial};
use jostle_shared::RobotId;
use std::task::Poll;

pub(crate) struct SingleTrial {
    setting: TrialSettings,
    stage: Stage,
    /// When to give up waiting for robots.
    deadline: f64,
}

enum Stage {
    Gathering,
    LiningUp(Box<LineUp>),
    Briefing(Box<Briefing>),
    Playing(Trial),
}

impl SingleTrial {
    pub(crate) fn new(setting: TrialSettings, floor: &Floor) -> Self {
        Self { setting, stage: Stage::Gathering, deadline: floor.now + floor.setup.ready_timeout }
    }

    pub(crate) fn step(&mut self, floor: &mut Floor, view: Option<&View>) -> Poll<Result<(), TaskError>> {
        let wanted = self.setting.n;
        match &mut self.stage {
            Stage::Gathering => {
                floor.hold_all();
                let ready = floor.ready_robots();
                if ready.len() >= wanted && floor.setup.course.is_some() {
                    self.stage = Stage::LiningUp(Box::new(LineUp::begin(floor)));
                } else if ready.len() >= wanted {
                    self.begin_briefing(&ready[..wanted], floor);
                } else if floor.now >= self.deadline {
                    return self.give_up(floor, ready.len(), floor.absences());
                }
            }
            Stage::LiningUp(line_up) => {
                if let Poll::Ready(team) = line_up.step(&self.setting, floor)? {
                    self.begin_briefing(&team, floor);
                }
            }
            Stage::Briefing(briefing) => match briefing.step(floor) {
                Readiness::Ready(header) => self.stage = Stage::Playing(Trial::begin(*header, OnFault::PlayOn, floor)),
                // Robots may be moved meanwhile.
                Readiness::Halted if floor.setup.course.is_some() => {
                    self.stage = Stage::LiningUp(Box::new(LineUp::begin(floor)))
                }
                Readiness::Halted | Readiness::WithoutScript => self.deadline = floor.now + floor.setup.ready_timeout,
                Readiness::Missing(absences) if floor.now >= self.deadline => {
                    return self.give_up(floor, wanted - absences.len(), absences);
                }
                // A robot is found to be missing within seconds, so only a fault of the lab's own lasts this long.
                Readiness::Soon
                    if floor.now
                        >= self.deadline + floor.setup.ready_timeout.max(5.0) + briefing.delivery_time(floor) =>
                {
                    return self.give_up(floor, 0, Vec::new());
                }
                Readiness::Missing(_) | Readiness::Soon => {}
            },
            Stage::Playing(trial) => return trial.step(floor, view).map_ok(drop),
        }
        Poll::Pending
    }

    pub(crate) fn trial(&mut self) -> Option<&mut Trial> {
        match &mut self.stage {
            Stage::Playing(trial) => Some(trial),
            _ => None,
        }
    }

    fn begin_briefing(&mut self, team: &[RobotId], floor: &mut Floor) {
        self.stage = Stage::Briefing(Box::new(Briefing::begin(&self.setting, team, None, floor)));
        self.deadline = floor.now + floor.setup.ready_timeout;
    }

    fn give_up(&self, floor: &Floor, ready: usize, absences: Vec<(RobotId, Absence)>) -> Poll<Result<(), TaskError>> {
        let timeout = floor.setup.ready_timeout;
        let troubles = floor.troubles.list();
        Poll::Ready(Err(TaskError::NotReady { ready, wanted: self.setting.n, timeout, troubles, absences }))
    }
}
