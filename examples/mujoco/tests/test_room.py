"""The room without Jostle: its motor port, and the contact log on which the campaign's tests rely."""

import contextlib
import socket
import time

import pandas as pd
import pytest
from processes import example_lab, running_room, write_lab


@contextlib.contextmanager
def room_without_agents(folder, protocol, ids=(1,)):
    lab = example_lab()
    lab["robots"]["ids"] = ids
    lab["arena"]["size"] = 0.5
    write_lab(folder, lab)
    with running_room(folder, "--no-agents", "--driver-protocol", str(protocol), "--log", "log") as port:
        yield port


@contextlib.contextmanager
def connection(port, greeting):
    """Yields a function that sends a command and returns the answer."""
    with socket.create_connection(("127.0.0.1", port), timeout=30) as client, client.makefile("rw") as stream:

        def send(command):
            print(command, file=stream, flush=True)
            return stream.readline().strip()

        print(greeting, file=stream)
        yield send


@pytest.mark.parametrize(("protocol", "command"), [(1, "0.3 0.3"), (2, "0.2 0 0.3")])
def test_a_robot_stops_when_its_agent_is_silent(tmp_path, protocol, command):
    with room_without_agents(tmp_path, protocol) as port, connection(port, f"jostle-motors {protocol} 1") as send:
        assert send(command) == "8.40"
        time.sleep(2)
    poses = pd.read_csv(tmp_path / "log" / "poses.csv")
    path_length = (poses.x.diff() ** 2 + poses.y.diff() ** 2).pow(0.5).sum()
    # The robot drives at about 0.2 m/s for 0.3 s.
    assert 0.02 < path_length < 0.15


def test_a_contact_with_a_wall_is_logged(tmp_path):
    with room_without_agents(tmp_path, 1) as port, connection(port, "jostle-motors 1 1") as send:
        for _ in range(30):
            send("0.6 0.6")
            time.sleep(0.1)
    contacts = pd.read_csv(tmp_path / "log" / "contacts.csv")
    assert contacts["first"].str.endswith("wall").all()
    assert set(contacts.second) == {"robot 1"}


def test_a_contact_between_robots_is_logged(tmp_path):
    # The room has too little space for these robots, so neighbours overlap at the start.
    with room_without_agents(tmp_path, 1, ids=list(range(1, 22))):
        time.sleep(1)
    contacts = pd.read_csv(tmp_path / "log" / "contacts.csv")
    assert ("robot 1", "robot 2") in zip(contacts["first"], contacts.second)


def test_bad_lines_are_answered_with_their_cause(tmp_path):
    cases = [
        ("hello", "0 0", "jostle-motors 1 ID"),
        ("jostle-motors 2 1", "0 0 0", "--driver-protocol"),
        ("jostle-motors 1 9", "0 0", "no robot 9"),
        ("jostle-motors 1 1", "0 0 0", "LEFT RIGHT"),
        ("jostle-motors 1 1", "nan 0", "not finite"),
        ("jostle-motors 1 2", "0 0", "another agent"),
    ]
    with room_without_agents(tmp_path, 1, ids=[1, 2]) as port, connection(port, "jostle-motors 1 2") as first_agent:
        first_agent("0 0")
        for greeting, command, cause in cases:
            with connection(port, greeting) as send:
                answer = send(command)
            assert answer.startswith("error ")
            assert cause in answer
