"""DDS readers and writers with the topic names and QoS that ROS 2 nodes expect."""

from typing import TypeVar

from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.internal import InvalidSample
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration

Message = TypeVar("Message", bound=IdlStruct)

# ROS 2 names the DDS topic of /cmd_vel "rt/cmd_vel".
TOPIC_PREFIX = "rt"


def create_writer(participant: DomainParticipant, topic: str, message_type: type[Message]) -> DataWriter[Message]:
    """A reliable writer matches both kinds of subscriber. Its depth of 1 never resends a superseded message."""
    qos = Qos(Policy.Reliability.Reliable(duration(milliseconds=50)), Policy.History.KeepLast(1))
    return DataWriter(participant, Topic(participant, TOPIC_PREFIX + topic, message_type), qos)


def create_reader(participant: DomainParticipant, topic: str, message_type: type[Message]) -> DataReader[Message]:
    """A best-effort reader matches both kinds of publisher. Its depth of 1 thins a stream before Python decodes it."""
    qos = Qos(Policy.Reliability.BestEffort, Policy.History.KeepLast(1))
    return DataReader(participant, Topic(participant, TOPIC_PREFIX + topic, message_type), qos)


def take_latest(reader: DataReader[Message]) -> Message | None:
    """Removes and returns the newest message, if one has arrived since the last call."""
    # DDS reports a publisher's departure as a sample without data.
    messages = [sample for sample in reader.take(2) if not isinstance(sample, InvalidSample)]
    return messages[-1] if messages else None
