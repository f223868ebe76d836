"""Prints agent-steps per second on one core, for Jostle and for navground, which must be installed.

Also prints how long a call of `jostle.theory` takes, which should be under 20 ms.
"""

import statistics
import time
import timeit
import warnings
from collections.abc import Callable

import numpy as np
from navground import sim

import jostle

RUNS = 7
SECONDS_PER_RUN = 0.5
# ORCA agents that cross a square, from navground's own scenarios.
CROSSING = """
type: Cross
side: {side}
agent_margin: 0.1
groups:
  - number: {n}
    radius: 0.08
    control_period: 0.1
    kinematics: {{type: 2WDiff, wheel_axis: 0.094, max_speed: 0.166}}
    behavior: {{type: ORCA, optimal_speed: 0.12, horizon: 5.0, safety_margin: 0.02}}
    state_estimation: {{type: Bounded, range: 0.5}}
"""

# Runs a workload once, and returns the number of agent-steps that it simulated.
Work = Callable[[], int]


def navground_work(n: int) -> Work:
    world = sim.World()
    sim.load_scenario(CROSSING.format(n=n, side=n**0.5)).init_world(world, seed=1)

    def work() -> int:
        world.run(steps=100, time_step=0.1)
        return 100 * n

    return work


def jostle_work(n: int, worlds: int, senses: str = "cone") -> Work:
    simulator = jostle.Simulator("theory", n=n, worlds=worlds, senses=senses, threads=1)
    simulator.reset()
    noises = np.random.default_rng(1).normal(0, 1.1, (100, worlds, n))

    def work() -> int:
        for actions in noises:
            simulator.step(actions)
        return noises.size

    return work


def steps_per_second(work: Work) -> float:
    steps = 0
    started = time.process_time()
    while (elapsed := time.process_time() - started) < SECONDS_PER_RUN:
        steps += work()
    return steps / elapsed


for n in (16, 64):
    workloads = {
        "navground": navground_work(n),
        f"{4096 // n} worlds": jostle_work(n, 4096 // n),
        "1 world": jostle_work(n, 1),
        f"{4096 // n} worlds, neighbours": jostle_work(n, 4096 // n, "neighbours"),
    }
    runs = [{name: steps_per_second(work) for name, work in workloads.items()} for _ in range(RUNS)]
    for name in workloads:
        millions = statistics.median(run[name] for run in runs) / 1e6
        ratio = statistics.median(run[name] / run["navground"] for run in runs)
        print(f"n = {n}, {name:<24} {millions:6.2f} million agent-steps/s {ratio:6.1f}×")

warnings.simplefilter("ignore", jostle.Note)
theory_times = timeit.repeat(lambda: jostle.theory(n=64), number=1, repeat=RUNS)
print(f"jostle.theory takes {1e3 * statistics.median(theory_times):.1f} ms")
