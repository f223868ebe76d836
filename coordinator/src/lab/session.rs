//! The loop that all work in the lab shares: look through the camera, then tell every robot what it may do.

use super::desk::{Controls, RobotState};
use super::{Desk, Notice, Roster, View};
use crate::config::Config;
use crate::rig::{Input, Rig};
use jostle_logbook::entries::{Report, RobotFrame, Source};
use jostle_shared::protocol::{Brief, Echo, Mode, Observation, Order, PROTOCOL_VERSION, Status};
use jostle_shared::{RobotId, rounded};
use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long [`Lab::look`] waits for a frame.
const LOOK_TIME: f64 = 0.2;
/// A gap between frames that is longer is a fault.
const LONGEST_GAP: f64 = 0.5;
/// A frame that has waited longer, or was captured longer ago, is dropped.
const LONGEST_WAIT: f64 = 0.15;
const LONGEST_LAG: f64 = 0.95;
/// A trouble that is not raised again for this long is over.
const TROUBLE_LIFE: f64 = 2.0;
const BOARD_INTERVAL: Duration = Duration::from_millis(30);
const REMEMBERED_SENDS: usize = 64;
const HISTORY_LENGTH: usize = 30;
const LATENCY_BIN: f64 = 1e-4;
const LATENCY_BINS: usize = 5000;

/// The operator pressed Ctrl-C.
#[derive(Debug)]
pub(crate) struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("interrupted; the robots have stopped")
    }
}

impl std::error::Error for Interrupted {}

/// Call [`Self::look`] and [`Self::tell`] in turn. Robots that are told nothing stand.
pub(crate) struct Lab {
    pub config: Arc<Config>,
    pub desk: Arc<Desk>,
    pub rig: Box<dyn Rig>,
    pub roster: Roster,
    /// The controls as they were at the last look.
    pub(super) controls: Controls,
    /// What came in during the last look, and notices that are new since then.
    pub(super) reports: Vec<Report>,
    pub(super) news: Vec<Notice>,
    pub(super) run: Run,
    troubles: BTreeMap<(&'static str, Option<RobotId>), (f64, Notice)>,
    last_view: Option<View>,
    has_fresh_view: bool,
    board_due: Instant,
}

/// A series of observations under one id: a trial, a placement, a calibration or a wait.
#[derive(Default)]
pub(super) struct Run {
    id: String,
    controller: String,
    sigma: f64,
    seed: u64,
    pub seq: u64,
    /// Of recent observations: when their frame was received, and when they were sent.
    sends: VecDeque<(f64, f64)>,
    latencies: Vec<u32>,
    pub dropped: u64,
    pub stalls: BTreeMap<RobotId, u32>,
}

impl Lab {
    pub(crate) fn new(config: Arc<Config>, desk: Arc<Desk>, rig: Box<dyn Rig>) -> Self {
        let mut board = desk.board();
        (board.source, board.cone, board.low_battery) =
            (rig.source().name(), Some(config.cone()), config.robots.low_battery);
        (board.arena, board.wall_margin) = (config.arena.size, config.arena.wall_margin);
        drop(board);
        let mut lab = Self {
            roster: Roster::new(&config),
            config,
            desk,
            rig,
            controls: Controls::default(),
            reports: Vec::new(),
            news: Vec::new(),
            run: Run::default(),
            troubles: BTreeMap::new(),
            last_view: None,
            has_fresh_view: false,
            board_due: Instant::now(),
        };
        lab.begin_chore("Waiting for the robots");
        lab
    }

    pub(crate) fn now(&self) -> f64 {
        self.rig.now()
    }

    /// Whether the operator has stopped or paused the robots.
    pub(crate) fn is_halted(&self) -> bool {
        self.controls.stopped || self.controls.paused
    }

    pub(crate) fn is_benched(&self, robot: RobotId) -> bool {
        self.controls.benched.contains(&robot)
    }

    pub(crate) fn troubles(&self) -> impl Iterator<Item = &Notice> {
        self.troubles.values().map(|(_, notice)| notice)
    }

    /// Starts a run that is no trial.
    pub(crate) fn begin_chore(&mut self, activity: &str) {
        self.begin(format!("chore-{:016x}", RandomState::new().hash_one(0)), "constant", 0.0, 0);
        let mut board = self.desk.board();
        (board.activity, board.trial) = (activity.into(), None);
    }

    pub(super) fn begin(&mut self, id: String, controller: &str, sigma: f64, seed: u64) {
        // A robot joins a new run only while it stands.
        self.tell(&[]);
        // The time between runs is no gap in the frames.
        self.last_view.iter_mut().for_each(|view| view.received = self.rig.now());
        self.run =
            Run { id, controller: controller.into(), sigma, seed, latencies: vec![0; LATENCY_BINS], ..Run::default() };
    }

