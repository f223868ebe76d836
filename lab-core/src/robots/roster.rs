//! All of the lab's robots, kept up to date from views and statuses.

use super::admission::{Admission, Rejection};
use super::member::{Fix, Member};
use super::presence::{Absence, Contact, HANDOVER_TIME, Sight};
use crate::input::{MotorPortState, View};
use crate::setup::Setup;
use jostle_shared::RobotId;
use jostle_shared::geometry::Pose;
use jostle_shared::protocol::{Body, Status, StatusNotes};
use std::collections::BTreeMap;

pub(crate) struct Roster {
    members: BTreeMap<RobotId, Member>,
    /// For each marker, the robot that wears it.
    wearers: BTreeMap<RobotId, RobotId>,
    admission: Admission,
    /// When the latest view was captured.
    captured: f64,
}

impl Roster {
    pub(crate) fn new(setup: &Setup) -> Self {
        let members: BTreeMap<RobotId, Member> =
            setup.robots.iter().map(|&id| (id, Member::new(setup.calibration(id)))).collect();
        let mut wearers: BTreeMap<RobotId, RobotId> =
            members.iter().map(|(&id, member)| (member.calibration.marker, id)).collect();
        // A measured marker overrides the assumption that a robot wears its own.
        for measured in setup.calibrations.iter().filter(|robot| members.contains_key(&robot.id)) {
            wearers.insert(measured.marker, measured.id);
        }
        Self { members, wearers, admission: Admission::default(), captured: 0.0 }
    }

    pub(crate) fn members(&self) -> impl Iterator<Item = (RobotId, &Member)> {
        self.members.iter().map(|(&id, member)| (id, member))
    }

    /// `robot` must be one of the lab's.
    pub(crate) fn member(&self, robot: RobotId) -> &Member {
        &self.members[&robot]
    }

    pub(crate) fn lists(&self, robot: RobotId) -> bool {
        self.members.contains_key(&robot)
    }

    /// The robots for which an agent outside the virtual room has been heard.
    pub(crate) fn outsiders(&self) -> impl Iterator<Item = RobotId> {
        self.admission.outsiders()
    }

    /// Returns the markers that belong to no robot.
    pub(crate) fn handle_view(&mut self, view: &View) -> Vec<RobotId> {
        let before = std::mem::replace(&mut self.captured, view.captured);
        let mut strangers = Vec::new();
        for sighting in view.sightings.iter().filter(|sighting| sighting.trusted) {
            match self.wearers.get(&sighting.marker).and_then(|id| self.members.get_mut(id)) {
                Some(member) => member.handle_sighting(sighting.pose, view.captured),
                None => strangers.push(sighting.marker),
            }
        }
        for member in self.members.values_mut() {
            if member.presence.sight(view.captured) != Sight::Seen {
                member.pose = member.carried(before, view.captured);
            }
        }
        strangers
    }

    /// Decides whether a status comes from the agent that is taken for its robot.
    pub(crate) fn admit(
        &mut self,
        arrived: f64,
        status: &Status,
        body: Option<Body>,
        seat: MotorPortState,
    ) -> Result<(), Rejection> {
        let member = self.members.get_mut(&status.robot).ok_or(Rejection::Unlisted)?;
        let known = member.status.as_ref().filter(|_| member.presence.silent_for(arrived) < HANDOVER_TIME);
        let is_incumbent = member.status.as_ref().is_some_and(|known| known.boot == status.boot);
        if let Err(rejection) = self.admission.judge(arrived, status, body, seat) {
            if is_incumbent {
                member.presence.disconnect();
            }
            return Err(rejection);
        }
        match known {
            Some(_) if !is_incumbent => Err(Rejection::Twin),
            Some(known) if status.clock < known.clock => Err(Rejection::Overtaken),
            _ => Ok(()),
        }
    }

    /// Takes a status that was admitted, with its round trip if it answers an observation.
    pub(crate) fn handle_status(&mut self, arrived: f64, status: Status, notes: &StatusNotes, round_trip: Option<f64>) {
        if let Some(member) = self.members.get_mut(&status.robot) {
            member.handle_status(arrived, status, notes, round_trip);
        }
    }

    /// The lab itself is at fault, so no robot is to be blamed for not answering.
    pub(crate) fn excuse_all(&mut self, now: f64) {
        self.members.values_mut().for_each(|member| member.presence.excuse(now));
    }

    pub(crate) fn sight(&self, robot: RobotId) -> Sight {
        self.member(robot).presence.sight(self.captured)
    }

    pub(crate) fn absence(&self, robot: RobotId, now: f64) -> Option<Absence> {
        let member = self.member(robot);
        match (self.sight(robot).can_steer(), member.presence.contact(now)) {
            (true, Contact::Answering) => None,
            (true, Contact::Deaf) => Some(Absence::Deaf(member.deafness())),
            (true, Contact::Silent) => Some(Absence::Silent),
            (false, Contact::Answering | Contact::Deaf) => Some(Absence::Unseen),
            (false, Contact::Silent) => Some(Absence::UnseenAndSilent),
        }
    }

    pub(crate) fn fix(&self, robot: RobotId, now: f64) -> Fix {
        self.member(robot).fix(self.captured, now)
    }

    /// Where the robot would come to rest if a message that is sent `now` stopped it.
    pub(crate) fn resting_pose(&self, robot: RobotId, now: f64) -> Option<Pose> {
        let member = self.member(robot);
        let on_arrival = member.carried(self.captured, now + member.delay())?;
        let overrun = member.overrun();
        Some(if overrun == 0.0 { on_arrival } else { on_arrival.advanced(overrun, 0.0) })
    }
}
