"""`ros2_adapter.py poses`, against real DDS publishers."""

import json
import math
import signal
import socket
import time
from collections.abc import Iterator
from typing import Any

import pytest
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.topic import Topic
from harness import Program, Start, wait_for
from ros2_messages import Header, Point, Pose, PoseStamped, Quaternion, Time

UPRIGHT = Quaternion(0, 0, 0, 1)


class Publisher:
    def __init__(self, participant: DomainParticipant, topic: str, reliable: bool = True) -> None:
        qos = Qos(Policy.Reliability.Reliable(10**9) if reliable else Policy.Reliability.BestEffort)
        self.writer = DataWriter(participant, Topic(participant, "rt" + topic, PoseStamped), qos)

    def publish(self, stamp: float, x: float, rotation: Quaternion = UPRIGHT) -> None:
        header = Header(Time(*divmod(round(stamp * 1e9), 10**9)), "world")
        self.writer.write(PoseStamped(header, Pose(Point(x, 2, 3), rotation)))


class Coordinator:
    """The receiving end of the pose packets."""

    def __init__(self, receiver: socket.socket) -> None:
        self.receiver = receiver
        self.received: list[dict[str, Any]] = []

    def start_adapter(self, start: Start, *arguments: str) -> Program:
        return start("ros2_adapter.py", "poses", "--to", f"127.0.0.1:{self.receiver.getsockname()[1]}", *arguments)

    def packets(self) -> list[dict[str, Any]]:
        try:
            while True:
                self.received.append(json.loads(self.receiver.recv(65536)))
        except BlockingIOError:
            return self.received

    def xs(self) -> list[float]:
        return [pose["x"] for packet in self.packets() for pose in packet["poses"]]

    def publish_until_received(self, publisher: Publisher, x: float, clock_offset: float = 0) -> None:
        def is_received() -> bool:
            publisher.publish(time.time() + clock_offset, x)
            return x in self.xs()

        wait_for(is_received)


@pytest.fixture
def coordinator() -> Iterator[Coordinator]:
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        yield Coordinator(receiver)


@pytest.mark.parametrize(
    ("up", "rotation", "y"),
    [
        ("z", Quaternion(0, 0, math.sin(0.6), math.cos(0.6)), 2),
        ("y", Quaternion(0, math.sin(0.6), 0, math.cos(0.6)), -3),
    ],
)
def test_poses_of_both_kinds_of_publisher_share_a_packet(
    start: Start,
    participant: DomainParticipant,
    topic: str,
    coordinator: Coordinator,
    up: str,
    rotation: Quaternion,
    y: float,
) -> None:
    reliable = Publisher(participant, f"{topic}/a")
    best_effort = Publisher(participant, f"{topic}/b", reliable=False)
    coordinator.start_adapter(start, "--up", up, "--robot", f"1={topic}/a", "--robot", f"rover={topic}/b")

    def shared_packets() -> list[dict[str, Any]]:
        # One publisher has another machine's clock, and the other leaves the stamp at zero.
        reliable.publish(time.time() - 3600, 0.5, rotation)
        best_effort.publish(0, 0.7, rotation)
        return [packet for packet in coordinator.packets() if len(packet["poses"]) == 2]

    wait_for(lambda: len(shared_packets()) >= 3)
    packet = shared_packets()[-1]
    assert packet.keys() == {"v", "time", "poses"}
    assert packet["v"] == 1
    assert packet["poses"] == [
        {"id": 1, "x": 0.5, "y": y, "heading": 1.2},
        {"id": "rover", "x": 0.7, "y": y, "heading": 1.2},
    ]
    times = [packet["time"] for packet in coordinator.packets()]
    assert times == sorted(set(times))


def test_unusable_poses_are_dropped_and_a_restarted_clock_is_accepted(
    start: Start, participant: DomainParticipant, topic: str, coordinator: Coordinator
) -> None:
    publisher = Publisher(participant, topic)
    coordinator.start_adapter(start, "--robot", f"1={topic}")
    first_stamp = time.time()
    coordinator.publish_until_received(publisher, x=1)
    for stamp, x, rotation in [
        (time.time(), math.nan, UPRIGHT),
        (time.time(), 9, Quaternion(0, 0, 0, 0)),
        (first_stamp - 1, 9, UPRIGHT),
    ]:
        publisher.publish(stamp, x, rotation)
        # Without a pause, the next message would replace this one before the adapter saw it.
        time.sleep(0.05)
    coordinator.publish_until_received(publisher, x=2, clock_offset=10 - time.time())
    assert set(coordinator.xs()) == {1, 2}


def test_the_age_is_given_only_for_plausible_stamps_on_the_same_clock(
    start: Start, participant: DomainParticipant, topic: str, coordinator: Coordinator
) -> None:
    publisher = Publisher(participant, topic)
    adapter = coordinator.start_adapter(start, "--same-clock", "--robot", f"1={topic}")
    coordinator.publish_until_received(publisher, x=1, clock_offset=-0.25)
    assert 0.25 <= coordinator.packets()[-1]["age"] < 10
    coordinator.publish_until_received(publisher, x=2, clock_offset=3600)
    assert "age" not in coordinator.packets()[-1]
    adapter.wait_for_output(f"{topic} has a stamp .* in the future")
    adapter.process.send_signal(signal.SIGINT)
    assert adapter.wait_for_exit() == 0


def test_missing_silent_and_frozen_topics_are_named_and_no_pose_is_repeated(
    start: Start, participant: DomainParticipant, topic: str, coordinator: Coordinator
) -> None:
    silent = Publisher(participant, f"{topic}/silent")
    frozen = Publisher(participant, f"{topic}/frozen")
    robots = [f"--robot={name}={topic}/{name}" for name in ["missing", "silent", "frozen"]]
    adapter = coordinator.start_adapter(start, *robots)
    coordinator.publish_until_received(silent, x=1)

    def warns_of_frozen_stamp() -> bool:
        frozen.publish(1234, x=2)
        return any(f"{topic}/frozen has only unusable poses: the stamp is repeated" in line for line in adapter.lines)

    wait_for(warns_of_frozen_stamp)
    adapter.wait_for_output(f"{topic}/missing has no PoseStamped publisher")
    adapter.wait_for_output(f"{topic}/silent is silent")
    assert coordinator.xs().count(2) == 1

    count = coordinator.xs().count(1)
    coordinator.publish_until_received(silent, x=3)
    adapter.wait_for_output(f"{topic}/silent is delivering poses")
    assert coordinator.xs().count(1) == count
