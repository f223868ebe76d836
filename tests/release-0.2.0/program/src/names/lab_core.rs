//! The names that `jostle-lab-core` exported. The crate is internal, so its types may change shape.

use jostle_lab_core::{
    Absence, Activity, Answer, Arena, Brake, Broker, CalibrationFailure, Call, Campaign, CampaignProgress, Command,
    Cue, CuedPlayer, Deafness, FLEET_EVENT, Failure, Fleet, Input, Lab, LinkStalls, LossLimits, Obstacle, Output,
    Rebuff, Refused, RobotCalibration, RobotSnapshot, Seat, Setting, Setup, Signal, Snapshot, Task, TrialProgress,
    Trouble, View, start_poses, start_poses_on,
};
