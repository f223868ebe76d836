"""Prints RVO2's goal rates on the `comparison` task, which the tests of `orca` quote. It needs pyrvo."""

from multiprocessing import Pool

import numpy as np
import pyrvo

ARENA, SPEED, TICK, TOLERANCE = 40, 0.5, 0.1, 0.6
RADIUS, HORIZON, REACH, NEIGHBOURS = 1.0, 2.0, 4.0, 10
TICKS, TRIALS = 4000, 12
SHIFTS = ARENA * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])


def torus_offsets(positions, goals):
    return (goals - positions + ARENA / 2) % ARENA - ARENA / 2


def orca_velocities(positions, velocities, preferred):
    """RVO2 has no torus, so each tick gets a new simulator, with copies of the robots beyond the edges."""
    simulator = pyrvo.RVOSimulator()
    simulator.set_time_step(TICK)
    for position, velocity, preference in zip(positions.tolist(), velocities.tolist(), preferred.tolist(), strict=True):
        agent = simulator.add_agent(position, REACH, NEIGHBOURS, HORIZON, HORIZON, RADIUS, SPEED, velocity)
        simulator.set_agent_pref_velocity(agent, preference)
    copies = positions + SHIFTS[:, None]
    near = (abs(copies - ARENA / 2) < ARENA / 2 + REACH).all(2)
    for position, velocity in zip(copies[near].tolist(), velocities[near.nonzero()[1]].tolist(), strict=True):
        simulator.add_agent(position, REACH, 0, HORIZON, HORIZON, RADIUS, SPEED, velocity)
    simulator.do_step()
    return np.array([simulator.get_agent_velocity(agent).to_tuple() for agent in range(len(positions))])


def goal_rate(n, seed):
    random = np.random.default_rng(seed)
    positions = random.uniform(0, ARENA, (n, 2))
    goals = random.uniform(0, ARENA, (n, 2))
    velocities = np.zeros((n, 2))
    counted = 0
    for tick in range(TICKS):
        arrived = np.hypot(*torus_offsets(positions, goals).T) < TOLERANCE
        counted += arrived.sum() if tick >= TICKS / 2 else 0
        goals[arrived] = random.uniform(0, ARENA, (arrived.sum(), 2))
        offsets = torus_offsets(positions, goals)
        preferred = SPEED * (offsets / np.hypot(*offsets.T)[:, None] + random.uniform(-1e-3, 1e-3, (n, 2)))
        velocities = orca_velocities(positions, velocities, preferred)
        positions = (positions + TICK * velocities) % ARENA
    return counted / (TICK * TICKS / 2)


if __name__ == "__main__":
    with Pool() as pool:
        for n in (48, 96, 128, 192):
            rates = np.array(pool.starmap(goal_rate, [(n, seed) for seed in range(TRIALS)]))
            print(f"n = {n}: {rates.mean():.3f} ± {rates.std(ddof=1) / TRIALS**0.5:.3f}")
