"""The protocol's stop rules, on the example driver. The ROS 2 adapter uses the same server."""

import asyncio
import signal
import time

import pytest
from example_driver import Driver, Robot
from harness import Agent, Program, Start, try_to_connect, wait_for

STOP = "drive 0 m/s 0 rad/s"


@pytest.fixture
def driver(start: Start) -> Program:
    return start("example_driver.py", "0")


def wait_for_stop_after(driver: Program, speed: float) -> None:
    driver.wait_for_output(f"drive {speed} m/s .*\n{STOP}")


def test_a_command_drives_the_robot_until_it_expires(driver: Program) -> None:
    agent = Agent(driver.port(), b"jostle-motors 2 7\r\n")
    sent = time.monotonic()
    assert agent.ask(b"0.1 -1.5 0.2\r\n") == "ok"
    driver.wait_for_output(f"drive 0.1 m/s -1.5 rad/s\n{STOP}")
    assert time.monotonic() - sent >= 0.2
    # The open connection shows that the stop did not come from the idle timeout.
    assert agent.ask(b"0 0 0\n") == "ok"


def test_a_new_command_replaces_the_previous_expiry(driver: Program) -> None:
    agent = Agent(driver.port())
    sent = time.monotonic()
    agent.ask(b"0.1 0 0.05\n0.2 0 0.3\n")
    wait_for_stop_after(driver, 0.2)
    assert time.monotonic() - sent >= 0.3


def test_an_unfinished_line_does_not_delay_the_expiry(driver: Program) -> None:
    agent = Agent(driver.port())
    agent.ask(b"0.1 0 0.05\n0.2 0")
    wait_for_stop_after(driver, 0.1)
    assert agent.ask(b" 0.1\n") == "ok"


def test_a_closed_connection_stops_the_robot_before_the_next_agent_drives(driver: Program) -> None:
    agent = Agent(driver.port())
    agent.ask(b"0.1 0 0.3\n")
    agent.close()
    wait_for(lambda: try_to_connect(driver.port())).ask(b"0.2 0 0.3\n")
    # The first stop is the closed connection's, and the second is the new agent's first command.
    driver.wait_for_output(f"drive 0.1 m/s .*\n({STOP}\n){{2,}}drive 0.2")


@pytest.mark.parametrize("line", [b"nan 0 0.3\n", b"0.5 0 0.4\n", b"0.5 0.5\n", b"\xff\n", b"5" * 500])
def test_a_malformed_line_stops_the_robot_and_closes_the_connection(driver: Program, line: bytes) -> None:
    agent = Agent(driver.port())
    agent.ask(b"0.1 0 0.3\n")
    assert agent.ask(line).startswith("error malformed line")
    assert agent.read_answer() == ""
    # A kill rules out the expiry and the exit as causes of the stop.
    driver.process.kill()
    driver.wait_for_exit()
    assert driver.lines[-1] == STOP


def test_a_wrong_greeting_is_refused(driver: Program) -> None:
    assert Agent(driver.port(), b"0.1 0 0.3\n").read_answer().startswith("error malformed line")


def test_every_version_1_command_is_answered_with_the_remedy(driver: Program) -> None:
    agent = Agent(driver.port(), b"jostle-motors 1 7\n")
    for _ in range(2):
        assert agent.ask(b"0.5 0.5\n").endswith("start the agent with --driver-protocol 2")


def test_a_silent_connection_locks_out_other_agents_only_briefly(driver: Program) -> None:
    silent = wait_for(lambda: try_to_connect(driver.port()))
    assert Agent(driver.port(), b"").read_answer() == "error another agent is connected to this driver"
    wait_for(lambda: try_to_connect(driver.port()))
    assert silent.read_answer() == ""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGTSTP])
def test_a_signal_stops_the_robot_and_ends_the_driver(driver: Program, number: signal.Signals) -> None:
    agent = Agent(driver.port())
    agent.ask(b"0.1 0 0.3\n")
    driver.process.send_signal(number)
    assert driver.wait_for_exit() == 0
    assert driver.lines[-1] == STOP


def test_a_fault_stops_the_robot_and_becomes_one_short_ascii_line(capsys: pytest.CaptureFixture[str]) -> None:
    class FaultyRobot(Robot):
        def battery_voltage(self) -> float:
            raise OSError("motor at\n90 °C" + "!" * 200)

    async def execute() -> bytes:
        return Driver(FaultyRobot()).execute(0.1, 0, 0.3)

    assert asyncio.run(execute()) == b"error motor at 90 ?C".ljust(127, b"!") + b"\n"
    assert capsys.readouterr().out.splitlines()[-1] == STOP
