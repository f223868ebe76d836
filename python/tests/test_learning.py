import importlib
import pickle
import sys

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import jostle


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"senses": "neighbours", "scenario": "doorway", "duration": 5}])
def test_pettingzoos_own_tests_pass(options):
    parallel_api_test(jostle.parallel_env("alphabot", n=5, **options), num_cycles=200)
    parallel_seed_test(lambda: jostle.parallel_env("alphabot", n=5, **options), num_cycles=200)


def test_a_parallel_env_renders_pickles_and_converts_to_aec():
    env = pickle.loads(pickle.dumps(jostle.parallel_env(preset="lab", n=3, render_mode="rgb_array", max_cycles=20)))
    aec_env = parallel_to_aec(env)
    aec_env.reset(seed=1)
    before = env.render()
    for agent in aec_env.agent_iter():
        observation, _, _, is_truncated, _ = aec_env.last()
        assert env.observation_space(agent).contains(observation)
        aec_env.step(None if is_truncated else np.zeros(1))
    assert env.simulator.time == 2
    assert env.state_space.contains(env.state())
    assert before.shape[1:] == (600, 3)
    assert before.dtype == np.uint8
    assert (env.render() != before).any()


def test_a_parallel_env_names_a_wrong_action():
    env = jostle.parallel_env(n=2)
    env.reset()
    for actions, message in [({"robot_2": 0}, "robot_0 to robot_1"), ({"robot_0": [1, 2]}, "one angle")]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)


def test_gymnasiums_wrappers_count_the_episodes():
    env = jostle.vector_env("lab", n=4, worlds=3, duration=30, measure_from=0, senses="neighbours")
    statistics_env = gymnasium.wrappers.vector.RecordEpisodeStatistics(env)
    statistics_env.reset(seed=1)
    for _ in range(2):
        goals = 0
        for _ in range(300):
            observations, rewards, _, are_truncated, info = statistics_env.step(np.zeros((12, 1), np.float32))
            assert env.observation_space.contains(observations)
            goals += rewards.sum()
        assert are_truncated.all()
        assert (info["episode"]["l"] == 300).all()
        assert info["episode"]["r"].sum() == goals > 0
        assert not statistics_env.step(env.action_space.sample())[3].any()
        assert env.simulator.time == 0


@pytest.mark.usefixtures("sb3_without_torch")
def test_sb3_episodes_reset_in_the_same_step():
    base = importlib.import_module("stable_baselines3.common.vec_env.base_vec_env")
    env = jostle.sb3_env("lab", n=4, worlds=3, duration=3)
    assert isinstance(env, base.VecEnv)
    assert env.get_attr("render_mode", [0, 5]) == [None, None]
    reference = jostle.Simulator("lab", n=4, worlds=3, duration=3, seed=5)
    env.seed(5)
    assert np.array_equal(env.reset(), reference.reset().reshape(12, 7))
    for _ in range(30):
        observations, _, are_done, infos = env.step(np.ones((12, 1)))
        last = reference.step(np.ones((3, 4))).observations.reshape(12, 7)
    assert are_done.all()
    assert all(info["TimeLimit.truncated"] for info in infos)
    assert np.array_equal([info["terminal_observation"] for info in infos], last)
    assert np.array_equal(observations, reference.reset().reshape(12, 7))


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "jostle._envs.zoo", raising=False)
    with pytest.raises(ModuleNotFoundError, match=r"jostle\[pettingzoo\]"):
        jostle.parallel_env()
