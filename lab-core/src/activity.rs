//! What the lab is doing, for display to the operator.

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
