"""Subprocesses, a stand-in agent and waiting, for the adapters' tests."""

import os
import re
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

ADAPTERS = Path(__file__).parent.parent
# Only a failing test waits this long.
TIMEOUT = 20.0
# Ids up to 101 keep the DDS ports below Linux's ephemeral range.
DOMAIN_ID = 1 + os.getpid() % 100
LOOPBACK_ONLY = """
<General>
  <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
  <AllowMulticast>false</AllowMulticast>
</General>
<Discovery>
  <ParticipantIndex>auto</ParticipantIndex>
  <Peers><Peer address="127.0.0.1"/></Peers>
</Discovery>
"""


def wait_for(condition: Callable[[], Result | None]) -> Result:
    """Returns the first true result of `condition`."""
    deadline = time.monotonic() + TIMEOUT
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


class Program:
    """A running program of the adapters folder. `lines` collects its standard output and standard error."""

    def __init__(self, script: str, *arguments: str) -> None:
        command = [sys.executable, str(ADAPTERS / script), *arguments]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.lines: list[str] = []
        self.collector = threading.Thread(target=self.collect_lines)
        self.collector.start()

    def collect_lines(self) -> None:
        assert self.process.stdout
        with self.process.stdout as output:
            self.lines.extend(line.rstrip() for line in output)

    def wait_for_output(self, pattern: str) -> re.Match[str]:
        return wait_for(lambda: re.search(pattern, "\n".join(self.lines)))

    def port(self) -> int:
        return int(self.wait_for_output(r"listening on 127\.0\.0\.1:(\d+)")[1])

    def wait_for_exit(self) -> int:
        status = self.process.wait(TIMEOUT)
        self.collector.join()
        return status

    def close(self) -> None:
        self.process.terminate()
        try:
            self.wait_for_exit()
        finally:
            self.process.kill()
        assert not any("Traceback" in line for line in self.lines), "\n".join(self.lines)


Start = Callable[..., Program]


class Agent:
    """The client side of the motor driver protocol."""

    def __init__(self, port: int, greeting: bytes = b"jostle-motors 2 7\n") -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), TIMEOUT)
        self.answers = self.socket.makefile("rb")
        self.socket.sendall(greeting)

    def ask(self, line: bytes) -> str:
        self.socket.sendall(line)
        return self.read_answer()

    def read_answer(self) -> str:
        answer = self.answers.readline()
        assert len(answer) <= 128
        return answer.decode("ascii").rstrip("\n")

    def close(self) -> None:
        self.answers.close()
        self.socket.close()


def try_to_connect(port: int) -> Agent | None:
    """Returns None while the driver refuses the agent or reports a fault."""
    try:
        agent = Agent(port)
        if agent.ask(b"0 0 0\n") == "ok":
            return agent
        agent.close()
    except ConnectionError:
        pass
    return None
