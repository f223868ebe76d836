"""The interface that Simulator and Lab share."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jostle._checks import real_array

if TYPE_CHECKING:
    import pandas as pd

# Indices into an observation. docs/policies.md lists all of them.
BLOCKED = 0
NEW_GOAL = 1
HEADING = 3


class Step(NamedTuple):
    observations: NDArray[np.float32]
    """worlds × n × width, as a policy takes them."""
    rewards: NDArray[np.float32]
    """worlds × n: the goals that each steered robot has just reached."""
    done: bool
    """Whether the trials have ended."""


class Swarm(ABC):
    """Teams of robots that each receive a travel angle every 0.1 s."""

    worlds: int
    n: int
    senses: str
    width: int
    """The length of one robot's observation."""
    parameters: dict[str, float | str]
    """The model's parameters, keyed by flag name."""
    steered: NDArray[np.bool_]
    """n: false for the robots of a scenario's groups that have a controller of their own."""

    @abstractmethod
    def reset(self, seed: int | None = None) -> NDArray[np.float32]:
        """Begins a trial in each world, and returns the first observations."""

    @abstractmethod
    def step(self, actions: ArrayLike) -> Step:
        """Takes worlds × n travel angles, counter-clockwise from each goal's bearing. With NaN a robot stands."""

    @property
    @abstractmethod
    def time(self) -> float:
        """Seconds since the trial began."""

    @property
    def poses(self) -> NDArray[np.float64]:
        """worlds × n × 3: x and y in metres, and the heading in radians."""
        return self._poses_and_goals()[..., :3]

    @property
    def goals(self) -> NDArray[np.float64]:
        """worlds × n × 2: x and y."""
        return self._poses_and_goals()[..., 3:]

    def bearings(self, observations: ArrayLike) -> NDArray[np.float64]:
        """worlds × n: the directions that actions are measured from, given the latest observations.

        A bearing points along the route to the goal, round walls and across periodic edges. To travel in a
        `direction` measured from the arena's x axis, give the action `direction - bearings`.
        """
        rows = real_array("observations", observations)
        if rows.shape != (shape := (self.worlds, self.n, self.width)):
            raise ValueError(f"observations must have the shape {shape}, not {rows.shape}")
        return self.poses[..., 2] - rows[..., HEADING]

    def results(self) -> "pd.DataFrame":
        """A row for each world. Rates count from `measure_from`."""
        import pandas as pd

        return pd.DataFrame(self._results()).rename_axis("world")

    def close(self) -> None:
        """Releases the robots."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<jostle.{type(self).__name__}: {self.worlds} × {self.n} robots with the senses {self.senses!r}>"

    @abstractmethod
    def _poses_and_goals(self) -> NDArray[np.float64]: ...

    @abstractmethod
    def _results(self) -> list[dict[str, object]]: ...

    def _angles(self, actions: ArrayLike) -> NDArray[np.float64]:
        angles = real_array("actions", actions)
        shape = (self.worlds, self.n)
        if angles.shape == shape:
            return angles
        # Accept a network's trailing axis of length one, and a missing world axis if there is one world.
        if angles.shape == (*shape, 1) or (self.worlds == 1 and angles.shape in [(self.n,), (self.n, 1)]):
            return angles.reshape(shape)
        raise ValueError(f"actions must have the shape {shape}, for worlds × n, not {angles.shape}")
