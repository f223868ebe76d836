//! Gives ids to bodies that the lab does not know, so that they can count as obstacles.

use crate::packet::Body;
use jostle_shared::RobotId;
use jostle_shared::text::printable;

/// The ids from here on are reserved for unknown bodies.
const FIRST_ID: RobotId = 65_000;
const MAX_NAME_CHARS: usize = 60;

/// The bodies' labels, in the order of their first appearance.
#[derive(Default)]
pub(crate) struct UnknownBodies(Vec<String>);

impl UnknownBodies {
    /// `None` once the reserved ids have run out.
    pub(crate) fn id_of(&mut self, body: &Body) -> Option<RobotId> {
        let label = match (&body.name, body.id) {
            (Some(name), _) => format!("{:?}", printable(name, MAX_NAME_CHARS)),
            (None, id) => id.unwrap_or_default().to_string(),
        };
        let index = self.0.iter().position(|known| *known == label).unwrap_or(self.0.len());
        let id = FIRST_ID.checked_add(index.try_into().ok()?)?;
        if index == self.0.len() {
            self.0.push(label);
        }
        Some(id)
    }

    pub(crate) fn label(&self, id: RobotId) -> Option<&str> {
        self.0.get(usize::from(id.checked_sub(FIRST_ID)?)).map(String::as_str)
    }
}