    /// Forgets past troubles, so that those that still hold come up as news.
    pub(super) fn forget_troubles(&mut self) {
        self.troubles.clear();
    }

    pub(crate) fn has_joined(&self, robot: RobotId) -> bool {
        self.roster.member(robot).status.as_ref().is_some_and(|status| status.trial == self.run.id)
    }

    /// Takes in statuses until the next frame, and returns it. Gives `None` if none comes within 0.2 s.
    pub(crate) fn look(&mut self) -> Result<Option<View>, Interrupted> {
        if self.desk.interrupted.load(Ordering::Relaxed) {
            return Err(Interrupted);
        }
        if self.is_halted() && self.rig.source() == Source::Fast {
            std::thread::sleep(BOARD_INTERVAL);
        }
        self.reports.clear();
        self.news.clear();
        let deadline = self.now() + LOOK_TIME;
        let mut fresh = None;
        while fresh.is_none() && self.now() < deadline {
            match self.rig.next() {
                Input::View(view) => {
                    let in_order = self.last_view.as_ref().is_none_or(|last| view.captured > last.captured);
                    let recent = self.now() - view.received < LONGEST_WAIT && self.now() - view.captured < LONGEST_LAG;
                    fresh = (in_order && recent).then_some(view);
                }
                Input::Status { arrived, status } => self.take_status(arrived, status),
                Input::Notice(notice) => self.raise(notice),
                Input::Dropped(reason) => {
                    self.run.dropped += 1;
                    self.raise(Notice::warning("message_dropped", None, format!("a status was dropped: {reason}")));
                }
                Input::Quiet => {}
            }
        }
        let now = self.now();
        if self.last_view.as_ref().is_some_and(|last| now - last.received > LONGEST_GAP) {
            self.raise(Notice::fault("no_frames", None, "frames have stopped coming, so the robots stand"));
        }
        self.has_fresh_view = fresh.is_some();
        if let Some(view) = &mut fresh {
            let strangers = self.roster.handle_view(view);
            view.notices.drain(..).chain(strangers).for_each(|notice| self.raise(notice));
            self.last_view = Some(View { captured: view.captured, received: view.received, ..View::default() });
        }
        self.troubles.retain(|_, (raised, _)| now - *raised < TROUBLE_LIFE);
        self.controls = self.desk.controls().clone();
        Ok(fresh)
    }

    /// Sends these orders, sorted by robot, and `Hold` to all other robots. While halted or blind, all hold.
    pub(crate) fn tell(&mut self, orders: &[(RobotFrame, Order)]) {
        let (now, may_move) = (self.now(), self.has_fresh_view && !self.is_halted());
        let received = self.last_view.as_ref().filter(|_| self.has_fresh_view).map_or(now, |view| view.received);
        self.has_fresh_view = false;
        self.run.seq += 1;
        self.run.sends.truncate(REMEMBERED_SENDS);
        self.run.sends.push_front((received, now));
        for (id, member) in self.roster.members() {
            let Some(status) = member.status.as_ref().filter(|_| member.is_connected(now)) else { continue };
            let (robot, order) = order_for(orders, id)
                .unwrap_or_else(|| (RobotFrame { lag: 0.0, ..self.roster.frame(id, now) }, Order::Hold));
            let (Run { sigma, seed, .. }, drive) = (&self.run, member.calibration.drive);
            let (cone, motion) = (self.config.cone(), self.config.motion);
            self.rig.send(Observation {
                v: PROTOCOL_VERSION,
                robot: id,
                trial: self.run.id.clone(),
                seq: self.run.seq,
                echo: Echo {
                    boot: status.boot,
                    clock: status.clock,
                    held: rounded((now - member.heard_at).max(0.0), 6),
                },
                lag: robot.lag,
                order: if may_move && !robot.held && !self.is_benched(id) { order } else { Order::Hold },
                pose: robot.pose(),
                goal: robot.goal(),
                goal_number: robot.goal_number,
                blocked: robot.blocked,
                stalled: robot.stalled,
                flash: self.controls.flashing_until.get(&id).is_some_and(|&until| Instant::now() < until),
                brief: (status.trial != self.run.id).then(|| Brief {
                    controller: self.run.controller.clone(),
                    sigma: *sigma,
                    seed: *seed,
                    cone,
                    motion,
                    drive,
                }),
            });
        }
        if Instant::now() >= self.board_due {
            self.board_due = Instant::now() + BOARD_INTERVAL;
            self.update_board(orders, now);
        }
    }

