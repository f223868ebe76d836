"""`ros2_adapter.py cmd-vel`, against real DDS subscribers."""

import math
import signal
import socket
import struct
import time

import pytest
from cyclonedds.domain import DomainParticipant
from cyclonedds.internal import InvalidSample
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from harness import DOMAIN_ID, Agent, Program, Start, try_to_connect, wait_for
from ros2_cmd_vel import describe_missing_subscriber
from ros2_messages import BatteryState, Header, Time, Twist, TwistStamped, Vector3
from ros2_topics import create_writer

STOP = Twist(Vector3(0, 0, 0), Vector3(0, 0, 0))
MOVE = Twist(Vector3(0.1, 0, 0), Vector3(0, 0, -1.5))
MOVE_COMMAND = b"0.1 -1.5 0.3\n"


class Subscriber:
    """A robot's velocity subscription. It is reliable, as by default in ROS 2."""

    def __init__(self, participant: DomainParticipant, topic: str, stamped: bool = True) -> None:
        qos = Qos(Policy.Reliability.Reliable(0), Policy.History.KeepAll)
        self.reader = DataReader(participant, Topic(participant, "rt" + topic, TwistStamped if stamped else Twist), qos)

    def messages(self) -> list[Twist | TwistStamped]:
        return [sample for sample in self.reader.read(1000) if not isinstance(sample, InvalidSample)]

    def twists(self) -> list[Twist]:
        return [message.twist if isinstance(message, TwistStamped) else message for message in self.messages()]

    def wait_for_repeated_stop(self) -> None:
        wait_for(lambda: MOVE in self.twists() and self.twists()[-3:] == [STOP] * 3)


def start_adapter(start: Start, topic: str, *arguments: str) -> Program:
    return start("ros2_adapter.py", "cmd-vel", "--listen", "127.0.0.1:0", "--topic", topic, *arguments)


def connect_and_move(adapter: Program, robot: Subscriber) -> Agent:
    agent = wait_for(lambda: try_to_connect(adapter.port()))
    # The subscriber may discover the adapter later than the adapter discovers the subscriber.
    wait_for(lambda: agent.ask(MOVE_COMMAND) == "ok" and MOVE in robot.twists()[-1:])
    return agent


@pytest.mark.parametrize("flag", ["--stamped", "--unstamped"])
def test_a_command_is_published_until_it_expires(
    start: Start, participant: DomainParticipant, topic: str, flag: str
) -> None:
    robot = Subscriber(participant, topic, stamped=flag == "--stamped")
    started = time.time()
    agent = connect_and_move(start_adapter(start, topic, flag), robot)
    robot.wait_for_repeated_stop()
    # The open connection shows that the stop did not come from the idle timeout.
    assert agent.ask(b"0 0 0\n") == "ok"
    message = robot.messages()[-1]
    if isinstance(message, TwistStamped):
        assert started <= message.header.stamp.sec + message.header.stamp.nanosec / 1e9 <= time.time()


def test_a_subscriber_of_the_other_type_is_a_fault_until_a_matching_one_appears(
    start: Start, participant: DomainParticipant, topic: str
) -> None:
    unstamped = Subscriber(participant, topic, stamped=False)
    agent = Agent(start_adapter(start, topic).port())
    fault = f"error no TwistStamped subscriber on {topic}: try --unstamped, or check ROS_DOMAIN_ID (now {DOMAIN_ID})"
    assert agent.ask(MOVE_COMMAND) == fault

    stamped = Subscriber(participant, topic)
    wait_for(lambda: agent.ask(MOVE_COMMAND) == "ok" and MOVE in stamped.twists())
    assert unstamped.messages() == []

    del stamped.reader
    wait_for(lambda: agent.ask(MOVE_COMMAND) == fault)


def test_a_long_topic_name_leaves_room_for_the_remedy() -> None:
    assert len(f"error {describe_missing_subscriber(232, '/robot' * 30, stamped=True)}\n") <= 128


def test_a_killed_agent_and_a_malformed_line_stop_the_robot_and_the_agent_can_reconnect(
    start: Start, participant: DomainParticipant, topic: str
) -> None:
    robot = Subscriber(participant, topic)
    adapter = start_adapter(start, topic)
    agent = connect_and_move(adapter, robot)
    # A zero linger time resets the connection, as the kernel does for a process that is killed with unread data.
    agent.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    agent.close()
    robot.wait_for_repeated_stop()

    agent = connect_and_move(adapter, robot)
    assert agent.ask(b"nan 0 0.3\n").startswith("error malformed line")
    robot.wait_for_repeated_stop()
    assert all(twist in (MOVE, STOP) for twist in robot.twists())


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_stops_the_robot_and_ends_the_adapter(
    start: Start, participant: DomainParticipant, topic: str, number: signal.Signals
) -> None:
    robot = Subscriber(participant, topic)
    adapter = start_adapter(start, topic)
    agent = connect_and_move(adapter, robot)
    adapter.process.send_signal(number)
    assert adapter.wait_for_exit() == 0
    robot.wait_for_repeated_stop()
    assert agent.read_answer() == ""


def test_a_new_adapter_stops_the_robot_without_an_agent(
    start: Start, participant: DomainParticipant, topic: str
) -> None:
    robot = Subscriber(participant, topic)
    start_adapter(start, topic)
    wait_for(lambda: STOP in robot.twists())


def test_the_answer_is_the_battery_voltage_while_it_is_known(
    start: Start, participant: DomainParticipant, topic: str
) -> None:
    robot = Subscriber(participant, topic)
    battery = create_writer(participant, f"{topic}/battery", BatteryState)
    agent = connect_and_move(start_adapter(start, topic, "--battery-topic", f"{topic}/battery"), robot)

    def answer_after(voltage: float) -> str:
        battery.write(BatteryState(Header(Time(0, 0), ""), voltage, 0, 0, 0, 0, 0, 0, 0, 0, 0, True, [], [], "", ""))
        return agent.ask(b"0 0 0\n")

    wait_for(lambda: answer_after(11.87) == "11.87")
    wait_for(lambda: answer_after(math.nan) == "ok")
