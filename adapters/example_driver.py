"""A motor driver to copy for a new robot. Replace the two methods of `Robot`, and run `example_driver.py [PORT]`.

It speaks version 2 of the protocol in docs/motor-drivers.md, and needs only the standard library.
"""

import asyncio
import contextlib
import math
import re
import signal
import sys

DEFAULT_PORT = 7100
MAX_LINE_BYTES = 128
MAX_EXPIRY = 0.3
# Seconds of silence that close a connection, so that a dead agent cannot lock out the next one.
IDLE_TIMEOUT = 2.0
# SIGTSTP (Ctrl-Z) is included, because a suspended driver could not stop the robot.
EXIT_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)


class Robot:
    """Both methods must return quickly. They raise OSError to report a fault, whose text the lab then shows."""

    def drive(self, speed: float, turn_rate: float) -> None:
        """Sets the forward speed in m/s, and the counter-clockwise turn rate in rad/s."""
        print(f"drive {speed:g} m/s {turn_rate:g} rad/s", flush=True)

    def battery_voltage(self) -> float | None:
        """Returns None if the voltage is unknown."""
        return None


def parse_command(line: bytes) -> tuple[float, float, float]:
    """Returns the speed, turn rate and expiry of a line that includes its newline, or raises ValueError."""
    match = re.fullmatch(rb"([-+.\deE]+) ([-+.\deE]+) ([-+.\deE]+)\r?\n", line)
    if not match or len(line) > MAX_LINE_BYTES:
        raise ValueError("expected SPEED TURN_RATE EXPIRY")
    speed, turn_rate, expiry = map(float, match.groups())
    if not (math.isfinite(speed) and math.isfinite(turn_rate) and 0 <= expiry <= MAX_EXPIRY):
        raise ValueError("a number is out of range")
    return (speed, turn_rate, expiry) if expiry > 0 else (0.0, 0.0, 0.0)


class Driver:
    """Serves one agent at a time, and stops the robot whenever no valid command is in force."""

    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.agent_connected = asyncio.Lock()
        self.exiting = asyncio.Event()
        self.expiry_timer: asyncio.TimerHandle | None = None

    async def serve(self, host: str, port: int) -> None:
        """Returns after an exit signal, with the robot stopped."""
        for number in EXIT_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(number, self.exiting.set)
        server = await asyncio.start_server(self.handle_connection, host, port, limit=MAX_LINE_BYTES)
        self.stop()
        print(f"listening on {host}:{server.sockets[0].getsockname()[1]}", file=sys.stderr)
        await self.exiting.wait()
        self.stop()
        server.close()

    async def handle_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            if self.agent_connected.locked():
                writer.write(b"error another agent is connected to this driver\n")
                return
            async with self.agent_connected:
                try:
                    await self.answer_commands(reader, writer)
                except ValueError as error:
                    writer.write(error_line(f"malformed line: {error}"))
                finally:
                    self.stop()

    async def answer_commands(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        greeting = re.fullmatch(rb"jostle-motors (\d+) \S+\r?\n", await read_line(reader, writer))
        if not greeting:
            raise ValueError("expected jostle-motors VERSION ID")
        while (line := await read_line(reader, writer)) and not self.exiting.is_set():
            if greeting[1] == b"2":
                writer.write(self.execute(*parse_command(line)))
            else:
                writer.write(error_line("this driver speaks version 2: start the agent with --driver-protocol 2"))

    def execute(self, speed: float, turn_rate: float, expiry: float) -> bytes:
        if self.expiry_timer:
            self.expiry_timer.cancel()
        if expiry > 0:
            self.expiry_timer = asyncio.get_running_loop().call_later(expiry, self.stop)
        try:
            self.robot.drive(speed, turn_rate)
            voltage = self.robot.battery_voltage()
        except OSError as error:
            self.stop()
            return error_line(str(error))
        return b"ok\n" if voltage is None else b"%.2f\n" % voltage

    def stop(self) -> None:
        # A lasting fault is reported in the answer to the next command.
        with contextlib.suppress(OSError):
            self.robot.drive(0.0, 0.0)


async def read_line(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes:
    """Returns no bytes once the connection has closed or timed out. Raises ValueError for an overlong line."""
    idle_timer = asyncio.get_running_loop().call_later(IDLE_TIMEOUT, writer.transport.abort)
    try:
        await writer.drain()
        return await reader.readline()
    finally:
        idle_timer.cancel()


def error_line(text: str) -> bytes:
    line = " ".join(["error", *text.split()])
    return line.encode("ascii", "replace")[: MAX_LINE_BYTES - 1] + b"\n"


if __name__ == "__main__":
    # The protocol has no authentication, so only this machine may connect.
    asyncio.run(Driver(Robot()).serve("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else DEFAULT_PORT))