    /// Holds all robots until `done`, or for `timeout` seconds. Returns whether it was done.
    pub(crate) fn hold_until(
        &mut self,
        timeout: f64,
        mut done: impl FnMut(&mut Self) -> bool,
    ) -> Result<bool, Interrupted> {
        let deadline = self.now() + timeout;
        while self.now() < deadline {
            self.look()?;
            self.tell(&[]);
            if done(self) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn raise(&mut self, notice: Notice) {
        let known = self.troubles.insert((notice.kind, notice.robot), (self.rig.now(), notice.clone()));
        if known.is_some_and(|(_, known)| known.fault || !notice.fault) {
            return;
        }
        // In virtual time, routine warnings would scroll by faster than anyone reads.
        if notice.fault || self.rig.source() != Source::Fast {
            tracing::warn!("{}", notice.message);
        }
        let history = &mut self.desk.board().history;
        history.truncate(HISTORY_LENGTH - 1);
        history.push_front((chrono::Utc::now().to_rfc3339_opts(chrono::SecondsFormat::Secs, true), notice.clone()));
        self.news.push(notice);
    }

    fn take_status(&mut self, arrived: f64, status: Status) {
        let (robot, run) = (status.robot, &mut self.run);
        let known =
            self.config.robots.ids.contains(&robot).then(|| self.roster.member(robot).status.as_ref()).flatten();
        let is_answer =
            status.trial == run.id && known.is_some_and(|known| known.boot == status.boot && known.seq != status.seq);
        let sent =
            run.seq.checked_sub(status.seq).and_then(|age| run.sends.get(age as usize)).copied().filter(|_| is_answer);
        match self.roster.handle_status(arrived, status.clone(), sent.map(|(_, sent)| (arrived - sent).max(0.0))) {
            Ok(previous) => {
                let previous = previous.filter(|previous| previous.boot == status.boot);
                if let Some((received, _)) = sent {
                    run.latencies[(((arrived - received) / LATENCY_BIN) as usize).min(LATENCY_BINS - 1)] += 1;
                }
                let refused = previous.as_ref().map_or(0, |previous| status.dropped.saturating_sub(previous.dropped));
                run.dropped = run.dropped.saturating_add(refused);
                // A standing robot's statuses say nothing new, and a pause could make any number of them.
                let still_holding =
                    status.mode == Mode::Holding && previous.is_some_and(|previous| previous.mode == Mode::Holding);
                if !(still_holding && self.is_halted()) {
                    self.reports.push(Report { t: arrived, status });
                }
            }
            Err(notice) => {
                run.dropped += 1;
                notice.into_iter().for_each(|notice| self.raise(notice));
            }
        }
    }

    fn update_board(&self, orders: &[(RobotFrame, Order)], now: f64) {
        let robots = self.roster.members().map(|(id, member)| RobotState {
            frame: order_for(orders, id).map_or_else(|| self.roster.frame(id, now), |(robot, _)| robot),
            located: member.pose.is_some(),
            connected: member.is_connected(now),
            visible: self.roster.is_seen(id),
            playing: order_for(orders, id).is_some(),
            taken_out: self.is_benched(id),
            battery: member.battery(),
            round_trip: member.round_trip.map(|seconds| rounded(seconds, 4)),
            stalls: self.run.stalls.get(&id).copied().unwrap_or(0),
            wheels: member.status.as_ref().map(|status| status.wheels).unwrap_or_default(),
        });
        let (robots, troubles) = (robots.collect(), self.troubles().cloned().collect());
        let age = self.last_view.as_ref().map(|view| Duration::from_secs_f64((now - view.received).max(0.0)));
        let mut board = self.desk.board();
        (board.robots, board.troubles, board.viewed) =
            (robots, troubles, age.and_then(|age| Instant::now().checked_sub(age)));
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        self.tell(&[]);
    }
}

impl Run {
    /// The time from a frame's receipt to a robot's answer that this share of answers beat.
    pub(super) fn latency(&self, share: f64) -> f64 {
        let mut left = share * self.latencies.iter().map(|&count| f64::from(count)).sum::<f64>();
        let bin = self.latencies.iter().position(|&count| {
            left -= f64::from(count);
            count > 0 && left <= 0.0
        });
        rounded(bin.map_or(0.0, |bin| (bin + 1) as f64 * LATENCY_BIN), 4)
    }
}

fn order_for(orders: &[(RobotFrame, Order)], robot: RobotId) -> Option<(RobotFrame, Order)> {
    orders.binary_search_by_key(&robot, |(frame, _)| frame.id).ok().map(|index| orders[index])
}
