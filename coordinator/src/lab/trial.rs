//! Runs one trial from the start to its closed record.

use super::desk::TrialProgress;
use super::referee::{Referee, Ruling};
use super::{Interrupted, Lab, Notice};
use anyhow::{Result, bail};
use jostle_logbook::entries::{
    Entry, Event, FORMAT_VERSION, Frame, Header, Outcome, Player, Reports, RobotFrame, Summary, WARM_UP_SHARE,
};
use jostle_shared::protocol::Order;
use jostle_shared::{RobotId, VERSION, rounded};
use std::hash::{BuildHasher, RandomState};

const JOIN_TIMEOUT: f64 = 5.0;
/// After this long without a frame the trial ends.
const CAMERA_PATIENCE: f64 = 20.0;
/// A robot that is this far from where a pause left it has been moved by hand.
const MOVED_BY_HAND: f64 = 0.08;
const MOST_LISTED_FAULTS: usize = 20;
const CHART_POINTS: f64 = 120.0;

/// What the operator chooses for a trial.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Setting {
    pub n: usize,
    pub controller: String,
    pub sigma: f64,
    pub duration: f64,
    pub seed: u64,
}

impl Setting {
    pub(crate) fn validate(&self) -> Result<()> {
        jostle_sim_core::controllers::check_name(&self.controller)?;
        jostle_shared::limits::within("sigma", self.sigma, 0.0, 100.0)?;
        Ok(jostle_shared::limits::within("duration (in seconds)", self.duration, 1.0, 86_400.0)?)
    }
}

/// The lab's robots that are seen, connected and not taken out.
pub(crate) fn ready_robots(lab: &Lab) -> Vec<RobotId> {
    let ready = |&id: &RobotId| lab.roster.absence(id, lab.now()).is_none() && !lab.is_benched(id);
    lab.config.robots.ids.iter().copied().filter(ready).collect()
}

/// Each robot that is missing and in which way, in words.
pub(crate) fn absences(lab: &Lab) -> Vec<String> {
    let absence = |id| if lab.is_benched(id) { Some("taken out") } else { lab.roster.absence(id, lab.now()) };
    lab.config.robots.ids.iter().filter_map(|&id| Some(format!("robot {id} is {}", absence(id)?))).collect()
}

/// Waits until `n` robots are ready, and returns the first `n` of the lab's list.
pub(crate) fn gather(lab: &mut Lab, n: usize) -> Result<Vec<RobotId>> {
    let timeout = lab.config.trial.ready_timeout;
    if !lab.hold_until(timeout, |lab| ready_robots(lab).len() >= n)? {
        let causes: Vec<String> = lab.troubles().map(|notice| notice.message.clone()).chain(absences(lab)).collect();
        let ready = ready_robots(lab).len();
        bail!(
            "only {ready} of {n} robots were ready after {timeout} s; `coordinator doctor` gives remedies\n  {}",
            causes.join("\n  ")
        );
    }
    Ok(ready_robots(lab).into_iter().take(n).collect())
}

/// Briefs the team, waits for the operator's start, and returns the trial's header.
pub(crate) fn prepare(lab: &mut Lab, setting: &Setting, team: &[RobotId], campaign: Option<&str>) -> Result<Header> {
    let stamp = chrono::Utc::now().format("%Y%m%d-%H%M%S");
    let trial_id = format!("{stamp}-n{}-{:06x}", team.len(), RandomState::new().hash_one(0) >> 40);
    lab.begin(trial_id.clone(), &setting.controller, setting.sigma, setting.seed);
    let Setting { n, controller, sigma, duration, seed } = setting.clone();
    let progress = TrialProgress {
        trial_id: trial_id.clone(),
        n,
        controller: controller.clone(),
        sigma,
        duration,
        ..Default::default()
    };
    lab.desk.board().trial = Some(progress);
    lab.desk.board().activity = "Ready to start".into();
    lab.hold_until(f64::INFINITY, |lab| !lab.is_halted())?;
    if !lab.hold_until(JOIN_TIMEOUT, |lab| team.iter().all(|&robot| lab.has_joined(robot)))? {
        let late: Vec<&RobotId> = team.iter().filter(|&&robot| !lab.has_joined(robot)).collect();
        bail!(
            "robots {late:?} did not accept the trial; check that their agents have this release and may read their observations"
        );
    }
    let mut robots: Vec<Player> =
        team.iter().map(|&id| Player { id, drive: lab.roster.member(id).calibration.drive }).collect();
    robots.sort_by_key(|player| player.id);
    let config = &lab.config;
    Ok(Header {
        format: FORMAT_VERSION,
        program_version: VERSION.into(),
        trial_id,
        campaign: campaign.map(String::from),
        started_ns: chrono::Utc::now().timestamp_nanos_opt().unwrap_or_default(),
        source: lab.rig.source(),
        controller,
        sigma,
        seed,
        duration,
        measure_from: WARM_UP_SHARE * duration,
        arena: config.arena.size,
        periodic: false,
        cone: config.cone(),
        goal_tolerance: config.trial.goal_tolerance,
        motion: config.motion,
        lag_compensation: config.trial.lag_compensation,
        robots,
        setup: serde_json::to_value(&**config)?,
    })
}

