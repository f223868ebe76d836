"""Factories for the learning libraries' environments. Each library is imported only when its factory is called."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jostle._envs.gym import VectorEnv
    from jostle._envs.sb3 import VecEnv
    from jostle._envs.zoo import ParallelEnv


def parallel_env(preset: str = "theory", *, render_mode: str | None = None, **options: Any) -> "ParallelEnv":
    """One world for PettingZoo. It takes a Simulator's keywords, and `max_cycles`."""
    with _requiring_extra("pettingzoo"):
        from jostle._envs.zoo import ParallelEnv
    return ParallelEnv(preset, render_mode=render_mode, **options)


def vector_env(preset: str = "theory", *, render_mode: str | None = None, **options: Any) -> "VectorEnv":
    """A Gymnasium vector environment with one sub-environment per robot. It takes a Simulator's keywords."""
    with _requiring_extra("gymnasium"):
        from jostle._envs.gym import VectorEnv
    return VectorEnv(preset, render_mode=render_mode, **options)


def sb3_env(preset: str = "theory", *, render_mode: str | None = None, **options: Any) -> "VecEnv":
    """A Stable-Baselines3 vector environment with one sub-environment per robot. It takes a Simulator's keywords."""
    with _requiring_extra("sb3"):
        from jostle._envs.sb3 import VecEnv
    return VecEnv(preset, render_mode=render_mode, **options)


@contextmanager
def _requiring_extra(extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{error}; install Jostle with its extra, as jostle[{extra}]", name=error.name
        ) from None
