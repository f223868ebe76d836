"""Assembly of the UDP packets of docs/pose-sources.md. All times are in seconds."""

import json
import math
from typing import NamedTuple

from planar_pose import PlanarPose

# A packet has a single time. A pose that is older than that time by more than this would wrongly appear fresh.
MAX_SKEW = 0.05
# The coordinator drops a packet whose time has not advanced, but one frame's poses may span two packets.
MIN_TIME_STEP = 1e-5


class Observation(NamedTuple):
    robot: int | str
    pose: PlanarPose
    capture_time: float
    # None unless the stamp is known to be on a synchronised clock.
    age: float | None


class PacketEncoder:
    def __init__(self) -> None:
        self.time = -math.inf

    def encode(self, batch: list[Observation]) -> tuple[bytes | None, list[Observation]]:
        """Returns the packet, if any, and the observations in it. Those that lag behind the others are left out."""
        newest = max([self.time, *(observation.capture_time for observation in batch)])
        included = [observation for observation in batch if observation.capture_time >= newest - MAX_SKEW]
        if not included:
            return None, []
        oldest = min(observation.capture_time for observation in included)
        self.time = max(oldest, self.time + MIN_TIME_STEP)
        packet: dict[str, object] = {"v": 1, "time": round(self.time, 6)}
        if ages := [observation.age for observation in included if observation.age is not None]:
            packet["age"] = round(max(ages), 6)
        packet["poses"] = [
            {"id": robot, "x": round(pose.x, 5), "y": round(pose.y, 5), "heading": round(pose.heading, 5)}
            for robot, pose, _, _ in included
        ]
        return json.dumps(packet, separators=(",", ":")).encode(), included
