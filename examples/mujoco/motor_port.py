"""The TCP port through which all agents drive their motors. docs/motor-drivers.md describes the protocol."""

import asyncio
import contextlib
import math
from collections.abc import Callable

from lab_config import LabConfig
from physics import Physics

# The protocol requires the motors to stop after this many seconds without a command.
COMMAND_TIMEOUT = 0.3


class MotorPort:
    def __init__(self, lab: LabConfig, protocol: int, physics: Physics, clock: Callable[[], float]) -> None:
        self.lab = lab
        self.protocol = protocol
        self.physics = physics
        self.clock = clock
        self.connected_robots: set[int] = set()

    async def handle_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            try:
                robot = self.parse_greeting(await reader.readline())
                await self.answer_commands(robot, reader, writer)
            except ValueError as error:
                writer.write(f"error {error}\n".encode())

    async def answer_commands(self, robot: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.connected_robots.add(robot)
        try:
            while line := await reader.readline():
                left, right, expiry = self.parse_command(line)
                # Without this step, a command would act in the past whenever the simulation is behind the clock.
                self.physics.advance_to(self.clock())
                self.physics.drive(robot, left, right, until=self.physics.time + expiry)
                writer.write(b"%.2f\n" % self.lab.full_battery)
        finally:
            self.physics.drive(robot, 0.0, 0.0, until=0.0)
            self.connected_robots.remove(robot)

    def parse_greeting(self, line: bytes) -> int:
        """Returns the robot's id."""
        words = line.split()
        if len(words) != 3 or words[:2] != [b"jostle-motors", b"%d" % self.protocol]:
            raise ValueError(f"expected jostle-motors {self.protocol} ID; check the agent's --driver-protocol")
        robot = int(words[2])
        if robot not in self.lab.ids:
            raise ValueError(f"the room has no robot {robot}")
        if robot in self.connected_robots:
            raise ValueError(f"another agent drives robot {robot}")
        return robot

    def parse_command(self, line: bytes) -> tuple[float, float, float]:
        """Returns the inputs of the left and right motors, and the seconds for which the inputs hold."""
        numbers = [float(word) for word in line.split()]
        if not all(map(math.isfinite, numbers)):
            raise ValueError("a number is not finite")
        match self.protocol, numbers:
            case 1, [left, right]:
                return left, right, COMMAND_TIMEOUT
            case 2, [speed, turn_rate, expiry]:
                speed_offset = turn_rate * self.lab.wheel_base / 2
                left = (speed - speed_offset) / self.lab.top_speed
                right = (speed + speed_offset) / self.lab.top_speed
                return left, right, min(expiry, COMMAND_TIMEOUT)
        raise ValueError("expected LEFT RIGHT" if self.protocol == 1 else "expected SPEED TURN_RATE EXPIRY")
