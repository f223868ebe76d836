//! A thousand seeded schedules of faults, over trials, campaigns and calibrations.
//!
//! The checks use only what the test itself has done and seen, never the lab's own view of things.

mod radio;
mod schedule;
mod verdicts;
mod world;

use schedule::Schedule;
use world::{Counts, World};

#[test]
fn in_a_thousand_storms_no_wheel_turns_when_it_should_stand_and_all_work_gets_done() {
    let mut counts = Counts::default();
    for seed in 0..1000 {
        let _named_on_failure = Seed(seed);
        World::new(seed, Schedule::new(seed), &mut counts).run();
    }
    println!("{counts:?}");
    // Each kind of case must really have come up.
    assert!(counts.goals > 3000 && counts.must_be_spoiled > 200 && counts.must_be_complete > 100, "{counts:?}");
    assert!(counts.stops_while_moving.iter().all(|&stops| stops > 25), "{counts:?}");
    assert!(
        counts.restarts_while_stopped > 10 && counts.rivalries > 100 && counts.stops_during_rivalry > 20,
        "{counts:?}"
    );
}

struct Seed(u64);

impl Drop for Seed {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("seed {}:", self.0);
            Schedule::new(self.0).0.iter().for_each(|spell| eprintln!("  {spell:.2?}"));
        }
    }
}
