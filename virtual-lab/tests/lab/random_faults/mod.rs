//! Seeded schedules of faults during trials, campaigns and calibrations.
//!
//! The checks use only what the test itself has done and observed, never the lab's own state.

mod network;
mod runaways;
mod schedule;
mod verdicts;
mod world;

use schedule::Schedule;
use world::{Counts, World};

#[test]
fn under_1000_fault_schedules_no_wheel_turns_without_permission_and_every_task_finishes() {
    let mut counts = Counts::default();
    for seed in 0..1000 {
        run(seed, Schedule::new(seed), &mut counts);
    }
    println!("{counts:?}");
    // Each kind of case must actually have occurred.
    assert!(counts.goals > 3000, "{counts:?}");
    assert!(counts.must_be_spoiled > 200, "{counts:?}");
    assert!(counts.must_be_complete > 100, "{counts:?}");
    assert!(counts.stops_while_moving.iter().all(|&stops| stops > 25), "{counts:?}");
    assert!(counts.restarts_while_stopped > 10, "{counts:?}");
    assert!(counts.second_coordinators > 100, "{counts:?}");
    assert!(counts.stops_with_two_coordinators > 20, "{counts:?}");
}

#[test]
fn no_stop_is_confirmed_while_a_frozen_agents_robot_drives_on() {
    let mut counts = Counts::default();
    for seed in 1000..1500 {
        run(seed, Schedule::with_frozen_agents(seed), &mut counts);
    }
    println!("{counts:?}");
    assert!(counts.checks_with_a_runaway > 10_000, "{counts:?}");
    assert!(counts.confirmations_by_camera > 5, "{counts:?}");
    assert!(counts.motion_alarms > 100, "{counts:?}");
}

fn run(seed: u64, schedule: Schedule, counts: &mut Counts) {
    let _printed_on_failure = PrintOnPanic(seed, schedule.clone());
    World::new(seed, schedule, counts).run();
}

struct PrintOnPanic(u64, Schedule);

impl Drop for PrintOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("seed {}:", self.0);
            self.1.0.iter().for_each(|interval| eprintln!("  {interval:.2?}"));
        }
    }
}
