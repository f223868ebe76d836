//! Tells the robots that ask for it who and what is near them.

use crate::state::Floor;
use jostle_logbook::entries::{Header, RobotFrame};
use jostle_logbook::outlook::{Attendance, Outlook};
use jostle_shared::RobotId;
use jostle_shared::geometry::{Pose, Vec2};

/// A bystander is taken to stand still until it is this far off, so that noise does not fill the record.
const BYSTANDER_STEP: f64 = 0.01;

pub(super) struct Neighbourhood {
    outlook: Outlook,
    attendance: Attendance,
}

impl Neighbourhood {
    /// `None` if no player senses beyond its cone.
    pub(super) fn new(header: &Header, floor: &Floor) -> Option<Self> {
        let course = floor.setup.course.clone();
        let briefs = header.briefs(course.as_deref()).ok()?;
        let outlook = Outlook::new(header, course, &briefs, floor.setup.policy(&header.controller))?;
        Some(Self { outlook, attendance: Attendance::default() })
    }

    /// Takes a frame's rows, and every robot that can block a cone. Returns the attendance if that has changed.
    pub(super) fn sense(
        &mut self,
        rows: &[RobotFrame],
        on_the_floor: &[(RobotId, Pose)],
        floor: &mut Floor,
    ) -> Option<&Attendance> {
        let is_on_the_floor = |robot: &RobotId| on_the_floor.iter().any(|(id, _)| id == robot);
        let absent: Vec<RobotId> = rows.iter().map(|row| row.id).filter(|robot| !is_on_the_floor(robot)).collect();
        let others = on_the_floor.iter().filter(|(id, _)| rows.iter().all(|row| row.id != *id));
        let bystanders: Vec<Vec2> = others.map(|(_, pose)| pose.position().rounded()).collect();

        let known = &self.attendance;
        let has_moved = |(now, before): (&Vec2, &Vec2)| now.distance(*before) > BYSTANDER_STEP;
        let is_news = absent != known.absent
            || bystanders.len() != known.bystanders.len()
            || bystanders.iter().zip(&known.bystanders).any(has_moved);
        if is_news {
            self.attendance = Attendance { absent, bystanders };
        }
        let nearby = |row: &RobotFrame| Some((row.id, self.outlook.nearby(row.id, rows, &self.attendance)?));
        floor.nearby = rows.iter().filter_map(nearby).collect();
        is_news.then_some(&self.attendance)
    }
}
