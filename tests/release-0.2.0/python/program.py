"""Uses the Python package as a user of release 0.2.0 could. If a change breaks this script, fix the change.

Usage: program.py CONSOLE_URL

The console is that of `coordinator run --fast --controller script --n 2 --duration 2`. The script writes its files
to the working directory.
"""

import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import jostle
import numpy as np

PINNED = Path(__file__).parents[1]
RECORDS = PINNED / "records"

NAMES = """BLOCKED HEADING NEW_GOAL TICK Lab LabError Match Note Simulator Step Swarm Tables __version__ match
    parallel_env read save_policy sb3_env simulate sweep theory vector_env"""
PARAMETERS = """n sigma arena radius cone_angle speed step_length goal_tolerance turn_speed duration measure_from
    boundary"""
RESULT_COLUMNS = "goal_rate goals slowest_robot_rate longest_wait blocked_fraction"
SIMULATE_COLUMNS = f"""goal_rate goal_rate_se trials blocked_fraction slowest_robot_rate longest_wait seed controller
    {PARAMETERS} arena_height"""
SWEEP_COLUMNS = f"controller {PARAMETERS} trial seed {RESULT_COLUMNS} format"
THEORY_COLUMNS = """n sigma optimal_n optimal_sigma optimal_goal_rate goal_distance walk_extension travel_time
    collisions_per_goal jam_time goal_rate jam_entry_time jam_exit_time critical_sigma refined_critical_sigma caveats"""
TRIAL_COLUMNS = """trial_id n sigma controller status source campaign started duration measure_from arena periodic
    cone_radius cone_angle goal_tolerance step_time lag_compensation format lab_rules lost_share
    worst_robot_lost_share arena_height scenario"""
TABLE_COLUMNS = {
    "poses": f"time robot x y heading seen blocked stalled held mode goal_x goal_y goal_number lag seq {TRIAL_COLUMNS}",
    "trials": f"{TRIAL_COLUMNS} virtual seed {RESULT_COLUMNS} stalls frames faults",
    "goals": "trial_id time robot number x y",
    "events": "trial_id time kind robot fault message",
    "status": "trial_id time robot seq mode left right step travel_angle battery dropped",
    "actions": "trial_id time robot step observed_at angle direction",
}
MATCH_COLUMNS = {
    "settings": """controller n sigma duration trials forward_speed forward_speed_se turn_speed turn_speed_se
        observed_goal_rate observed_goal_rate_se simulated_goal_rate simulated_goal_rate_se physical_goal_rate
        physical_goal_rate_se""",
    "best_sigma": "controller n observed simulated physical",
    "left_out": "trial_id reason",
}
FITTED_VALUES = """effective_radius blocker_distance scale_factor lag cone_lag heading_error stall_rate stall_time
    speed_spread body_diameter wall_margin"""
FIT_QUALITY = "rms_error physical_rms_error sampling_error cross_validated_rms_error lost_share worst_robot_lost_share"


def assert_has_names(actual, expected):
    missing = set(expected.split()) - set(actual)
    assert not missing, missing


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-6)


@contextmanager
def raises(exception_type):
    try:
        yield
    except exception_type:
        return
    raise AssertionError(f"no {exception_type.__name__} was raised")


@contextmanager
def gives_note():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    assert any(issubclass(warning.category, jostle.Note) for warning in caught)


def check_names():
    assert_has_names(dir(jostle), NAMES)
    assert_has_names(jostle.__all__, NAMES)
    assert jostle.BLOCKED == 0
    assert jostle.NEW_GOAL == 1
    assert jostle.HEADING == 3
    assert jostle.TICK == 0.1
    assert issubclass(jostle.Note, UserWarning)
    assert issubclass(jostle.LabError, RuntimeError)


def simulate():
    row = jostle.simulate("lab", n=5, sigma=0.5, arena=(1.4, 1.0), duration=100, trials=2, seed=3, progress=False)
    assert_has_names(row.columns, SIMULATE_COLUMNS)
    assert_close(row.goal_rate, [0.266667])
    assert_close(row.goal_rate_se, [0.053333])
    assert_close(row.longest_wait, [46])


