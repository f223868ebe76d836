"""Runs a Jostle lab's room in MuJoCo, in real time: it takes motor commands from the agents, and sends poses."""

import argparse
import asyncio
import contextlib
import json
import shutil
import signal
import socket
import time
from pathlib import Path

from agents import running_agents
from lab_config import LabConfig, read_lab_config
from model import DC_MOTOR, SPEED_SERVO
from motor_port import MotorPort
from physics import Physics, Pose
from state_log import StateLog


class Room:
    def __init__(self, lab: LabConfig, physics: Physics, log: StateLog | None) -> None:
        self.lab = lab
        self.physics = physics
        self.log = log
        self.pose_socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.start_monotonic = time.monotonic()
        self.start_unix = time.time()

    def clock(self) -> float:
        """Returns the time that the simulation should have reached."""
        return time.monotonic() - self.start_monotonic

    async def run(self) -> None:
        frame_period = 1 / self.lab.pose_rate
        while True:
            # A late frame is not made up for, because the coordinator uses only the newest poses.
            await asyncio.sleep(frame_period - self.clock() % frame_period)
            self.physics.advance_to(self.clock())
            poses = self.physics.poses()
            contacts = self.physics.take_contacts()
            self.send_poses(poses)
            if self.log:
                self.log.write(self.start_unix + self.physics.time, poses, contacts)

    def send_poses(self, poses: list[Pose]) -> None:
        packet = {
            "v": 1,
            "time": self.physics.time,
            "age": max(0.0, self.clock() - self.physics.time),
            "physics_engine": "mujoco",
            "poses": [pose._asdict() for pose in poses],
        }
        self.pose_socket.sendto(json.dumps(packet).encode(), self.lab.pose_address)


async def serve(lab: LabConfig, options: argparse.Namespace) -> None:
    motor = DC_MOTOR if options.driver_protocol == 1 else SPEED_SERVO
    physics = Physics(lab, motor, options.seed)
    room = Room(lab, physics, StateLog(options.log) if options.log else None)
    motor_port = MotorPort(lab, options.driver_protocol, physics, room.clock)
    # The protocol has no authentication, so only this machine may connect.
    server = await asyncio.start_server(motor_port.handle_connection, "127.0.0.1", options.motor_port)
    motor_address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    simulation = asyncio.create_task(room.run())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, simulation.cancel)
    agents = running_agents(lab, options.driver_protocol, motor_address)
    with contextlib.nullcontext() if options.no_agents else agents, contextlib.suppress(asyncio.CancelledError):
        print(f"MuJoCo runs {len(lab.ids)} robots, with the motor port {motor_address}", flush=True)
        await simulation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path, help="the lab's configuration file")
    parser.add_argument(
        "--driver-protocol", type=int, choices=[1, 2], default=1, help="1 for DC motors (default), 2 for speed servos"
    )
    parser.add_argument("--seed", type=int, default=1, help="the seed of the motors' differences and the headings")
    parser.add_argument("--log", type=Path, metavar="FOLDER", help="write MuJoCo's poses and contacts to this folder")
    parser.add_argument("--no-agents", action="store_true", help="do not start the agents")
    parser.add_argument("--motor-port", type=int, default=0, help="the agents' loopback port (default: a free port)")
    options = parser.parse_args()
    try:
        lab = read_lab_config(options.config)
    except KeyError as key:
        parser.error(f"{options.config} lacks the key {key}, which the room needs")
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {options.config}: {error}")
    if not options.no_agents and not shutil.which("robot-agent"):
        parser.error("robot-agent is not on PATH")
    asyncio.run(serve(lab, options))


if __name__ == "__main__":
    main()
