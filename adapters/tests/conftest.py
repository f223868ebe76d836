"""Fixtures that keep DDS on loopback and end every subprocess."""

import contextlib
import os
import sys
from collections.abc import Iterator

import pytest
from cyclonedds.domain import DomainParticipant
from harness import ADAPTERS, DOMAIN_ID, LOOPBACK_ONLY, Program, Start

sys.path.insert(0, str(ADAPTERS))
os.environ["CYCLONEDDS_URI"] = LOOPBACK_ONLY
os.environ["ROS_DOMAIN_ID"] = str(DOMAIN_ID)


@pytest.fixture(scope="session")
def participant() -> DomainParticipant:
    return DomainParticipant(DOMAIN_ID)


@pytest.fixture
def topic(request: pytest.FixtureRequest) -> str:
    """A topic name that no other test uses, even in a concurrent run."""
    return f"/t{os.getpid()}_{request.session.items.index(request.node)}"


@pytest.fixture
def start() -> Iterator[Start]:
    with contextlib.ExitStack() as programs:
        yield lambda *command: programs.enter_context(contextlib.closing(Program(*command)))
