"""A motor driver that publishes the agent's commands on a ROS 2 velocity topic."""

import asyncio
import logging
import math
import time

from cyclonedds.core import DDSException
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.pub import DataWriter
from example_driver import Driver, Robot
from ros2_messages import BatteryState, Header, Time, Twist, TwistStamped, Vector3
from ros2_topics import create_reader, create_writer, take_latest

log = logging.getLogger(__name__)

# A robot without a command timeout keeps driving if it misses a stop, and a best-effort subscriber can miss one.
STOP_REPEATS = 3
# A new subscriber gets stops for about a second, because it may discover the adapter after the adapter discovers it.
INITIAL_STOP_REPEATS = 30
POLL_INTERVAL = 0.03
# Seconds for which a voltage stays valid. Some robots publish it only every few seconds.
BATTERY_TIMEOUT = 15.0
# A longer topic name would push the remedy out of an answer's 128 bytes.
MAX_TOPIC_IN_ANSWER = 36


class Ros2Robot(Robot):
    """Call `poll` every POLL_INTERVAL seconds."""

    def __init__(self, domain_id: int, topic: str, stamped: bool, battery_topic: str | None) -> None:
        participant = DomainParticipant(domain_id)
        self.writer: DataWriter[IdlStruct] = create_writer(participant, topic, TwistStamped if stamped else Twist)
        self.battery_reader = create_reader(participant, battery_topic, BatteryState) if battery_topic else None
        self.stamped = stamped
        self.topic = topic
        self.no_subscriber_text = describe_missing_subscriber(domain_id, topic, stamped)
        self.subscribers: set[int] = set()
        self.is_stopped = True
        self.stops_to_repeat = 0
        self.voltage = math.nan
        self.voltage_time = -math.inf

    def drive(self, speed: float, turn_rate: float) -> None:
        has_subscriber = bool(self.writer.get_matched_subscriptions())
        was_stopped = self.is_stopped
        self.is_stopped = not has_subscriber or (speed == 0 and turn_rate == 0)
        if not self.is_stopped:
            self.stops_to_repeat = 0
        elif not was_stopped:
            self.stops_to_repeat = STOP_REPEATS
        if not has_subscriber:
            raise OSError(self.no_subscriber_text)
        self.publish(speed, turn_rate)

    def battery_voltage(self) -> float | None:
        is_recent = time.monotonic() - self.voltage_time < BATTERY_TIMEOUT
        return self.voltage if is_recent and 0 < self.voltage < math.inf else None

    def poll(self) -> None:
        self.track_subscribers()
        if self.stops_to_repeat > 0:
            self.stops_to_repeat -= 1
            self.repeat_stop()
        if self.battery_reader and (battery := take_latest(self.battery_reader)):
            self.voltage = battery.voltage
            self.voltage_time = time.monotonic()

    def track_subscribers(self) -> None:
        subscribers = set(self.writer.get_matched_subscriptions())
        if subscribers != self.subscribers:
            log.info("subscribers on %s: %d", self.topic, len(subscribers))
        # A new subscriber may still be executing the last command of an adapter that was killed.
        if subscribers - self.subscribers and self.is_stopped:
            self.stops_to_repeat = INITIAL_STOP_REPEATS
        self.subscribers = subscribers

    def repeat_stop(self) -> None:
        try:
            self.publish(0.0, 0.0)
        except OSError as error:
            log.warning("%s", error)

    def publish(self, speed: float, turn_rate: float) -> None:
        twist = Twist(linear=Vector3(speed, 0.0, 0.0), angular=Vector3(0.0, 0.0, turn_rate))
        header = Header(Time(*divmod(time.time_ns(), 10**9)), frame_id="base_link")
        try:
            self.writer.write(TwistStamped(header, twist) if self.stamped else twist)
        except DDSException as error:
            raise OSError(f"cannot publish on {self.topic}: {error}") from error


def describe_missing_subscriber(domain_id: int, topic: str, stamped: bool) -> str:
    if len(topic) > MAX_TOPIC_IN_ANSWER:
        topic = "..." + topic[3 - MAX_TOPIC_IN_ANSWER :]
    message_type, other_flag = ("TwistStamped", "--unstamped") if stamped else ("Twist", "--stamped")
    return f"no {message_type} subscriber on {topic}: try {other_flag}, or check ROS_DOMAIN_ID (now {domain_id})"


async def serve(robot: Ros2Robot, host: str, port: int) -> None:
    """Returns after an exit signal, with the robot stopped."""
    server = asyncio.create_task(Driver(robot).serve(host, port))
    while True:
        await asyncio.wait([server], timeout=POLL_INTERVAL)
        if server.done():
            break
        robot.poll()
    # This raises if the port was taken. No stop is sent then, because another adapter may be driving the robot.
    await server
    for _ in range(STOP_REPEATS):
        robot.repeat_stop()
        await asyncio.sleep(POLL_INTERVAL)
