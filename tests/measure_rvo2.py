"""Prints RVO2's goal rates on the `comparison` task, which the tests of `orca` quote. It needs pyrvo."""

from multiprocessing import Pool

import numpy as np
import pyrvo

ARENA, SPEED, TICK, TOLERANCE = 40, 0.5, 0.1, 0.6
RADIUS, HORIZON, REACH, NEIGHBOURS = 1.0, 2.0, 4.0, 10
TICKS, TRIALS = 4000, 12
SHIFTS = ARENA * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])


def ways(places, goals):
    return (goals - places + ARENA / 2) % ARENA - ARENA / 2


def avoiding(places, velocities, wishes):
    """RVO2 has no torus, so each tick gets a new simulator, with copies of the robots beyond the edges."""
    simulator = pyrvo.RVOSimulator()
    simulator.set_time_step(TICK)
    for place, velocity, wish in zip(places.tolist(), velocities.tolist(), wishes.tolist(), strict=True):
        agent = simulator.add_agent(place, REACH, NEIGHBOURS, HORIZON, HORIZON, RADIUS, SPEED, velocity)
        simulator.set_agent_pref_velocity(agent, wish)
    copies = places + SHIFTS[:, None]
    near = (abs(copies - ARENA / 2) < ARENA / 2 + REACH).all(2)
    for place, velocity in zip(copies[near].tolist(), velocities[near.nonzero()[1]].tolist(), strict=True):
        simulator.add_agent(place, REACH, 0, HORIZON, HORIZON, RADIUS, SPEED, velocity)
    simulator.do_step()
    return np.array([simulator.get_agent_velocity(agent).to_tuple() for agent in range(len(places))])


def goal_rate(n, seed):
    random = np.random.default_rng(seed)
    places = random.uniform(0, ARENA, (n, 2))
    goals = random.uniform(0, ARENA, (n, 2))
    velocities = np.zeros((n, 2))
    counted = 0
    for tick in range(TICKS):
        arrived = np.hypot(*ways(places, goals).T) < TOLERANCE
        counted += arrived.sum() if tick >= TICKS / 2 else 0
        goals[arrived] = random.uniform(0, ARENA, (arrived.sum(), 2))
        way = ways(places, goals)
        wishes = SPEED * (way / np.hypot(*way.T)[:, None] + random.uniform(-1e-3, 1e-3, (n, 2)))
        velocities = avoiding(places, velocities, wishes)
        places = (places + TICK * velocities) % ARENA
    return counted / (TICK * TICKS / 2)


if __name__ == "__main__":
    with Pool() as pool:
        for n in (48, 96, 128, 192):
            rates = np.array(pool.starmap(goal_rate, [(n, seed) for seed in range(TRIALS)]))
            print(f"n = {n}: {rates.mean():.3f} ± {rates.std(ddof=1) / TRIALS**0.5:.3f}")