def simulate_with_every_model_keyword():
    model = {
        "controller": "sidestep",
        "n": 4,
        "sigma": 0.5,
        "arena": 1.4,
        "radius": 0.25,
        "cone_angle": 2.0,
        "speed": 0.12,
        "step_length": 0.2,
        "goal_tolerance": 0.1,
        "turn_speed": 1.5,
        "boundary": "free",
        "duration": 20,
        "measure_from": 4,
        "body_diameter": 0.1,
        "wall_margin": 0.2,
        "lag": 0.2,
        "heading_error": 0.1,
        "stall_rate": 0.01,
        "stall_time": 1,
        "speed_spread": 0.05,
    }
    row = jostle.simulate(preset="alphabot", trials=1, threads=1, measure=True, **model).iloc[0]
    for name, value in model.items():
        assert row[name] == value, name


def estimate_by_theory():
    with gives_note():
        row = jostle.theory(preset="theory", n=64, sigma=1)
    assert_has_names(row.columns, THEORY_COLUMNS)
    assert_close(row.goal_rate, [0.834553])
    assert_close(row.critical_sigma, [1.450287])


def sweep():
    grid = {"n": [2, 5], "sigma": np.array([0.5, 1]), "duration": 100}
    table = jostle.sweep("lab", **grid, trials=1, out="sweep.csv", progress=False)
    assert_has_names(table.columns, SWEEP_COLUMNS)
    assert list(table.goals) == [15, 8, 23, 11]

    extended = jostle.sweep(preset="lab", **grid, trials=2, out=Path("sweep.csv"))
    assert len(extended) == 8
    assert list(extended[extended.trial == 0].goals) == [15, 8, 23, 11]


def read_records():
    tables = jostle.read(paths=[RECORDS / "rectangle.mcap", RECORDS / "script.mcap"], progress=False)
    assert isinstance(tables, jostle.Tables)
    for name, columns in TABLE_COLUMNS.items():
        assert_has_names(getattr(tables, name).columns, columns)
    assert list(tables.trials.controller) == ["constant", "script"]
    assert len(tables.poses) == tables.trials.frames.sum() * 2
    assert len(tables.goals) == 2
    assert len(tables.actions) == 40
    assert isinstance(tables.notes, list)


def match_records():
    with gives_note():
        result = jostle.match([RECORDS / "rectangle.mcap", RECORDS / "script.mcap"], trials=2, out="report")
    assert isinstance(result, jostle.Match)
    for name, columns in MATCH_COLUMNS.items():
        assert_has_names(getattr(result, name).columns, columns)
    assert_has_names(result.fit.index, FITTED_VALUES)
    assert_has_names(result.fit.index, " ".join(f"{name}_se" for name in FITTED_VALUES.split()))
    assert_has_names(result.fit.index, FIT_QUALITY)
    assert result.notes
    assert result.report.is_file()


def run_trial(swarm):
    """Turns each blocked robot clockwise until the trial ends. Returns the sum of the rewards."""
    assert isinstance(swarm, jostle.Swarm)
    observations = swarm.reset()
    assert observations.shape == (swarm.worlds, swarm.n, swarm.width)
    assert observations.dtype == np.float32
    assert swarm.poses.shape == (swarm.worlds, swarm.n, 3)
    assert swarm.goals.shape == (swarm.worlds, swarm.n, 2)
    assert swarm.bearings(observations).shape == (swarm.worlds, swarm.n)
    assert swarm.steered.all()
    assert_has_names(swarm.parameters, "n arena radius speed duration")

    total_reward = 0
    done = False
    while not done:
        step = swarm.step(actions=-1.5 * observations[..., jostle.BLOCKED])
        assert isinstance(step, jostle.Step)
        observations, rewards, done = step
        total_reward += rewards.sum()
    assert_has_names(step._fields, "observations rewards done")
    assert_has_names(swarm.results().columns, RESULT_COLUMNS)
    return total_reward


