"""The message types, against the ROS 2 definitions in the rosbags package."""

import dataclasses

import pytest
from cyclonedds.idl import IdlStruct
from ros2_messages import BatteryState, Header, Point, Pose, PoseStamped, Quaternion, Time, Twist, TwistStamped, Vector3
from rosbags.typesys import Stores, get_typestore

HEADER = Header(Time(1, 2), "world")
TWIST = Twist(Vector3(3, 4, 5), Vector3(6, 7, 8))
MESSAGES = {
    "geometry_msgs/msg/Twist": TWIST,
    "geometry_msgs/msg/TwistStamped": TwistStamped(HEADER, TWIST),
    "geometry_msgs/msg/PoseStamped": PoseStamped(HEADER, Pose(Point(3, 4, 5), Quaternion(6, 7, 8, 9))),
    "sensor_msgs/msg/BatteryState": BatteryState(HEADER, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, True, [13], [14], "a", "b"),
}


def assert_same_fields(ours: object, reference: object) -> None:
    if dataclasses.is_dataclass(ours):
        for field in dataclasses.fields(ours):
            assert_same_fields(getattr(ours, field.name), getattr(reference, field.name))
    else:
        assert ours == reference


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
@pytest.mark.parametrize(("name", "message"), MESSAGES.items())
def test_a_message_has_the_ros_wire_format(distribution: Stores, name: str, message: IdlStruct) -> None:
    assert_same_fields(message, get_typestore(distribution).deserialize_cdr(message.serialize(), name))
    package, _, type_name = name.split("/")
    assert message.__idl_typename__ == f"{package}::msg::dds_::{type_name}_"
