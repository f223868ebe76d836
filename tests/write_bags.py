"""Writes the poses of poses.csv, as Jostle exports them, into ROS 2 bags in the present folder."""

import math

import pandas as pd
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

store = get_typestore(Stores.ROS2_HUMBLE)


def make(name, *fields):
    return store.types[name.replace("/", "/msg/")](*fields)


def header(time, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(time, 10**9)), frame)


def rotation(heading):
    return make("geometry_msgs/Quaternion", 0, 0, math.sin(heading / 2), math.cos(heading / 2))


def stamped_pose(time, row):
    pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", row.x, row.y, 0.05), rotation(row.heading))
    message = make("geometry_msgs/PoseStamped", header(time, "world"), pose)
    return [(f"/mocap/bot{row.robot}/pose", message), (f"/bot{row.robot}/goal_pose", message)]


def transforms(time, row):
    """Each robot's odometry has its own origin, a quarter turn from the map's."""

    def link(parent, child, x, y, heading):
        shift = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, y, 0), rotation(heading))
        return make("geometry_msgs/TransformStamped", header(time, parent), child, shift)

    odom = f"bot{row.robot}/odom"
    origin = link("map", odom, row.robot, 0, math.pi / 2)
    base = link(odom, f"bot{row.robot}/base_link", row.y, row.robot - row.x, row.heading - math.pi / 2)
    return [("/tf", make("tf2_msgs/TFMessage", [origin, base]))]


for name, messages in [("mocap", stamped_pose), ("tf", transforms)]:
    with Writer(name, version=9, storage_plugin=StoragePlugin.MCAP) as bag:
        connections = {}
        for row in pd.read_csv("poses.csv").itertuples():
            time = 1_700_000_000 * 10**9 + round(row.time * 1e9)
            for topic, message in messages(time, row):
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, message.__msgtype__, typestore=store)
                bag.write(connections[topic], time + 4_000_000, store.serialize_cdr(message, message.__msgtype__))
