//! The columns of each exported table.

use crate::logs::{Facts, Stored, format_time};
use crate::tables::{Row, row};
use jostle_logbook::entries::{
    Event, FORMAT_VERSION, Goal, RECTANGLE_FORMAT, Report, RobotFrame, SCENARIO_FORMAT, Summary,
};
use jostle_logbook::script::Actions;
use jostle_shared::RobotId;

/// A trial's facts and results.
pub(crate) fn trial_row(trial: &Stored) -> Row {
    let (header, summary) = (&trial.overview.header, trial.overview.summary.as_ref());
    let facts = trial.facts();
    let result = |value: fn(&Summary) -> f64| summary.map(value);
    let count = |value: fn(&Summary) -> u64| crate::tables::Cell::Whole(summary.map(|summary| value(summary) as i64));
    let results = row![
        r#virtual: header.source.is_virtual(),
        seed: header.seed,
        goal_rate: result(|summary| summary.goal_rate),
        goals: count(|summary| summary.goals),
        slowest_robot_rate: result(|summary| summary.slowest_robot_rate),
        longest_wait: result(|summary| summary.longest_wait),
        blocked_fraction: result(|summary| summary.blocked_fraction),
        stalls: count(|summary| summary.stalls),
        frames: count(|summary| summary.frames),
        faults: summary.map(|summary| summary.faults.join("; ")).unwrap_or_default().as_str(),
    ];
    let cells = [facts_row(&facts), results, newer_facts(&facts)].concat();
    cells.into_iter().map(|(name, cell)| (name.trim_start_matches("r#"), cell)).collect()
}

pub(super) fn facts_of_poses(facts: &Facts) -> Row {
    [facts_row(facts), newer_facts(facts)].concat()
}

/// Columns that are newer than release 0.1.0 come last in each table, so that the others keep their places.
fn newer_facts(facts: &Facts) -> Row {
    row![
        lab_rules: facts.lab_rules.as_str(),
        lost_share: facts.losses.map(|lost| lost.lost_share),
        worst_robot_lost_share: facts.losses.map(|lost| lost.worst_robot_lost_share),
        arena_height: facts.rules.arena.height,
        scenario: facts.scenario.as_str(),
    ]
}

fn facts_row(facts: &Facts) -> Row {
    row![
        trial_id: facts.id.as_str(),
        n: facts.n,
        sigma: facts.sigma,
        controller: facts.controller.as_str(),
        status: facts.status.as_str(),
        source: facts.source.as_str(),
        campaign: facts.campaign.as_str(),
        started: facts.started_ns.map(format_time).unwrap_or_default().as_str(),
        duration: facts.duration,
        measure_from: facts.measure_from,
        arena: facts.rules.arena.width,
        periodic: facts.rules.periodic,
        cone_radius: facts.rules.cone.radius,
        cone_angle: facts.rules.cone.angle,
        goal_tolerance: facts.rules.goal_tolerance,
        step_time: facts.rules.step_time,
        lag_compensation: facts.rules.lag_compensation,
        format: oldest_format(facts),
    ]
}

fn oldest_format(facts: &Facts) -> u32 {
    match (facts.scenario.is_empty(), facts.rules.arena.is_square()) {
        (false, _) => SCENARIO_FORMAT,
        (true, false) => RECTANGLE_FORMAT,
        (true, true) => FORMAT_VERSION,
    }
}

/// Each pose carries its trial's facts, so that the one table is enough for `jostle match`.
pub(super) fn pose_row(facts: &Row, t: f64, seq: u64, robot: &RobotFrame) -> Row {
    let RobotFrame { id, x, y, heading, seen, goal_x, goal_y, goal_number, blocked, stalled, held, mode, lag } = *robot;
    let mut row = row![
        time: t, robot: id, x: x, y: y, heading: heading, seen: seen, blocked: blocked, stalled: stalled, held: held,
        mode: mode.name(), goal_x: goal_x, goal_y: goal_y, goal_number: goal_number, lag: lag, seq: seq,
    ];
    row.extend_from_slice(facts);
    row
}

pub(super) fn status_row(id: &str, Report { t, status }: &Report) -> Row {
    row![
        trial_id: id, time: *t, robot: status.robot, seq: status.seq, mode: status.mode.name(), left: status.wheels.left,
        right: status.wheels.right, step: status.step, travel_angle: status.travel_angle, battery: status.battery, dropped: status.dropped,
    ]
}

pub(super) fn goal_row(id: &str, goal: &Goal) -> Row {
    row![trial_id: id, time: goal.t, robot: goal.robot, number: goal.number, x: goal.x, y: goal.y]
}

pub(super) fn action_row(id: &str, t: f64, actions: &Actions, index: usize, robot: RobotId) -> Row {
    let [angle, direction] = [&actions.angles, &actions.directions].map(|all| all.get(index).copied().flatten());
    row![trial_id: id, time: t, robot: robot, step: actions.step, observed_at: actions.observed_at, angle: angle, direction: direction]
}

pub(super) fn event_row(id: &str, event: &Event) -> Row {
    row![trial_id: id, time: event.t, kind: event.kind.as_str(), robot: event.robot, fault: event.fault, message: event.message.as_str()]
}
