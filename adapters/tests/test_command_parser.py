"""The parser of version 2 commands."""

import math
import random

import pytest
from example_driver import parse_command


@pytest.mark.parametrize(
    "line",
    [
        b"",
        b"\n",
        b"0.1 0 0.2",
        b"0.1 0\n",
        b"0.1 0 0.2 0\n",
        b"nan 0 0.2\n",
        b"0 inf 0.2\n",
        b"1e999 0 0.2\n",
        b"0 -1e999 0.2\n",
        b"0 0 0.31\n",
        b"0 0 -0.1\n",
        b"1_0 0 0.2\n",
        b"1.2.3 0 0.2\n",
        b"\xff 0 0.2\n",
    ],
)
def test_a_malformed_line_is_rejected(line: bytes) -> None:
    with pytest.raises(ValueError):
        parse_command(line)


def test_a_line_may_have_128_bytes_with_its_newline() -> None:
    assert parse_command(b"1 0 0.3\n".rjust(128, b"0")) == (1, 0, 0.3)
    with pytest.raises(ValueError):
        parse_command(b"1 0 0.3\n".rjust(129, b"0"))


def test_a_command_that_has_already_expired_is_a_stop() -> None:
    assert parse_command(b"0.2 1 0\n") == (0, 0, 0)


def test_random_commands_round_trip() -> None:
    rng = random.Random(1)
    for _ in range(2000):
        command = (rng.gauss(0, 10 ** rng.randint(-9, 1)), rng.uniform(-9, 9), rng.uniform(1e-9, 0.3))
        line = " ".join(map(repr, command)) + rng.choice(["\n", "\r\n"])
        assert parse_command(line.encode()) == command


def test_a_mutated_line_is_rejected_or_within_range() -> None:
    rng = random.Random(2)
    pieces = [b"", b" ", b"-", b".", b"9", b"e", b"e999", b"nan", b"inf", b"\n", b"\r", b"\0", b"\xff", b"0" * 120]
    accepted = 0
    for _ in range(10000):
        line = bytearray(b"0.15 -1.25 0.25\n")
        for _ in range(rng.randint(1, 3)):
            position = rng.randrange(len(line))
            line[position : position + rng.randint(0, 2)] = rng.choice(pieces)
        try:
            speed, turn_rate, expiry = parse_command(bytes(line))
        except ValueError:
            continue
        accepted += 1
        assert len(line) <= 128
        assert math.isfinite(speed)
        assert math.isfinite(turn_rate)
        assert 0 <= expiry <= 0.3
    assert accepted > 100
