"""Projection of a 3-D pose onto the floor."""

import math
from typing import NamedTuple

# Shorter vectors have no usable direction.
MIN_LENGTH = 1e-6


class PlanarPose(NamedTuple):
    x: float
    y: float
    heading: float


def project(position: tuple[float, float, float], quaternion: tuple[float, float, float, float], up: str) -> PlanarPose:
    """Takes a quaternion as (x, y, z, w), and "y" or "z" as the up axis. Raises ValueError for an unusable pose."""
    length = math.hypot(*quaternion)
    if not all(map(math.isfinite, (*position, length))):
        raise ValueError("the pose is not finite")
    if length < MIN_LENGTH:
        raise ValueError("the quaternion is zero")
    x, y, z, w = (component / length for component in quaternion)
    body_x_axis = (1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y))
    forward_x, forward_y = floor_components(body_x_axis, up)
    if math.hypot(forward_x, forward_y) < MIN_LENGTH:
        raise ValueError("the body's x axis is vertical")
    return PlanarPose(*floor_components(position, up), heading=math.atan2(forward_y, forward_x))


def floor_components(vector: tuple[float, float, float], up: str) -> tuple[float, float]:
    x, y, z = vector
    return (x, y) if up == "z" else (x, -z)
