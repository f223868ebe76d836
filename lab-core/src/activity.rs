//! What the lab is doing, as the operator is shown it.

use jostle_shared::RobotId;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Activity {
    #[default]
    WaitingForRobots,
    ChoosingTeam,
    /// A campaign cannot choose a team until the operator helps.
    WaitingForTeam,
    Placing,
    WaitingForScript,
    ReadyToStart,
    TrialRunning,
    TrialOver,
    Calibrating(RobotId),
}
