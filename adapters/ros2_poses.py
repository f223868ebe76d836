"""Forwards ROS 2 PoseStamped topics to the coordinator as UDP packets."""

import logging
import math
import socket
import time
from typing import Any, NoReturn

from cyclonedds.core import InstanceState, ReadCondition, SampleState, ViewState, WaitSet
from cyclonedds.domain import DomainParticipant
from cyclonedds.util import duration
from planar_pose import project
from pose_packets import Observation, PacketEncoder
from ros2_messages import PoseStamped
from ros2_topics import create_reader, take_latest
from stamp_clock import StampClock

log = logging.getLogger(__name__)

# Seconds to wait after a message for the other robots' messages of the same frame.
BATCH_WINDOW = 0.002
# The shortest time between packets, in seconds. It limits the CPU time that fast topics can take.
MIN_PACKET_INTERVAL = 0.008
# Python handles Ctrl-C only between waits.
WAIT_TIMEOUT = duration(milliseconds=100)
# Seconds without a forwarded pose before a warning. The delay also leaves time for discovery at the start.
SILENCE_TIMEOUT = 2.0
# Seconds by which a stamp on a synchronised clock may lie in the future.
CLOCK_TOLERANCE = 0.01


class PoseTopic:
    """One robot's subscription."""

    def __init__(self, participant: DomainParticipant, robot: int | str, name: str, up: str, same_clock: bool) -> None:
        self.robot = robot
        self.name = name
        self.up = up
        self.same_clock = same_clock
        self.domain_id = participant.domain_id
        self.reader = create_reader(participant, name, PoseStamped)
        self.has_message = ReadCondition(self.reader, SampleState.Any | ViewState.Any | InstanceState.Any)
        self.clock = StampClock()
        self.last_forwarded = time.monotonic()
        self.drop_reason = ""
        self.drop_time = -math.inf
        self.warning: str | None = None
        self.warned_of_clock = False

    def take(self) -> Observation | None:
        """Returns the newest pose, if it is new and usable."""
        try:
            message = take_latest(self.reader)
            return self.convert(message) if message else None
        except ValueError as error:
            self.note_dropped(str(error))
            return None

    def convert(self, message: PoseStamped) -> Observation:
        position = message.pose.position
        rotation = message.pose.orientation
        pose = project((position.x, position.y, position.z), (rotation.x, rotation.y, rotation.z, rotation.w), self.up)
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        publisher = message.sample_info.publication_handle  # type: ignore[attr-defined]
        capture_time = self.clock.capture_time(stamp, time.monotonic(), publisher)
        return Observation(self.robot, pose, capture_time, self.age(stamp))

    def age(self, stamp: float) -> float | None:
        if not self.same_clock or stamp == 0:
            return None
        age = time.time() - stamp
        if age >= -CLOCK_TOLERANCE:
            return max(age, 0.0)
        if not self.warned_of_clock:
            log.warning("%s has a stamp %.3f s in the future, so --same-clock does not hold", self.name, -age)
            self.warned_of_clock = True
        return None

    def note_dropped(self, reason: str) -> None:
        self.drop_reason = reason
        self.drop_time = time.monotonic()

    def note_forwarded(self) -> None:
        self.last_forwarded = time.monotonic()
        if self.warning:
            log.info("%s is delivering poses", self.name)
            self.warning = None

    def warn_if_silent(self) -> None:
        now = time.monotonic()
        if now - self.last_forwarded < SILENCE_TIMEOUT:
            return
        detail = ""
        if not self.reader.get_matched_publications():
            warning = "has no PoseStamped publisher"
            detail = f": check its name, its type and ROS_DOMAIN_ID (now {self.domain_id})"
        elif now - self.drop_time < SILENCE_TIMEOUT:
            warning = "has only unusable poses"
            detail = f": {self.drop_reason}"
        else:
            warning = "is silent"
        if warning != self.warning:
            log.warning("%s %s%s", self.name, warning, detail)
            self.warning = warning


class PacketSender:
    def __init__(self, host: str, port: int) -> None:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        # IPv4 is preferred, because "localhost" may resolve to ::1 while the coordinator listens on 127.0.0.1.
        family, _, _, _, address = min(addresses, key=lambda entry: entry[0] != socket.AF_INET)
        self.address: tuple[Any, ...] = address
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        # A full send buffer must drop a packet instead of delaying it.
        self.socket.setblocking(False)
        self.is_failing = False

    def send(self, packet: bytes) -> None:
        try:
            self.socket.sendto(packet, self.address)
            self.is_failing = False
        except OSError as error:
            if not self.is_failing:
                log.warning("cannot send to %s: %s", self.address[0], error)
            self.is_failing = True


def forward(domain_id: int, robots: dict[int | str, str], up: str, same_clock: bool, sender: PacketSender) -> NoReturn:
    participant = DomainParticipant(domain_id)
    topics = [PoseTopic(participant, robot, name, up, same_clock) for robot, name in robots.items()]
    wait_set = WaitSet(participant)
    for topic in topics:
        wait_set.attach(topic.has_message)
    encoder = PacketEncoder()
    next_packet_time = 0.0
    while True:
        if wait_set.wait(WAIT_TIMEOUT):
            time.sleep(max(BATCH_WINDOW, next_packet_time - time.monotonic()))
            next_packet_time = time.monotonic() + MIN_PACKET_INTERVAL
            forward_batch(topics, encoder, sender)
        for topic in topics:
            topic.warn_if_silent()


def forward_batch(topics: list[PoseTopic], encoder: PacketEncoder, sender: PacketSender) -> None:
    batch = {topic: observation for topic in topics if (observation := topic.take())}
    packet, included = encoder.encode(list(batch.values()))
    if packet:
        sender.send(packet)
    included_robots = {observation.robot for observation in included}
    for topic in batch:
        if topic.robot in included_robots:
            topic.note_forwarded()
        else:
            topic.note_dropped("the stamps lag behind those of the other topics")
