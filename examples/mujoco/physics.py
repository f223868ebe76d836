"""The running MuJoCo simulation: motor inputs go in, and poses and contacts come out."""

import math
from typing import NamedTuple

import mujoco
import numpy as np
from lab_config import LabConfig
from model import MotorType, room_xml


class Pose(NamedTuple):
    id: int
    x: float
    y: float
    heading: float


class Physics:
    def __init__(self, lab: LabConfig, motor: MotorType, seed: int) -> None:
        self.ids = lab.ids
        self.model = mujoco.MjModel.from_xml_string(room_xml(lab, motor, seed))
        self.data = mujoco.MjData(self.model)
        self.floor = self.model.geom("floor").id
        self.motor_inputs = self.data.ctrl.reshape(-1, 2)
        self.expiry_times = np.zeros(len(lab.ids))
        self.touching_geoms: set[tuple[int, int]] = set()

    @property
    def time(self) -> float:
        return float(self.data.time)

    def drive(self, robot: int, left: float, right: float, until: float) -> None:
        """Sets a robot's motor inputs, which fall to zero at the simulated time `until`."""
        index = self.ids.index(robot)
        self.motor_inputs[index] = (left, right)
        self.expiry_times[index] = until

    def advance_to(self, time: float) -> None:
        while self.time < time:
            self.motor_inputs[self.expiry_times <= self.time] = 0.0
            mujoco.mj_step(self.model, self.data)
            pairs = self.data.contact.geom
            # MuJoCo lists a plane first in its pair.
            self.touching_geoms.update(map(tuple, pairs[pairs[:, 0] != self.floor].tolist()))

    def take_contacts(self) -> set[tuple[str, str]]:
        """Returns the names of the robots and walls that have touched since the last call, in pairs."""
        touching, self.touching_geoms = self.touching_geoms, set()
        return {(self.model.geom(first).name, self.model.geom(second).name) for first, second in touching}

    def poses(self) -> list[Pose]:
        # Each robot's coordinates are a position, a quaternion and two wheel angles.
        coordinates = self.data.qpos.reshape(len(self.ids), -1).tolist()
        return [Pose(robot, row[0], row[1], yaw(*row[3:7])) for robot, row in zip(self.ids, coordinates)]


def yaw(w: float, x: float, y: float, z: float) -> float:
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
