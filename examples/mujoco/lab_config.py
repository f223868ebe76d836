"""The part of a lab's configuration file that the room needs."""

import tomllib
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class LabConfig:
    """Units are metres, seconds and volts. The goal area extends from (0, 0) to (width, height)."""

    width: float
    height: float
    wall_margin: float
    ids: list[int]
    diameter: float
    wheel_base: float
    top_speed: float
    full_battery: float
    pose_address: tuple[str, int]
    pose_rate: float
    broker_address: str


def read_lab_config(path: Path) -> LabConfig:
    """Raises KeyError for a missing key. Jostle's defaults are not copied here, because the copies could go stale."""
    tables = tomllib.loads(path.read_text())
    arena = tables["arena"]
    robots = tables["robots"]
    poses = tables["poses"]
    size = arena["size"]
    width, height = size if isinstance(size, list) else (size, size)
    pose_host, pose_port = poses["listen"].split(":")
    return LabConfig(
        width=width,
        height=height,
        wall_margin=arena["wall_margin"],
        ids=robots["ids"],
        diameter=robots["diameter"],
        wheel_base=robots["wheel_base"],
        top_speed=robots["top_speed"],
        full_battery=robots["full_battery"],
        pose_address=(pose_host, int(pose_port)),
        pose_rate=poses["rate"],
        broker_address=tables["broker"]["listen"],
    )
