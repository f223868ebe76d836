import importlib.util
import json
import os
import re
import socket
import subprocess
import sys
import time
import types
import urllib.request
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
PROGRAMS = REPOSITORY / "target/debug"
SMALL_CAMERA = "[camera]\nsource = 'virtual'\nwidth = 1156\nheight = 868\n"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def run(*arguments):
    process = subprocess.run(arguments, capture_output=True, text=True, timeout=300, check=False)
    assert process.returncode == 0, process.stderr
    return process.stdout


def program(line):
    """Runs one of the Rust programs, and returns its JSON output."""
    name, *arguments = line.split()
    return json.loads(run(PROGRAMS / name, *arguments, "--json"))


class Coordinator:
    def __init__(self, line, environment):
        self.log = Path(f"coordinator-{time.monotonic_ns()}.log")
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [PROGRAMS / "coordinator", *line.split(), "--json", "--console", "127.0.0.1:0"],
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | environment,
            )
        self.url = wait_until(self._console_url_match)[1]

    def _console_url_match(self):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(r"Console: (http://\S+)/", self.log.read_text())

    def request(self, route, body=None):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.url}/api/v1/{route}", body) as response:
            return json.load(response)

    def has_turning_wheels(self):
        return any(any(robot["wheels"].values()) for robot in self.request("state")["robots"])

    def results(self):
        return [json.loads(line) for line in self.process.communicate(timeout=60)[0].splitlines()]


@pytest.fixture(autouse=True)
def temporary_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def start():
    started = []

    def start(line, **environment):
        Path("lab.toml").write_text(SMALL_CAMERA)
        started.append(Coordinator(line, environment))
        return started[-1]

    yield start
    for coordinator in started:
        coordinator.process.kill()
        coordinator.process.communicate()


@pytest.fixture
def sb3_without_torch(monkeypatch):
    """Skips Stable-Baselines3's `__init__` files, which import PyTorch. Its vector environments do not need it."""
    root = Path(importlib.util.find_spec("stable_baselines3").origin).parent
    for name in ["stable_baselines3", "stable_baselines3.common", "stable_baselines3.common.vec_env"]:
        package = types.ModuleType(name)
        package.__path__ = [str(root.parent / name.replace(".", "/"))]
        monkeypatch.setitem(sys.modules, name, package)
