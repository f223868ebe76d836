//! The names that `robot-agent` exported.

use jostle_shared::RobotId;
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{Mode, Observation, ObservationNotes, Status, StatusNotes, Unreadable};
use jostle_sim_core::policy::Policy;
use robot_agent::{Pilot, Refusal};
use std::fmt::Debug;

const _: fn() = || {
    let _: fn(RobotId, u32) -> Pilot = Pilot::new;
    let _: fn(Pilot, Policy) -> Pilot = Pilot::with_policy;
    let _: fn(&mut Pilot, f64, &[u8], bool) -> Result<Observation, Refusal> = Pilot::handle_message;
    let _: fn(&mut Pilot, f64, &Observation) -> Result<(), Refusal> = Pilot::handle_observation;
    let _: fn(&mut Pilot, f64, &Observation, &ObservationNotes) -> Result<(), Refusal> =
        Pilot::handle_noted_observation;
    let _: fn(&mut Pilot, f64) = Pilot::handle_time;
    let _: fn(&mut Pilot, f64) = Pilot::end_lease;
    let _: fn(&Pilot) -> Wheels = Pilot::wheels;
    let _: fn(&Pilot) -> Mode = Pilot::mode;
    let _: fn(&Pilot) -> Option<f64> = Pilot::lease_end;
    let _: fn(&Pilot) -> bool = Pilot::has_rival;
    let _: fn(&Pilot, f64, Option<f64>) -> Status = Pilot::status;
    let _: fn(&Pilot) -> StatusNotes = Pilot::status_notes;

    assert_implements!(Refusal: Clone, Debug, PartialEq);
    let _ = |value: Refusal| match value {
        Refusal::Unreadable(_)
        | Refusal::Retained
        | Refusal::OtherRobot
        | Refusal::OtherAgent
        | Refusal::Stale
        | Refusal::OtherTrial
        | Refusal::Invalid(_) => (),
    };
    let _: fn(Unreadable) -> Refusal = Refusal::Unreadable;
    let _: fn(String) -> Refusal = Refusal::Invalid;
};

mod service {
    use robot_agent::service::{Board, Light, Motors, is_under_nohup, serve};
    use std::fmt::Debug;

    const _: fn() = || {
        let _: fn() -> bool = is_under_nohup;

        assert_implements!(Light: Clone, Copy, Debug, PartialEq, Eq);
        let _ = |value: Light| match value {
            Light::Off | Light::Blocked | Light::Flash => (),
        };
    };
}
