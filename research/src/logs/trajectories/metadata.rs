//! Reads a trial's metadata from a table's row, as Jostle's export writes it. The flags supply what the row lacks.

use super::flags::ImportFlags;
use crate::logs::{CommonRules, STATED_VALUES, Selection, TrialMetadata, parse_time};
use anyhow::{Result, ensure};
use jostle_inputs::table::Table;
use jostle_logbook::trial::{Downtime, NEWEST_FORMAT};
use jostle_shared::geometry::Cone;
use jostle_shared::size::Size;
use jostle_sim_core::controller_spec::ControllerSpec;

/// The result's `sigma` is NaN if neither the table nor the flags give it.
pub(super) fn read(
    id: &str,
    table: Option<&Table>,
    flags: &ImportFlags,
    selection: &Selection,
) -> Result<TrialMetadata> {
    let cell = |names: &[&str]| table.and_then(|table| Some((table, table.find(names)?)));
    let number = |names: &[&str]| cell(names).map_or(Ok(None), |(table, column)| table.number(column));
    let flag =
        |name| cell(&[name]).map_or(Ok(None), |(table, column)| table.flag(column)).map(|flag| flag == Some(true));
    let text =
        |name| cell(&[name]).map(|(table, column)| table.text(column).to_string()).filter(|text| !text.is_empty());
    let lowercase_text = |name| text(name).map(|text| text.to_lowercase());
    ensure!(
        number(&["format"])?.is_none_or(|format| format <= NEWEST_FORMAT.into()),
        "it is from a later release; update Jostle"
    );

    let controller =
        lowercase_text("controller").map(ControllerSpec::from).or(selection.controller.clone()).unwrap_or_default();
    let flag_sigma = (selection.sigma.len() == 1).then(|| selection.sigma[0]);
    let default_sigma = (!controller.uses_sigma()).then_some(0.0);
    let times = number(&["duration"])?.zip(number(&["measure_from"])?);
    let (duration, measure_from) = times.unwrap_or_default();
    let lost_shares = number(&["lost_share"])?.zip(number(&["worst_robot_lost_share"])?);
    let arena_height = number(&["arena_height"])?;
    let defaults = flags.rules();
    let is_given = |name: &&'static str| match *name {
        "controller" => text("controller").is_some() || selection.controller.is_some(),
        // Without a column, the duration is the time span of the poses.
        "duration" => true,
        "measure_from" => times.is_some(),
        "radius" => text("cone_radius").is_some() || flags.given_rules().contains(name),
        column => text(column).is_some() || flags.given_rules().contains(name),
    };
    Ok(TrialMetadata {
        id: id.into(),
        campaign: text("campaign").unwrap_or_default(),
        started_ns: text("started").and_then(|text| parse_time(&text).ok()),
        source: lowercase_text("source").filter(|_| times.is_some()).unwrap_or("real".into()),
        status: lowercase_text("status").filter(|_| times.is_some()).unwrap_or("complete".into()),
        controller,
        n: 0,
        sigma: number(&["sigma", "noise", "σ"])?.or(flag_sigma).or(default_sigma).unwrap_or(f64::NAN),
        duration,
        measure_from,
        rules: CommonRules {
            arena: number(&["arena"])?.map_or(defaults.arena, |width| Size::new(width, arena_height.unwrap_or(width))),
            periodic: flag("periodic")?,
            cone: Cone {
                radius: number(&["cone_radius"])?.unwrap_or(defaults.cone.radius),
                angle: number(&["cone_angle"])?.unwrap_or(defaults.cone.angle),
            },
            goal_tolerance: number(&["goal_tolerance"])?.unwrap_or(defaults.goal_tolerance),
            step_time: number(&["step_time"])?.unwrap_or(defaults.step_time),
            lag_compensation: flag("lag_compensation")?,
        },
        given_values: STATED_VALUES.into_iter().filter(is_given).collect(),
        is_third_party: times.is_none(),
        lab_rules: lowercase_text("lab_rules").unwrap_or_default(),
        downtime: lost_shares.map(|(team, worst_robot)| Downtime::new(team, worst_robot)),
        scenario: text("scenario").filter(|_| times.is_some()).unwrap_or_default(),
        body_diameter: number(&["body_diameter"])?.filter(|_| times.is_some()),
        wall_margin: number(&["wall_margin"])?.filter(|_| times.is_some()),
        physics_engine: text("physics_engine").filter(|_| times.is_some()).unwrap_or_default(),
    })
}
