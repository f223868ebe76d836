//! The columns of each exported table.

use crate::logs::{StoredTrial, TrialMetadata, format_time};
use crate::tables::{Cell, Row, row};
use jostle_logbook::script::Actions;
use jostle_logbook::trial::{
    BODY_SIZE_FORMAT, Event, Export, FORMAT_VERSION, Getter, Goal, RECTANGLE_FORMAT, RESULTS, Report, RobotFrame,
    SCENARIO_FORMAT,
};
use jostle_shared::RobotId;

/// A trial's metadata and results.
pub(crate) fn trial_row(trial: &StoredTrial) -> Row {
    let spec = &trial.info.spec;
    let metadata = trial.metadata();
    let faults = trial.info.summary.as_ref().map(|summary| summary.faults.join("; ")).unwrap_or_default();
    let columns = [
        metadata_columns(&metadata),
        vec![("virtual", spec.source.is_virtual().into()), ("seed", Cell::seed(spec.seed))],
        result_columns(trial, &[Export::Headline, Export::Column]),
        row![faults: faults.as_str()],
        appended_metadata_columns(trial, &metadata),
    ];
    columns.concat()
}

pub(super) fn pose_metadata_columns(trial: &StoredTrial) -> Row {
    let metadata = trial.metadata();
    [metadata_columns(&metadata), appended_metadata_columns(trial, &metadata)].concat()
}

/// The results that are declared with one of `exports`. The cells are empty if the trial has no summary.
fn result_columns(trial: &StoredTrial, exports: &[Export]) -> Row {
    let summary = trial.info.summary.as_ref();
    let cell = |getter| match getter {
        Getter::Real(get) => Cell::Float(summary.and_then(get)),
        Getter::Count(get) => Cell::Integer(summary.map(|summary| get(summary) as i64)),
    };
    let exported = RESULTS.iter().filter(|result| exports.contains(&result.export));
    exported.map(|result| (result.name, cell(result.getter))).collect()
}

/// Columns added after release 0.1.0 come last in each table, so that the older columns keep their positions.
fn appended_metadata_columns(trial: &StoredTrial, metadata: &TrialMetadata) -> Row {
    let columns = [
        row![lab_rules: metadata.lab_rules.as_str()],
        result_columns(trial, &[Export::Metadata]),
        row![arena_height: metadata.rules.arena.height, scenario: metadata.scenario.as_str()],
        row![body_diameter: metadata.body_diameter, wall_margin: metadata.wall_margin],
        row![physics_engine: metadata.physics_engine.as_str()],
    ];
    columns.concat()
}

fn metadata_columns(metadata: &TrialMetadata) -> Row {
    row![
        trial_id: metadata.id.as_str(),
        n: metadata.n,
        sigma: metadata.sigma,
        controller: metadata.controller.name(),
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
        format: min_format(metadata),
    ]
}

fn min_format(metadata: &TrialMetadata) -> u32 {
    match (metadata.scenario.is_empty(), metadata.rules.arena.is_square()) {
        _ if metadata.body_diameter.is_some() => BODY_SIZE_FORMAT,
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
    let [angle, direction] =
        [&actions.angles, &actions.directions].map(|per_robot| per_robot.get(index).copied().flatten());
    row![
        trial_id: id, time: t, robot: robot, step: actions.step, observed_at: actions.observed_at,
        angle: angle, direction: direction,
    ]
}

pub(super) fn event_row(id: &str, event: &Event) -> Row {
    let text = event.text();
    row![
        trial_id: id, time: event.t, kind: text.kind.as_str(), robot: event.robot, fault: text.fault,
        message: text.message.as_str(),
    ]
}
