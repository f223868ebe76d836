//! Which scenario a trial was played in, and what its poses show of it.

use crate::logs::{Facts, Log, Stored};
use anyhow::{Result, bail, ensure};
use jostle_logbook::scenario::label;
use jostle_shared::geometry::Vec2;
use jostle_sim_core::model::Physics;
use jostle_sim_core::scenario::{Course, Gauges, Readings, Scenario, Venue};
use std::sync::Arc;

/// Lays a scenario out where a table gives no speed. The simulations use the fitted one.
const USUAL_SPEED: f64 = 0.1;
/// A robot that was unseen for longer may have driven round a wall.
const LONGEST_JUDGED_GAP: f64 = 0.5;

pub(super) struct Stage {
    pub course: Arc<Course>,
    /// Each robot's group, if that is known.
    roles: Option<Vec<usize>>,
}

/// What one trial's poses show.
#[derive(Default)]
pub(super) struct Observed {
    pub readings: Readings,
    pub wall_crossings: usize,
}

impl Stage {
    /// A record holds its own scenario, and one that is `given` must be the same.
    pub(super) fn of_record(trial: &Stored, given: Option<&Scenario>) -> Result<Option<Self>> {
        let header = &trial.overview.header;
        let course = header.course()?;
        if let Some(given) = given {
            let own = course.as_ref().map_or("no scenario", |course| course.name());
            ensure!(own == given.name(), "it was played in {own}, and --scenario is {}", given.name());
            ensure!(course.as_ref().is_some_and(|course| course.is_of(given)), differs(given));
        }
        course.map(|course| Ok(Self { roles: Some(header.roles(&course)?), course })).transpose()
    }

    /// A table holds at most a label.
    pub(super) fn of_table(facts: &Facts, log: &Log, given: Option<&Scenario>) -> Result<Option<Self>> {
        let own = facts.scenario.rsplit_once('-').map(|(name, _)| name);
        let scenario = match (own, given) {
            (None, None) => return Ok(None),
            (Some(own), None) => {
                bail!("it was played in the scenario {own}, which a table does not hold; give --scenario")
            }
            (Some(own), Some(given)) if own != given.name() => {
                bail!("it was played in {own}, and --scenario is {}", given.name())
            }
            (None, Some(given)) if !facts.is_foreign => {
                bail!("it was played in no scenario, and --scenario is {}", given.name())
            }
            (_, Some(given)) => given,
        };
        let body_diameter = log.scale.body_diameter;
        let size = body_diameter / Physics::ALPHABOT.body_diameter;
        let wall_margin = size * Physics::ALPHABOT.wall_margin;
        let venue = Venue { size: facts.rules.arena, wall_margin, body_diameter, speed: size * USUAL_SPEED };
        let course = scenario.lay_out(venue)?;
        // A label covers the clearance, and a table does not say whether its robots had bodies.
        let has_label = |body_diameter| {
            let course = scenario.lay_out(Venue { body_diameter, ..venue });
            course.is_ok_and(|course| label(&course.scenario()) == facts.scenario)
        };
        let is_the_same = || [body_diameter, Physics::ALPHABOT.body_diameter, 0.0].into_iter().any(has_label);
        ensure!(own.is_none() || scenario.is_shipped() || is_the_same(), differs(scenario));
        course.roles(facts.n)?;
        ensure!(
            course.groups().iter().all(|group| group.speed.is_none()),
            "its groups differ in speed, and a table does not say which robot is in which; match the records"
        );
        Ok(Some(Self { course, roles: None }))
    }

    /// Whether a robot's speed is its group's own, and so says nothing of the trial's.
    pub(super) fn has_own_speed(&self, robot: usize) -> bool {
        let role = self.roles.as_ref().and_then(|roles| roles.get(robot));
        role.is_some_and(|&role| self.course.groups()[role].speed.is_some())
    }

    pub(super) fn observe(&self, facts: &Facts, log: &Log) -> Observed {
        let mut gauges = Gauges::new(self.course.clone(), facts.n, facts.rules.goal_tolerance);
        // Until a robot is first seen, it stands where that will be.
        let mut places = vec![Vec2::default(); facts.n];
        log.samples.iter().rev().for_each(|sample| places[sample.robot as usize] = sample.pose.position());
        let mut seen_at = vec![f64::NEG_INFINITY; facts.n];
        let mut wall_crossings = 0;
        for frame in log.samples.chunk_by(|a, b| a.t == b.t) {
            for sample in frame {
                let (robot, here) = (sample.robot as usize, sample.pose.position());
                let is_judged = sample.t - seen_at[robot] <= LONGEST_JUDGED_GAP;
                wall_crossings += usize::from(is_judged && self.course.terrain.parts(places[robot], here));
                places[robot] = here;
                seen_at[robot] = sample.t;
            }
            if frame[0].t >= facts.measure_from {
                gauges.look(frame[0].t, &places);
            }
        }
        Observed { readings: gauges.readings(self.robot_rates(facts, log).into_iter()), wall_crossings }
    }

    /// Each robot's group and goal rate. The rates are NaN unless both are known.
    fn robot_rates(&self, facts: &Facts, log: &Log) -> Vec<(usize, f64)> {
        let (Some(roles), Some(goals)) = (&self.roles, &log.goals) else {
            return self.course.roles(facts.n).unwrap_or_default().into_iter().map(|role| (role, f64::NAN)).collect();
        };
        let counted =
            |robot: usize| goals.iter().filter(|&&(t, scorer)| scorer == robot && t >= facts.measure_from).count();
        let rate = |robot: usize| counted(robot) as f64 / (facts.duration - facts.measure_from);
        roles.iter().enumerate().map(|(robot, &role)| (role, rate(robot))).collect()
    }
}

fn differs(given: &Scenario) -> String {
    format!("the scenario {} that it was played in differs from --scenario, which has the same name", given.name())
}