def steer_simulator():
    model = {"n": 5, "arena": (1.4, 1.0), "duration": 100}
    with jostle.Simulator(preset="lab", worlds=2, seed=3, threads=1, senses="neighbours", copy=True, **model) as swarm:
        assert run_trial(swarm) == 21
        assert list(swarm.results().goals) == [9, 12]
        assert swarm.senses == "neighbours"
        assert_has_names(swarm.parameters, PARAMETERS)
        assert_close(swarm.time, 100)
        assert swarm.render(world=1).shape[2] == 3

        observations = swarm.reset(seed=3)
        assert_close(observations[0, 0, :7], [0, 1, 0.225423, 0.197519, 0.980557, 0.196237, 0.053472])

    swarm = jostle.Simulator("alphabot", n=4, scenario=PINNED / "scenario/crossing.toml")
    assert list(swarm.steered) == [True, True, False, False]


def steer_lab(url):
    with jostle.Lab(url=url, senses="cone", token=None, name="pinned", timeout=60) as lab:
        with raises(jostle.LabError):
            lab.step([0, 0])
        run_trial(lab)
        assert lab.source == "fast"
        assert lab.robots == [1, 2]
        assert list(lab.results().trial_id) == [lab.trial_id]
        assert list(lab.results().status) == ["complete"]


def save_policy():
    weights = np.zeros((7, 1))
    weights[jostle.BLOCKED] = -1.5
    name = jostle.save_policy(path="mine.onnx", layers=[(weights, [0])])
    row = jostle.simulate("lab", controller="mine.onnx", n=5, arena=(1.4, 1.0), duration=100, trials=2, seed=3)
    assert list(row.controller) == [name]
    assert_close(row.goal_rate, [0.046667])


def step_learning_environments():
    zoo = jostle.parallel_env("lab", n=2, max_cycles=1, render_mode="rgb_array")
    observations, _ = zoo.reset(seed=1)
    assert list(observations) == ["robot_0", "robot_1"]
    _, _, _, truncations, _ = zoo.step({agent: [0.0] for agent in zoo.agents})
    assert truncations == {"robot_0": True, "robot_1": True}

    gym = jostle.vector_env("lab", n=2, worlds=3, render_mode=None)
    gym.reset(seed=1)
    observations, rewards, _, _, _ = gym.step(np.zeros((6, 1)))
    assert observations.shape == (6, 7)
    assert rewards.shape == (6,)


def check_exception_types():
    for exception_type, call in [
        (ValueError, lambda: jostle.simulate(n=0)),
        (ValueError, lambda: jostle.simulate("unknown")),
        (TypeError, lambda: jostle.simulate(unknown=1)),
        (FileNotFoundError, lambda: jostle.simulate(scenario="absent.toml")),
        (FileNotFoundError, lambda: jostle.simulate(controller="absent.onnx")),
        (ValueError, lambda: jostle.theory(n=0)),
        (TypeError, lambda: jostle.sweep(shard=1)),
        (FileNotFoundError, lambda: jostle.read("absent.mcap")),
        (ValueError, lambda: jostle.read(PINNED / "config/lab.toml")),
        (TypeError, lambda: jostle.read(RECORDS, out="tables")),
        (ValueError, lambda: jostle.match(RECORDS / "script.mcap")),
        (ValueError, lambda: jostle.Simulator(n=0)),
        (ValueError, lambda: jostle.Simulator(unknown=1)),
        (ValueError, lambda: jostle.Simulator(senses="unknown")),
        (ValueError, lambda: jostle.Simulator(scenario="absent.toml")),
        (TypeError, lambda: jostle.Simulator(controller="constant")),
        (ValueError, lambda: jostle.Simulator(n=2).step([0])),
        (ValueError, lambda: jostle.Lab("ftp://127.0.0.1")),
        (ValueError, lambda: jostle.save_policy("mine.pt", [])),
    ]:
        with raises(exception_type):
            call()


if __name__ == "__main__":
    steer_lab(sys.argv[1])
    check_names()
    simulate()
    simulate_with_every_model_keyword()
    estimate_by_theory()
    sweep()
    read_records()
    match_records()
    steer_simulator()
    save_policy()
    step_learning_environments()
    check_exception_types()