/// Plays a prepared trial. `record` takes each entry, and ends the trial by returning false.
pub(crate) fn play(lab: &mut Lab, header: &Header, record: &mut dyn FnMut(Entry) -> bool) -> Summary {
    let config = lab.config.clone();
    lab.forget_troubles();
    lab.run.dropped = 0;
    lab.desk.board().activity = "Trial running".into();
    let (origin, referee) = (lab.now(), Referee::new(&config, header));
    let mut game = Game {
        lab,
        header,
        record,
        referee,
        origin,
        halted_at: None,
        last: Frame::default(),
        faults: Vec::new(),
        recording: true,
    };
    let (status, reason) =
        game.run().unwrap_or_else(|Interrupted| (Outcome::Aborted, Some("the operator pressed Ctrl-C".into())));
    game.lab.tell(&[]);
    let elapsed = if status == Outcome::Complete { header.duration } else { game.clock().min(header.duration) };
    Summary {
        status: if status == Outcome::Complete && !game.faults.is_empty() { Outcome::Spoiled } else { status },
        reason,
        latency: game.lab.run.latency(0.5),
        latency_p99: game.lab.run.latency(0.99),
        dropped_messages: game.lab.run.dropped,
        faults: game.faults,
        ..game.referee.summary(elapsed)
    }
}

struct Game<'a> {
    lab: &'a mut Lab,
    header: &'a Header,
    record: &'a mut dyn FnMut(Entry) -> bool,
    referee: Referee<'a>,
    /// The rig's time at the trial's time zero. A halt moves it on, so the trial's clock stands meanwhile.
    origin: f64,
    halted_at: Option<f64>,
    last: Frame,
    faults: Vec<String>,
    recording: bool,
}

impl Game<'_> {
    fn run(&mut self) -> Result<(Outcome, Option<String>), Interrupted> {
        while self.recording {
            let view = self.lab.look()?;
            self.follow_controls();
            let t = view
                .map(|view| rounded(view.captured - self.origin, 6))
                .filter(|&t| t > self.last.t && self.halted_at.is_none());
            if t.unwrap_or(self.clock() - 1.0) >= self.header.duration {
                self.record_news();
                return Ok((Outcome::Complete, None));
            }
            if self.clock() - self.last.t > CAMERA_PATIENCE {
                return Ok((Outcome::Failed, Some(format!("the camera gave no frame for {CAMERA_PATIENCE} s"))));
            }
            match t {
                Some(t) => self.rule(t),
                None => self.hold(),
            }
            self.record_news();
        }
        Ok((Outcome::Failed, Some("the record could not be written".into())))
    }

    fn clock(&self) -> f64 {
        self.halted_at.unwrap_or(self.lab.now()) - self.origin
    }

    fn follow_controls(&mut self) {
        let now = self.lab.now();
        if self.lab.controls.stopped {
            self.lab.raise(Notice::fault("emergency_stop", None, "the emergency stop was pressed"));
        } else if self.lab.controls.paused {
            self.lab.raise(Notice::warning("paused", None, "the trial is paused, and its clock stands"));
        }
        if self.lab.is_halted() {
            self.halted_at.get_or_insert(now);
        } else if let Some(since) = self.halted_at.take() {
            self.origin += now - since;
            for robot in &self.last.robots {
                if self.lab.roster.frame(robot.id, now).position().distance(robot.position()) > MOVED_BY_HAND {
                    self.lab.raise(Notice::fault(
                        "moved",
                        Some(robot.id),
                        format!("robot {} was moved during the pause", robot.id),
                    ));
                }
            }
        }
    }

    fn hold(&mut self) {
        let now = self.lab.now();
        let standing = |last: &RobotFrame| RobotFrame {
            goal_x: last.goal_x,
            goal_y: last.goal_y,
            goal_number: last.goal_number,
            lag: 0.0,
            ..self.lab.roster.frame(last.id, now)
        };
        let orders: Vec<(RobotFrame, Order)> =
            self.last.robots.iter().map(|last| (standing(last), Order::Hold)).collect();
        self.lab.tell(&orders);
    }

    fn rule(&mut self, t: f64) {
        let Ruling { robots, goals, new_stalls, notices } =
            self.referee.handle_view(t, self.lab.now(), &self.lab.roster, &self.lab.controls.benched);
        self.lab.tell(&robots.iter().map(|&robot| (robot, Order::Navigate)).collect::<Vec<_>>());
        if let Some(progress) = &mut self.lab.desk.board().trial {
            (progress.elapsed, progress.goals) = (t, progress.goals + goals.len() as u64);
            if progress.goals_over_time.len() as f64 <= t / self.header.duration * CHART_POINTS {
                progress.goals_over_time.push((rounded(t, 1), progress.goals));
            }
        }
        self.last = Frame { t, seq: self.lab.run.seq, robots };
        self.write(Entry::Frame(self.last.clone()));
        goals.into_iter().for_each(|goal| self.write(Entry::Goal(goal)));
        for robot in new_stalls {
            *self.lab.run.stalls.entry(robot).or_default() += 1;
            self.write_event(Notice::warning("stall", Some(robot), format!("robot {robot} has stalled")));
        }
        notices.into_iter().for_each(|notice| self.lab.raise(notice));
    }

    fn record_news(&mut self) {
        let mut reports = std::mem::take(&mut self.lab.reports);
        reports
            .retain(|report| self.header.robots.binary_search_by_key(&report.status.robot, |player| player.id).is_ok());
        for report in &mut reports {
            report.t = rounded((report.t.min(self.halted_at.unwrap_or(report.t)) - self.origin).max(0.0), 6);
        }
        if !reports.is_empty() {
            self.write(Entry::Reports(Reports { reports }));
        }
        std::mem::take(&mut self.lab.news).into_iter().for_each(|notice| self.write_event(notice));
    }

    fn write_event(&mut self, Notice { kind, robot, message, fault }: Notice) {
        if fault && self.faults.len() < MOST_LISTED_FAULTS && !self.faults.contains(&message) {
            self.faults.push(message.clone());
        }
        let t = rounded(self.clock().min(self.header.duration), 6);
        self.write(Entry::Event(Event { t, kind: kind.into(), robot, message, fault }));
    }

    fn write(&mut self, entry: Entry) {
        self.recording &= (self.record)(entry);
    }
}
