"""One `robot-agent` process for each robot, as each real robot would run."""

import contextlib
import subprocess
from collections.abc import Iterator

from lab_config import LabConfig


@contextlib.contextmanager
def running_agents(lab: LabConfig, protocol: int, motor_address: str) -> Iterator[None]:
    command = ["robot-agent", "run"]
    command += ["--broker", f"mqtt://{lab.broker_address}"]
    command += ["--virtual", motor_address]
    command += ["--driver-protocol", str(protocol)]
    with contextlib.ExitStack() as stack:
        for robot in lab.ids:
            agent = stack.enter_context(subprocess.Popen([*command, "--id", str(robot)]))
            stack.callback(agent.terminate)
        yield
