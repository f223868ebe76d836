"""Adds the simulator's declared parameters to docstrings."""

import inspect
from typing import TypeVar

from jostle import _native

Documented = TypeVar("Documented")


def lists_parameters(item: Documented) -> Documented:
    """Appends each simulator parameter and its help to the docstring of a function or class."""
    lines = [f"    {name}: {text}" for name, text in _native.PARAMETERS]
    item.__doc__ = "\n".join([inspect.getdoc(item) or "", "", "Simulator parameters:", *lines])
    return item
