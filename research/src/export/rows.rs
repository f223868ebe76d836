//! The columns of each exported table.

use crate::logs::{StoredTrial, TrialMetadata, format_time};
use crate::tables::{Row, row};
use jostle_logbook::entries::{
    Event, FORMAT_VERSION, Goal, RECTANGLE_FORMAT, Report, RobotFrame, SCENARIO_FORMAT, Summary,
};
use jostle_logbook::script::Actions;
use jostle_shared::RobotId;

/// A trial's metadata and results.
pub(crate) fn trial_row(trial: &StoredTrial) -> Row {
    let header = &trial.overview.header;
    let summary = trial.overview.summary.as_ref();
    let metadata = trial.metadata();
    let result = |value: fn(&Summary) -> f64| summary.map(value);
    let count = |value: fn(&Summary) -> u64| crate::tables::Cell::Integer(summary.map(|summary| value(summary) as i64));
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
    let cells = [metadata_columns(&metadata), results, appended_metadata_columns(&metadata)].concat();
    cells.into_iter().map(|(name, cell)| (name.trim_start_matches("r#"), cell)).collect()
}

pub(super) fn pose_metadata_columns(metadata: &TrialMetadata) -> Row {
    [metadata_columns(metadata), appended_metadata_columns(metadata)].concat()
}

/// Columns added after release 0.1.0 come last in each table, so that the older columns keep their positions.
fn appended_metadata_columns(metadata: &TrialMetadata) -> Row {
    row![
        lab_rules: metadata.lab_rules.as_str(),
        lost_share: metadata.losses.map(|losses| losses.lost_share),
        worst_robot_lost_share: metadata.losses.map(|losses| losses.worst_robot_lost_share),
        arena_height: metadata.rules.arena.height,
        scenario: metadata.scenario.as_str(),
    ]
}

fn metadata_columns(metadata: &TrialMetadata) -> Row {
    row![
        trial_id: metadata.id.as_str(),
        n: metadata.n,
        sigma: metadata.sigma,
        controller: metadata.controller.as_str(),
        status: metadata.status.as_str(),
        source: metadata.source.as_str(),
        campaign: metadata.campaign.as_str(),
        started: metadata.started_ns.map(format_time).unwrap_or_default().as_str(),
        duration: metadata.duration,
        measure_from: metadata.measure_from,
        arena: metadata.rules.arena.width,
        periodic: metadata.rules.periodic,
        cone_radius: metadata.rules.cone.radius,
        cone_angle: metadata.rules.cone.angle,
        goal_tolerance: metadata.rules.goal_tolerance,
        step_time: metadata.rules.step_time,
        lag_compensation: metadata.rules.lag_compensation,
        format: oldest_format(metadata),
    ]
}

fn oldest_format(metadata: &TrialMetadata) -> u32 {
    match (metadata.scenario.is_empty(), metadata.rules.arena.is_square()) {
        (false, _) => SCENARIO_FORMAT,
        (true, false) => RECTANGLE_FORMAT,
        (true, true) => FORMAT_VERSION,
    }
}

/// Each row repeats its trial's metadata, so that `jostle match` needs only this table.
pub(super) fn pose_row(metadata: &Row, t: f64, seq: u64, robot: &RobotFrame) -> Row {
    let RobotFrame { id, x, y, heading, seen, goal_x, goal_y, goal_number, blocked, stalled, held, mode, lag } = *robot;
    let mut row = row![
        time: t, robot: id, x: x, y: y, heading: heading, seen: seen, blocked: blocked, stalled: stalled, held: held,
        mode: mode.name(), goal_x: goal_x, goal_y: goal_y, goal_number: goal_number, lag: lag, seq: seq,
    ];
    row.extend_from_slice(metadata);
    row
}

pub(super) fn status_row(id: &str, Report { t, status }: &Report) -> Row {
    row![
        trial_id: id, time: *t, robot: status.robot, seq: status.seq, mode: status.mode.name(),
        left: status.wheels.left, right: status.wheels.right, step: status.step, travel_angle: status.travel_angle,
        battery: status.battery, dropped: status.dropped,
    ]
}

pub(super) fn goal_row(id: &str, goal: &Goal) -> Row {
    row![trial_id: id, time: goal.t, robot: goal.robot, number: goal.number, x: goal.x, y: goal.y]
}

pub(super) fn action_row(id: &str, t: f64, actions: &Actions, index: usize, robot: RobotId) -> Row {
    let [angle, direction] = [&actions.angles, &actions.directions].map(|all| all.get(index).copied().flatten());
    row![
        trial_id: id, time: t, robot: robot, step: actions.step, observed_at: actions.observed_at,
        angle: angle, direction: direction,
    ]
}

pub(super) fn event_row(id: &str, event: &Event) -> Row {
    row![
        trial_id: id, time: event.t, kind: event.kind.as_str(), robot: event.robot, fault: event.fault,
        message: event.message.as_str(),
    ]
}
