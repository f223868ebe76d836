//! Between trials: choosing who plays, and getting everyone to their places.

use crate::lab::placement::{Group, place};
use crate::lab::trial::{Setting, absences, ready_robots};
use crate::lab::{Lab, Notice, is_parked, parking_places, start_poses};
use anyhow::{Result, ensure};
use jostle_logbook::entries::Source;
use jostle_shared::RobotId;

/// After a pause, all must be well for this long, so that hands are out of the arena.
const ALL_CLEAR_TIME: f64 = 3.0;
/// Robots take a moment to show up, and a pause for that is not worth a word.
const QUIET_TIME: f64 = 2.0;
const VIRTUAL_BATTERY_CHANGE: f64 = 5.0;
/// In virtual time no operator comes, so waiting ends after this.
const UNATTENDED_LIMIT: f64 = 900.0;

/// Returns the team once it stands at the start, with all other robots parked. It waits for as long as that takes.
pub(super) fn line_up(lab: &mut Lab, setting: &Setting) -> Result<Vec<RobotId>> {
    let deadline = if lab.rig.source() == Source::Fast { lab.now() + UNATTENDED_LIMIT } else { f64::INFINITY };
    loop {
        let team = await_team(lab, setting.n, deadline)?;
        let spares: Vec<RobotId> = ready_robots(lab).into_iter().filter(|id| !team.contains(id)).collect();
        let starts = start_poses(&lab.config, setting.n, setting.seed)?;
        let parking = parking_places(&lab.config, &starts, spares.len());
        ensure!(
            spares.len() <= parking.len(),
            "{} robots must park, but the walls have room for {}; take some out",
            spares.len(),
            parking.len()
        );
        let movers = [team.clone(), spares.clone()].concat();
        let groups = vec![
            Group {
                robots: team.clone(),
                places: starts.iter().map(|pose| (pose.position(), Some(pose.heading))).collect(),
            },
            Group { robots: spares, places: parking.into_iter().map(|place| (place, None)).collect() },
        ];
        let is_gone = |lab: &Lab, id| {
            lab.is_benched(id)
                || lab.roster.unseen_for(id) > QUIET_TIME
                || !lab.roster.member(id).is_connected(lab.now())
        };
        let abandon = |lab: &Lab| is_overdue(lab, deadline) || movers.iter().any(|&id| is_gone(lab, id));
        if place(lab, groups, setting.seed, abandon)? {
            return Ok(team);
        }
    }
}

fn is_overdue(lab: &Lab, deadline: f64) -> bool {
    lab.now() > deadline && !lab.is_halted()
}

fn await_team(lab: &mut Lab, n: usize, deadline: f64) -> Result<Vec<RobotId>> {
    let given_up = |lab: &Lab| {
        let troubles: Vec<&str> = lab.troubles().map(|notice| notice.message.as_str()).collect();
        format!("the virtual robots did not line up: {}", troubles.join("; "))
    };
    lab.begin_chore("Choosing the team");
    let (began, mut all_clear_at) = (lab.now(), 0.0);
    loop {
        ensure!(!is_overdue(lab, deadline), given_up(lab));
        lab.look()?;
        lab.tell(&[]);
        // Choosing at once would pass over robots that have not shown up yet.
        let everyone_is_here = absences(lab).is_empty() || lab.now() - began > QUIET_TIME;
        match choose(lab, n) {
            Ok(team) if everyone_is_here && lab.now() >= all_clear_at && !lab.is_halted() => return Ok(team),
            Err(reason) if lab.now() - began > QUIET_TIME => {
                all_clear_at = lab.now() + ALL_CLEAR_TIME;
                lab.desk.board().activity = "Paused until the robots are ready".into();
                lab.raise(Notice::fault("waiting", None, format!("the campaign waits: {reason}")));
                if lab.now() - began > VIRTUAL_BATTERY_CHANGE {
                    lab.rig.change_batteries(lab.config.robots.low_battery + 0.3);
                }
            }
            _ => {}
        }
    }
}

/// The `n` ready robots with the fullest batteries, or what stands in the way.
fn choose(lab: &Lab, n: usize) -> Result<Vec<RobotId>, String> {
    let (ready, least) = (ready_robots(lab), lab.config.robots.low_battery);
    for (id, member) in lab.roster.members().filter(|&(id, _)| lab.roster.is_seen(id) && !ready.contains(&id)) {
        if member.pose.is_some_and(|pose| !is_parked(&lab.config, pose.position())) {
            let why = if lab.is_benched(id) { "is taken out" } else { "is not connected" };
            return Err(format!("robot {id} {why} but stands in the arena; lift it out, or bring it back"));
        }
    }
    let volts = |id: RobotId| lab.roster.member(id).battery().unwrap_or(least);
    let (mut fit, low): (Vec<RobotId>, Vec<RobotId>) = ready.into_iter().partition(|&id| volts(id) >= least);
    if fit.len() < n {
        let changes = low.iter().map(|&id| format!("change the battery of robot {id} ({:.2} V)", volts(id)));
        return Err(format!(
            "{} of {n} robots can play; {}",
            fit.len(),
            changes.chain(absences(lab)).collect::<Vec<_>>().join(", ")
        ));
    }
    fit.sort_by(|&a, &b| volts(b).total_cmp(&volts(a)));
    fit.truncate(n);
    Ok(fit)
}
