"""The MuJoCo model of the room, as MJCF text: a floor, four walls, and discs with two driven wheels and two casters."""

import math
import random
from dataclasses import dataclass

from lab_config import LabConfig

TIME_STEP = 0.005
# In kg per m² of the disc. A 7 cm robot then weighs 0.14 kg, and a 20 cm robot 1.1 kg.
AREA_DENSITY = 36.0
WHEEL_RADIUS_PER_DIAMETER = 0.2


@dataclass(frozen=True)
class MotorType:
    """A motor's torque is proportional to its input minus its speed, less dry friction. The input is in -1..1."""

    # The time in which a robot reaches 63% of a new speed, in seconds.
    time_constant: float
    # The range of the input that just overcomes the friction. Each wheel draws its own value.
    dead_band: tuple[float, float]
    # The relative standard deviation of the top speed between wheels.
    speed_spread: float


DC_MOTOR = MotorType(time_constant=0.05, dead_band=(0.06, 0.1), speed_spread=0.05)
# A servo's feedback cancels the friction. Only the error in the wheel's radius remains.
SPEED_SERVO = MotorType(time_constant=0.03, dead_band=(0.0, 0.0), speed_spread=0.005)


def room_xml(lab: LabConfig, motor: MotorType, seed: int) -> str:
    """The bodies are in the order of `lab.ids`. Each robot has two actuators, left and then right."""
    rng = random.Random(seed)
    robots = [robot_xml(lab, motor, robot, position, rng) for robot, position in zip(lab.ids, grid_positions(lab))]
    actuators = [actuator_xml(lab, motor, f"{side} {robot}", rng) for robot in lab.ids for side in ("left", "right")]
    # Collision group 1 is the floor with wheels and casters. Group 2 is the walls with the robots' bodies.
    return f"""
    <mujoco>
      <option timestep="{TIME_STEP}" integrator="implicitfast"/>
      <default>
        <geom contype="1" conaffinity="0" solref="{2 * TIME_STEP} 1"/>
        <default class="obstacle"><geom contype="2" conaffinity="2" friction="0.3"/></default>
        <default class="caster"><geom condim="1" priority="1" mass="0"/></default>
      </default>
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1" contype="0" conaffinity="1"/>
        {walls_xml(lab)}
        {"".join(robots)}
      </worldbody>
      <actuator>{"".join(actuators)}</actuator>
    </mujoco>"""


def grid_positions(lab: LabConfig) -> list[tuple[float, float]]:
    """Spreads the robots over the goal area, because calibration needs free space around each robot."""
    columns = math.ceil(math.sqrt(len(lab.ids) * lab.width / lab.height))
    rows = math.ceil(len(lab.ids) / columns)
    xs = [(column + 0.5) * lab.width / columns for column in range(columns)]
    ys = [(row + 0.5) * lab.height / rows for row in range(rows)]
    return [(x, y) for y in ys for x in xs]


def walls_xml(lab: LabConfig) -> str:
    margin = lab.wall_margin
    points_and_normals = {
        "west": (f"{-margin} 0 0", "1 0 0"),
        "east": (f"{lab.width + margin} 0 0", "-1 0 0"),
        "south": (f"0 {-margin} 0", "0 1 0"),
        "north": (f"0 {lab.height + margin} 0", "0 -1 0"),
    }
    return "".join(
        f'<geom name="{name} wall" class="obstacle" type="plane" size="0 0 1" pos="{point}" zaxis="{normal}"/>'
        for name, (point, normal) in points_and_normals.items()
    )


def robot_xml(lab: LabConfig, motor: MotorType, robot: int, position: tuple[float, float], rng: random.Random) -> str:
    """The body's origin is the middle of the axle, and its x axis points forward."""
    radius = lab.diameter / 2
    axle_height = wheel_radius(lab)
    caster_radius = axle_height / 2
    # The casters clear the floor slightly, so that the wheels carry the weight and keep their grip.
    caster_z = caster_radius - 0.99 * axle_height
    return f"""
    <body name="robot {robot}" pos="{position[0]} {position[1]} {axle_height}" euler="0 0 {rng.uniform(-180, 180)}">
      <freejoint/>
      <geom name="robot {robot}" class="obstacle" type="cylinder" size="{radius} {axle_height / 2}" mass="{mass(lab)}"/>
      <geom class="caster" size="{caster_radius}" pos="{0.8 * radius} 0 {caster_z}"/>
      <geom class="caster" size="{caster_radius}" pos="{-0.8 * radius} 0 {caster_z}"/>
      {wheel_xml(lab, motor, f"left {robot}", lab.wheel_base / 2, rng)}
      {wheel_xml(lab, motor, f"right {robot}", -lab.wheel_base / 2, rng)}
    </body>"""


def wheel_xml(lab: LabConfig, motor: MotorType, name: str, y: float, rng: random.Random) -> str:
    """The wheel is a sphere, which touches the floor at one point as a narrow tyre does."""
    friction = stall_torque(lab, motor) * rng.uniform(*motor.dead_band)
    # The damping is the motor's back EMF. The hard friction constraint keeps a wheel from creeping in the dead band.
    return f"""
    <body pos="0 {y} 0">
      <joint name="{name}" axis="0 1 0" armature="{rotor_inertia(lab)}" damping="{damping(lab, motor)}"
             frictionloss="{friction}" solreffriction="{2 * TIME_STEP} 1" solimpfriction="0.99 0.99 0.001"/>
      <geom size="{wheel_radius(lab)}" mass="{0.02 * mass(lab)}"/>
    </body>"""


def actuator_xml(lab: LabConfig, motor: MotorType, wheel: str, rng: random.Random) -> str:
    torque = stall_torque(lab, motor) * rng.gauss(1.0, motor.speed_spread)
    return f'<motor joint="{wheel}" gear="{torque}" ctrlrange="-1 1"/>'


def mass(lab: LabConfig) -> float:
    return AREA_DENSITY * math.pi * (lab.diameter / 2) ** 2


def wheel_radius(lab: LabConfig) -> float:
    return WHEEL_RADIUS_PER_DIAMETER * lab.diameter


def rotor_inertia(lab: LabConfig) -> float:
    """The geared rotor is assumed to add as much inertia as the wheel's half of the robot's mass."""
    return mass(lab) / 2 * wheel_radius(lab) ** 2


def damping(lab: LabConfig, motor: MotorType) -> float:
    return 2 * rotor_inertia(lab) / motor.time_constant


def stall_torque(lab: LabConfig, motor: MotorType) -> float:
    """The torque with which an average wheel reaches the top speed at full input, despite its friction."""
    mean_dead_band = sum(motor.dead_band) / 2
    return damping(lab, motor) * lab.top_speed / wheel_radius(lab) / (1 - mean_dead_band)
