"""Connects Jostle to ROS 2 robots and pose topics, without a ROS installation. See docs/ros2.md."""

import argparse
import asyncio
import logging
import os
import re
import signal
import sys

from example_driver import DEFAULT_PORT

# A higher domain id would need UDP ports above 65535.
MAX_DOMAIN_ID = 232


def main() -> None:
    arguments = parse_arguments()
    domain_id = read_domain_id()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    # Modules that need cyclonedds are imported late, so that --help works without it.
    try:
        from cyclonedds.core import DDSException
    except ImportError as error:
        requirements = os.path.join(os.path.dirname(__file__), "requirements.txt")
        sys.exit(f"error: cannot load cyclonedds ({error}). Install it with: pip install -r {requirements}")
    try:
        arguments.run(arguments, domain_id)
    except DDSException as error:
        sys.exit(f"error: DDS failed. Check CYCLONEDDS_URI and the network interfaces. {error}")
    except KeyboardInterrupt:
        pass


def run_cmd_vel(arguments: argparse.Namespace, domain_id: int) -> None:
    from ros2_cmd_vel import Ros2Robot, serve

    host, port = arguments.listen
    robot = Ros2Robot(domain_id, arguments.topic, arguments.stamped, arguments.battery_topic)
    try:
        asyncio.run(serve(robot, host, port))
    except (OSError, UnicodeError) as error:
        sys.exit(f"error: cannot listen on {host}:{port}: {error}")


def run_poses(arguments: argparse.Namespace, domain_id: int) -> None:
    from ros2_poses import PacketSender, forward

    host, port = arguments.to
    try:
        sender = PacketSender(host, port)
    except (OSError, UnicodeError) as error:
        sys.exit(f"error: cannot send to {host}:{port}: {error}")
    # A process that a shell script starts in the background would otherwise ignore SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    forward(domain_id, dict(arguments.robot), arguments.up, arguments.same_clock, sender)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog="ROS_DOMAIN_ID and CYCLONEDDS_URI configure DDS.")
    commands = parser.add_subparsers(dest="command", required=True)
    add_cmd_vel_arguments(commands.add_parser("cmd-vel", help="publish a robot agent's commands as velocities"))
    poses = commands.add_parser("poses", help="send PoseStamped topics to the coordinator")
    add_poses_arguments(poses)
    arguments = parser.parse_args()
    if arguments.command == "poses":
        names = [name for robot in arguments.robot for name in robot]
        if repeated := [name for name in names if names.count(name) > 1]:
            poses.error(f"argument --robot: {repeated[0]} is given twice")
        if arguments.to[1] == 0:
            poses.error("argument --to: the port must not be 0")
    return arguments


def add_cmd_vel_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=run_cmd_vel, stamped=True)
    parser.add_argument(
        "--listen",
        type=parse_address,
        default=f"127.0.0.1:{DEFAULT_PORT}",
        metavar="HOST:PORT",
        help="where the agent connects; anyone who reaches it can drive the robot (default: %(default)s)",
    )
    parser.add_argument("--topic", type=parse_topic, default="/cmd_vel", help="velocity topic (default: %(default)s)")
    message_type = parser.add_mutually_exclusive_group()
    message_type.add_argument("--stamped", action="store_const", const=True, help="publish TwistStamped (default)")
    message_type.add_argument("--unstamped", action="store_const", const=False, dest="stamped", help="publish Twist")
    parser.add_argument("--battery-topic", type=parse_topic, metavar="TOPIC", help="BatteryState topic for the voltage")


def add_poses_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=run_poses)
    parser.add_argument(
        "--robot",
        type=parse_robot,
        action="append",
        required=True,
        metavar="ID=TOPIC",
        help="a robot's id or name, and its PoseStamped topic; repeat for each robot",
    )
    parser.add_argument(
        "--to", type=parse_address, required=True, metavar="HOST:PORT", help="the coordinator's poses.listen address"
    )
    parser.add_argument("--up", choices=["z", "y"], default="z", help="the axis that points up (default: %(default)s)")
    parser.add_argument(
        "--same-clock",
        action="store_true",
        help="the stamps are on this machine's clock, or one synchronised with it, so report each packet's age",
    )


def parse_address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.+):([0-9]{1,5})", text)
    host = match[1].strip("[]") if match else ""
    if not match or not host or int(match[2]) > 65535:
        raise argparse.ArgumentTypeError(f"expected HOST:PORT, such as 127.0.0.1:{DEFAULT_PORT}, but got {text!r}")
    return host, int(match[2])


def parse_topic(text: str) -> str:
    topic = text if text.startswith("/") else "/" + text
    if not re.fullmatch(r"(/[A-Za-z_][A-Za-z0-9_]*)+", topic):
        raise argparse.ArgumentTypeError(f"expected a ROS topic name, such as /robot1/pose, but got {text!r}")
    return topic


def parse_robot(text: str) -> tuple[int | str, str]:
    robot, separator, topic = text.partition("=")
    if not robot or not separator:
        raise argparse.ArgumentTypeError(f"expected ID=TOPIC, such as 1=/robot1/pose, but got {text!r}")
    return int(robot) if robot.isdecimal() else robot, parse_topic(topic)


def read_domain_id() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not text.isdecimal() or int(text) > MAX_DOMAIN_ID:
        sys.exit(f"error: ROS_DOMAIN_ID must be a number from 0 to {MAX_DOMAIN_ID}, but is {text!r}")
    return int(text)


if __name__ == "__main__":
    main()
