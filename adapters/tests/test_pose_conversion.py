"""Projection, stamps and packets, in virtual time."""

import json
import math
import random

import pytest
from planar_pose import PlanarPose, project
from pose_packets import Observation, PacketEncoder
from scipy.spatial.transform import Rotation
from stamp_clock import StampClock


@pytest.mark.parametrize(("up", "axes"), [("z", "ZYX"), ("y", "YZX")])
def test_the_heading_is_the_yaw_of_a_tilted_body(up: str, axes: str) -> None:
    rng = random.Random(3)
    for _ in range(100):
        yaw = rng.uniform(-3.1, 3.1)
        rotation = Rotation.from_euler(axes, [yaw, rng.uniform(-1.4, 1.4), rng.uniform(-3, 3)])
        x, y, z, w = rotation.as_quat() * rng.choice([1, -1, 0.1, 7])
        assert project((0, 0, 0), (x, y, z, w), up).heading == pytest.approx(yaw)


@pytest.mark.parametrize("quaternion", [(0, 0, 0, 0), (0, 0, math.nan, 1), (math.inf, 0, 0, 1), (0, 1, 0, 1)])
def test_an_orientation_without_a_heading_is_rejected(quaternion: tuple[float, float, float, float]) -> None:
    with pytest.raises(ValueError):
        project((0, 0, 0), quaternion, "z")


def capture_times(stamps: list[float]) -> list[float | None]:
    """Delivers a stamp every 0.125 s from time 0. A dropped message gives None."""
    clock = StampClock()
    times: list[float | None] = []
    for index, stamp in enumerate(stamps):
        try:
            times.append(round(clock.capture_time(stamp, index / 8, publisher=1), 3))
        except ValueError:
            times.append(None)
    return times


def test_repeated_and_reordered_stamps_are_dropped() -> None:
    assert capture_times([50, 50, 49.9, 50.375]) == [0, None, None, 0.375]


def test_a_frozen_stamp_is_never_accepted_again() -> None:
    assert capture_times([50] * 20 + [40] * 20 + [50] * 20) == [0] + [None] * 59


def test_a_restarted_clock_is_accepted_after_half_a_second() -> None:
    assert capture_times([50] + [1 + index / 8 for index in range(6)]) == [0, None, None, None, None, 0.625, 0.75]


def test_zero_stamps_take_the_arrival_time() -> None:
    assert capture_times([0, 0, 0]) == [0, 0.125, 0.25]


def test_a_delayed_message_keeps_its_capture_time() -> None:
    assert capture_times([50, 50.01, 50.02, 50.375]) == [0, 0.01, 0.02, 0.375]


def test_a_small_step_back_is_followed_within_two_seconds() -> None:
    stamps = [50 + index / 8 - (0.25 if index > 3 else 0) for index in range(17)]
    assert capture_times(stamps)[-1] == 2


def test_a_slightly_slow_clock_does_not_accumulate_delay() -> None:
    assert capture_times([50 + 0.9995 * index / 8 for index in range(8001)])[-1] == 1000


def test_a_new_publisher_gets_a_new_offset() -> None:
    clock = StampClock()
    clock.capture_time(stamp=1, arrival=100, publisher=1)
    assert clock.capture_time(stamp=2, arrival=130, publisher=2) == 130


def observed(robot: int, capture_time: float, age: float | None = None) -> Observation:
    return Observation(robot, PlanarPose(0, 0, 0), capture_time, age)


def test_the_time_advances_when_a_frame_spans_two_packets() -> None:
    encoder = PacketEncoder()
    first, second = (json.loads(encoder.encode([observed(robot, 5)])[0] or "") for robot in (1, 2))
    assert first["time"] < second["time"] < 5.001


def test_a_packet_has_the_time_and_age_of_its_oldest_pose() -> None:
    packet = json.loads(PacketEncoder().encode([observed(1, 5.01, age=0.02), observed(2, 5, age=0.03)])[0] or "")
    assert packet["time"] == 5
    assert packet["age"] == 0.03


def test_a_lagging_pose_is_not_sent_with_a_fresh_time() -> None:
    encoder = PacketEncoder()
    assert encoder.encode([observed(1, 5), observed(2, 4.9)])[1] == [observed(1, 5)]
    assert encoder.encode([observed(2, 4.91)]) == (None, [])
