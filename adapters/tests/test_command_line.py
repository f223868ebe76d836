"""The ROS 2 adapter's messages for bad arguments and a bad environment."""

import socket
import subprocess
import sys

import pytest
from harness import ADAPTERS, LOOPBACK_ONLY, TIMEOUT, Start


def assert_fails(start: Start, arguments: str, message: str) -> None:
    adapter = start("ros2_adapter.py", *arguments.split())
    assert adapter.wait_for_exit() != 0
    assert message in adapter.lines[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cmd-vel --listen 7100", "expected HOST:PORT"),
        ("cmd-vel --listen 127.0.0.1:70000", "expected HOST:PORT"),
        ("cmd-vel --topic /cmd-vel", "expected a ROS topic name"),
        ("cmd-vel --stamped --unstamped", "not allowed with"),
        ("poses --to 127.0.0.1:0 --robot /pose", "expected ID=TOPIC"),
        ("poses --to 127.0.0.1:0 --robot 1=/a", "the port must not be 0"),
        ("poses --to 127.0.0.1:0 --robot 1=/a --robot 01=/b", "1 is given twice"),
        ("poses --to 127.0.0.1:0 --robot 1=/a --robot 2=a", "/a is given twice"),
    ],
)
def test_a_bad_argument_is_explained(start: Start, arguments: str, message: str) -> None:
    assert_fails(start, arguments, message)


@pytest.mark.parametrize(
    ("variable", "value"), [("ROS_DOMAIN_ID", "233"), ("CYCLONEDDS_URI", LOOPBACK_ONLY + "<Bad/>")]
)
def test_a_bad_variable_is_named(start: Start, monkeypatch: pytest.MonkeyPatch, variable: str, value: str) -> None:
    monkeypatch.setenv(variable, value)
    assert_fails(start, "cmd-vel --listen 127.0.0.1:0", variable)


def test_a_port_in_use_is_explained(start: Start) -> None:
    with socket.create_server(("127.0.0.1", 0)) as other:
        assert_fails(start, f"cmd-vel --listen 127.0.0.1:{other.getsockname()[1]}", "cannot listen on")


def test_a_missing_cyclonedds_is_explained() -> None:
    # -S hides the installed packages, and -E ignores PYTHONPATH.
    command = [sys.executable, "-S", "-E", str(ADAPTERS / "ros2_adapter.py"), "cmd-vel", "--listen", "127.0.0.1:0"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT, check=False)
    assert result.returncode == 1
    assert result.stderr.startswith("error: cannot load cyclonedds")
    assert "pip install -r" in result.stderr
