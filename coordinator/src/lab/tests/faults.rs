//! Seeded schedules of loss, delay, reordering, backlogs, restarts and clock steps.

use super::*;
use crate::rig::fast::{Agent, Network};
use jostle_shared::drive::Wheels;
use jostle_shared::protocol::{LEASE, MAX_ROUND_TRIP};
use robot_agent::Pilot;
use std::collections::BTreeMap;
use std::ops::Range;

const ROBOTS: usize = 4;
const DURATION: f64 = 20.0;
/// The rig runs agents' timers in steps of this.
const TIMER_SLACK: f64 = 0.0051;

#[derive(Clone, Copy)]
enum Fault {
    Loss(f64),
    /// Each message is delayed by up to this, which also reorders them.
    Delay(f64),
    /// Messages are held, and all handed over at the end.
    Backlog,
    Restart,
    ClockStep(f64),
}

struct Storm {
    /// When, for which robot, and what.
    faults: Vec<(Range<f64>, RobotId, Fault)>,
    random: Random,
    /// When each robot last acted on an observation.
    leased_at: BTreeMap<RobotId, f64>,
    boots: u32,
}

impl Storm {
    fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, Purpose::Network, 1);
        let fault = |_| {
            let (start, size) = (random.uniform(1.0, DURATION), random.uniform(0.0, 1.0));
            let fault = [
                Fault::Loss(size),
                Fault::Loss(1.0),
                Fault::Delay(size),
                Fault::Backlog,
                Fault::Restart,
                Fault::ClockStep(20.0 * (size - 0.5)),
            ];
            (
                start..start + random.uniform(0.05, 3.0),
                random.integer(1, ROBOTS as u32) as RobotId,
                fault[random.integer(0, 5) as usize],
            )
        };
        Self { faults: (0..10).map(fault).collect(), random, leased_at: BTreeMap::new(), boots: 1 }
    }
}

impl Network for Storm {
    fn transit(&mut self, now: f64, robot: RobotId, _: bool) -> Option<f64> {
        let mut delay = 0.003;
        for (time, _, fault) in self.faults.iter().filter(|(time, victim, _)| time.contains(&now) && *victim == robot) {
            match *fault {
                Fault::Loss(share) if self.random.chance(share) => return None,
                Fault::Delay(longest) => delay += self.random.uniform(0.0, longest),
                Fault::Backlog => delay += time.end - now,
                _ => {}
            }
        }
        Some(delay)
    }

    fn visit(&mut self, now: f64, robot: RobotId, agent: &mut Agent, accepted_age: Option<f64>) {
        if let Some(age) = accepted_age {
            assert!(age <= MAX_ROUND_TRIP, "robot {robot} acted on an observation that was {age} s old");
            self.leased_at.insert(robot, now);
        }
        let has_lease = self.leased_at.get(&robot).is_some_and(|&at| now - at <= LEASE + TIMER_SLACK);
        assert!(has_lease || agent.pilot.wheels() == Wheels::STOPPED, "robot {robot} moves without a lease at {now}");
        let is_due = |(time, victim, fault): &mut (Range<f64>, RobotId, Fault)| {
            time.start <= now && *victim == robot && matches!(fault, Fault::Restart | Fault::ClockStep(_))
        };
        for (_, _, fault) in self.faults.extract_if(.., is_due) {
            // A monotonic clock can leap ahead, as over a suspend, but it goes back only when the robot reboots.
            if let Fault::ClockStep(step) = fault {
                agent.clock_offset += step;
            }
            if !matches!(fault, Fault::ClockStep(0.0..)) {
                self.boots += 1;
                agent.pilot = Pilot::new(robot, self.boots);
                self.leased_at.remove(&robot);
            }
        }
    }
}

#[test]
fn in_a_thousand_storms_no_wheel_turns_without_a_lease_and_no_goal_counts_twice() {
    let config = config(ROBOTS, |config| config.trial.goal_tolerance = 0.25);
    let (mut goals, mut spoiled) = (0, 0);
    for seed in 0..1000 {
        let rig = FastRig::with_network(&config, new_room(&config, seed).unwrap(), seed, Box::new(Storm::new(seed)));
        let (mut lab, mut reached) =
            (Lab::new(config.clone(), Arc::default(), Box::new(rig)), BTreeMap::<RobotId, Vec<Vec2>>::new());
        let summary = play(&mut lab, &setting(ROBOTS, "constant", 0.3, DURATION, seed), |entry| {
            if let Entry::Goal(goal) = entry {
                let (earlier, place) = (reached.entry(goal.robot).or_default(), Vec2::new(goal.x, goal.y));
                assert!(!earlier.contains(&place) && goal.number as usize == earlier.len() + 1, "seed {seed}");
                earlier.push(place);
            }
        });
        assert_eq!(summary.goals as usize, reached.values().map(Vec::len).sum::<usize>());
        (goals, spoiled) = (goals + summary.goals, spoiled + u32::from(summary.status == Outcome::Spoiled));
        // Every robot finds its way back once the storm is over.
        lab.hold_until(8.0, |_| false).unwrap();
        assert!(
            lab.roster
                .members()
                .all(|(_, member)| member.status.as_ref().is_some_and(|status| status.mode == Mode::Holding)),
            "seed {seed}"
        );
    }
    assert!(goals > 3000 && spoiled > 500, "{goals} {spoiled}");
}
