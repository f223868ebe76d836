"""Small and large robots calibrate and run a campaign in MuJoCo. MuJoCo's log is the oracle for the records."""

import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from processes import EXAMPLE, REPOSITORY, example_lab, run, running_room, write_lab

DRIVER_PROTOCOLS = {"small-robots": 1, "large-robots": 2}
ROBOTS = [1, 2, 3, 4, 5]
# A robot may still roll for this many seconds after a trial's last frame.
STOPPING_TIME = 0.5
# A trial can leave a robot against a wall or another robot. Placement has this many seconds to separate them.
SEPARATION_TIME = 5.0
# The true angle is zero. A record's headings include the angle that calibration measured.
MAX_MARKER_ANGLE = 0.02
# Records round metres to four decimals.
ROUNDING_MARGIN = 0.0002
# A record's times are estimates from arrival times, so a busy machine can shift them by this many seconds.
TIME_MARGIN = 0.1


@pytest.fixture(scope="module")
def campaigns(tmp_path_factory):
    """Runs the labs concurrently, because each runs in real time."""
    with ThreadPoolExecutor() as pool:
        return {name: pool.submit(run_campaign, name, tmp_path_factory.mktemp(name)) for name in DRIVER_PROTOCOLS}


@pytest.fixture(params=DRIVER_PROTOCOLS)
def lab(request, campaigns):
    return campaigns[request.param].result()


def run_campaign(name, folder):
    profile = tomllib.loads((REPOSITORY / "examples" / f"{name}.toml").read_text())
    config = example_lab() | {table: profile[table] for table in ("arena", "robots", "trial", "motion")}
    config["robots"]["ids"] = ROBOTS
    write_lab(folder, config)
    flags = ["--config", "lab.toml", "--console", "127.0.0.1:0"]
    with running_room(folder, "--driver-protocol", str(DRIVER_PROTOCOLS[name]), "--log", "log"):
        run(folder, "coordinator", "calibrate", "robots", *flags)
        run(folder, "coordinator", "campaign", EXAMPLE / "short.toml", "--out", "trials", *flags)
    run(folder, "jostle", "export", "trials", "--out", "tables")
    return SimpleNamespace(
        config=config,
        calibration=tomllib.loads((folder / "lab.calibration.toml").read_text()),
        trials=pd.read_csv(folder / "tables" / "trials.csv"),
        poses=read_with_unix_times(folder, "poses"),
        goals=read_with_unix_times(folder, "goals"),
        true_poses=pd.read_csv(folder / "log" / "poses.csv"),
        contacts=pd.read_csv(folder / "log" / "contacts.csv", dtype={"time": float}),
    )


def read_with_unix_times(folder, name):
    # An export has the start time only in whole seconds. A record's metadata has the exact time as plain JSON.
    starts = {
        record.stem: int(re.search(rb'"started_ns": ?(\d+)', record.read_bytes())[1]) / 1e9
        for record in (folder / "trials").glob("*.mcap")
    }
    table = pd.read_csv(folder / "tables" / f"{name}.csv")
    return table.assign(time=table.time + table.trial_id.map(starts)).sort_values("time", ignore_index=True)


def true_poses_near(lab, table):
    """Yields each row of the table, with MuJoCo's poses of the row's robot at about the row's time."""
    for robot, rows in table.groupby("robot"):
        track = lab.true_poses[lab.true_poses.robot == robot].to_records()
        for row in rows.itertuples():
            yield row, track[np.abs(track.time - row.time) <= TIME_MARGIN]


def distances(poses, x, y):
    return np.hypot(poses.x - x, poses.y - y)


def test_calibration_finds_each_robot_facing_forward_and_correctly_wired(lab):
    robots = pd.json_normalize(lab.calibration["robots"])
    assert list(robots.id) == ROBOTS
    assert robots.marker_angle.abs().max() < MAX_MARKER_ANGLE
    assert not robots[["drive.swap", "drive.invert_left", "drive.invert_right"]].any(axis=None)


def test_the_campaign_completes_each_team_size(lab):
    assert sorted(lab.trials[lab.trials.status == "complete"].n) == [2, 4]


def test_the_records_are_marked_as_simulated(lab):
    assert set(lab.trials.source) == {"virtual"}
    assert set(lab.trials.physics_engine) == {"mujoco"}


def test_no_contact_begins_during_calibration_or_placement(lab):
    contacts = lab.contacts.set_index(["first", "second"])
    for _, times in lab.poses.groupby("trial_id").time:
        in_trial = contacts.time.between(times.min(), times.max() + STOPPING_TIME)
        touched_in_trial = contacts.index.isin(contacts.index[in_trial])
        until_separated = contacts.time.between(times.min(), times.max() + SEPARATION_TIME)
        contacts = contacts[~(touched_in_trial & until_separated)]
    assert contacts.empty, contacts


def test_spare_robots_park_outside_the_goal_area(lab):
    size = lab.config["arena"]["size"]
    for _, poses in lab.poses.groupby("trial_id"):
        during_trial = lab.true_poses[lab.true_poses.time.between(poses.time.min(), poses.time.max())]
        spares = during_trial[~during_trial.robot.isin(poses.robot)]
        assert spares.robot.nunique() == len(ROBOTS) - poses.n.iloc[0]
        assert not (spares.x.between(0, size) & spares.y.between(0, size)).any()


def test_recorded_poses_are_mujocos_poses(lab):
    matches = []
    for pose, true_poses in true_poses_near(lab, lab.poses[lab.poses.seen]):
        same_position = distances(true_poses, pose.x, pose.y) < ROUNDING_MARGIN
        same_heading = np.cos(true_poses.heading - pose.heading) > np.cos(MAX_MARKER_ANGLE)
        matches.append((same_position & same_heading).any())
    assert len(matches) > 1000
    # A stall of the machine can shift a few frames by more than the margin.
    assert np.mean(matches) > 0.99


def test_each_recorded_goal_was_reached_in_mujoco(lab):
    tolerance = lab.config["trial"]["goal_tolerance"]
    assert not lab.goals.empty
    for goal, true_poses in true_poses_near(lab, lab.goals):
        assert distances(true_poses, goal.x, goal.y).min() < tolerance + ROUNDING_MARGIN, goal


def test_each_goal_that_was_reached_in_mujoco_is_recorded(lab):
    tolerance = lab.config["trial"]["goal_tolerance"]
    recorded = set(zip(lab.goals.trial_id, lab.goals.robot, lab.goals.number))
    for pose, true_poses in true_poses_near(lab, lab.poses):
        if true_poses.size and distances(true_poses, pose.goal_x, pose.goal_y).max() < tolerance - ROUNDING_MARGIN:
            assert (pose.trial_id, pose.robot, pose.goal_number + 1) in recorded, pose
