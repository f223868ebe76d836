//! Before a trial: every player must hold its brief, and the operator must have released the robots.

use crate::diagnostic::Diagnostic;
use crate::dispatch::Run;
use crate::robots::Absence;
use crate::setup::TrialSettings;
use crate::snapshot::{Activity, TrialProgress};
use crate::state::Floor;
use chrono::DateTime;
use jostle_logbook::entries::{Header, Losses, Player};
use jostle_shared::RobotId;
use jostle_shared::protocol::HoldSpeed;
use jostle_sim_core::model::SCRIPT;
use std::collections::BTreeMap;

pub(crate) struct Briefing {
    header: Header,
}

pub(crate) enum Readiness {
    Ready(Box<Header>),
    Halted,
    /// No script asks for the trial that one is to steer.
    WithoutScript,
    /// The brief, or a frame, is still on its way.
    Soon,
    Missing(Vec<(RobotId, Absence)>),
}

impl Briefing {
    pub(crate) fn begin(setting: &TrialSettings, team: &[RobotId], campaign: Option<&str>, floor: &mut Floor) -> Self {
        let stamp = DateTime::from_timestamp_nanos(floor.date).format("%Y%m%d-%H%M%S");
        let trial_id = format!("{stamp}-n{}-{:06x}", team.len(), floor.random_number() >> 8);
        let player = |&id| Player { id, drive: floor.roster.member(id).calibration.drive };
        let mut robots: Vec<Player> = team.iter().map(player).collect();
        robots.sort_by_key(|player| player.id);

        let mut run = Run::new(trial_id.clone(), &setting.controller, setting.sigma, setting.seed);
        // The line-up has refused a team that the groups cannot take.
        let roles = floor.setup.course.iter().flat_map(|course| course.roles(team.len()).unwrap_or_default());
        run.roles = team.iter().copied().zip(roles).collect();
        floor.begin_run(run);
        let runs_the_usual = |robot: &RobotId| floor.group(*robot).is_none_or(|group| group.controller.is_none());
        floor.run.recipients = team.iter().copied().filter(runs_the_usual).collect();
        floor.activity = if setting.is_scripted() { Activity::WaitingForScript } else { Activity::ReadyToStart };
        floor.trial_progress = Some(TrialProgress {
            trial_id: trial_id.clone(),
            setting: setting.clone(),
            elapsed: 0.0,
            goals: 0,
            losses: Losses::default(),
            goals_over_time: Vec::new(),
        });
        Self {
            header: Header {
                trial_id,
                campaign: campaign.map(String::from),
                robots,
                ..floor.setup.header(setting, team)
            },
        }
    }

    /// How long its policy may take to reach the robots, on a link that loses most pieces.
    pub(crate) fn delivery_time(&self, floor: &Floor) -> f64 {
        self.header.docket().map_or(0.0, |docket| 5.0 * docket.pieces() as f64 * floor.setup.frame_time)
    }

    pub(crate) fn step(&self, floor: &mut Floor) -> Readiness {
        let could_move = floor.can_move();
        floor.hold_all();
        let team = || self.header.robots.iter().map(|player| player.id);
        let absences: Vec<(RobotId, Absence)> =
            team().filter_map(|robot| Some((robot, floor.absence(robot)?))).collect();
        for (robot, absence) in &absences {
            if let Absence::Deaf(deafness) = absence {
                floor.raise(Diagnostic::AgentDeaf(*robot, deafness.clone()));
            }
        }
        // A robot whose link has just gone must not start a trial that it would spoil.
        let is_ready = |robot| {
            let is_obeying = floor.roster.member(robot).presence.is_obeying(floor.now);
            floor.has_joined(robot) && is_obeying && !floor.lacks_policy(robot)
        };
        let is_ready = team().all(is_ready);
        let lacks_script = self.header.controller == SCRIPT && floor.asking_script().is_none();
        floor.activity = if lacks_script { Activity::WaitingForScript } else { Activity::ReadyToStart };
        if floor.is_halted() {
            Readiness::Halted
        } else if lacks_script {
            Readiness::WithoutScript
        } else if !absences.is_empty() {
            Readiness::Missing(absences)
        } else if could_move && is_ready {
            Readiness::Ready(Box::new(self.dated_header(floor)))
        } else {
            Readiness::Soon
        }
    }

    /// It also says which robots hold their speed, and from what, so that their decisions can be replayed.
    fn dated_header(&self, floor: &Floor) -> Header {
        let mut header = Header { started_ns: floor.date, ..self.header.clone() };
        let holders = header.robots.iter().filter(|player| floor.roster.member(player.id).holding.is_some());
        let briefs: BTreeMap<RobotId, HoldSpeed> =
            holders.map(|player| (player.id, floor.run.hold_speed(player.id))).collect();
        if !briefs.is_empty() {
            header.setup[Header::SPEED_HOLDERS] = serde_json::json!(briefs);
        }
        match floor.asking_script().filter(|_| header.controller == SCRIPT) {
            Some(author) => header.with_script(author),
            None => header,
        }
    }
}
