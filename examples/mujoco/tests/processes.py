"""Starts the room and Jostle's programs on free loopback ports."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[1]
REPOSITORY = EXAMPLE.parents[1]
ENVIRONMENT = {**os.environ, "PATH": os.environ["PATH"] + os.pathsep + str(REPOSITORY / "target" / "debug")}
# Only a program that hangs reaches this limit, in seconds.
PROGRAM_TIMEOUT = 400


def free_address(kind):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def example_lab():
    lab = tomllib.loads((EXAMPLE / "lab.toml").read_text())
    lab["poses"]["listen"] = free_address(socket.SOCK_DGRAM)
    lab["broker"]["listen"] = free_address(socket.SOCK_STREAM)
    return lab


def write_lab(folder, lab):
    lines = [f"version = {lab['version']}"]
    for name, table in lab.items():
        if isinstance(table, dict):
            lines += [f"{name}.{key} = {json.dumps(value)}" for key, value in table.items()]
    (folder / "lab.toml").write_text("\n".join(lines))


@contextlib.contextmanager
def running_room(folder, *flags):
    """Yields the number of the motor port."""
    command = [sys.executable, EXAMPLE / "room.py", "lab.toml", *flags]
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as room:
        try:
            first_line = room.stdout.readline()
            assert first_line, "the room did not start"
            yield int(first_line.rsplit(":", 1)[1])
        finally:
            room.terminate()
    assert room.returncode == 0


def run(folder, *command):
    subprocess.run(command, cwd=folder, env=ENVIRONMENT, stdin=subprocess.DEVNULL, timeout=PROGRAM_TIMEOUT, check=True)
