"""Runs the `jostle` command in a process of its own, which Ctrl-C can end at any moment."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jostle._checks import flag_text

# Work that is over sooner shows no progress.
QUIET_TIME = 0.5
USAGE_ERROR = 2


class Note(UserWarning):
    """What was assumed, repaired or left out on the way to a result."""


class Output(NamedTuple):
    result: dict[str, Any]
    notes: list[str]


def launcher() -> list[str]:
    # -P keeps a jostle.py in the working folder from standing in for the package.
    return [sys.executable, "-P", "-m", "jostle"]


def run(command: str, options: Mapping[str, object], paths: Iterable[str] = (), *, progress: bool) -> Output:
    words = [*launcher(), command, "--json", *_flags(options), "--", *paths]
    search_path = [str(Path(__file__).parent.parent), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"JOSTLE_RELAY_PROGRESS": "1", "PYTHONPATH": os.pathsep.join(filter(None, search_path))}
    # Every line of standard error becomes a note, so the command must not log there.
    environment.pop("RUST_LOG", None)
    with tempfile.TemporaryFile() as results:
        with subprocess.Popen(
            words,
            stdin=subprocess.DEVNULL,
            stdout=results,
            stderr=subprocess.PIPE,
            env=environment,
            encoding="utf-8",
            errors="replace",
        ) as process:
            try:
                messages = _relay_progress(process.stderr or [], progress)
            except BaseException:
                process.kill()
                process.wait()
                raise
        if process.returncode != 0:
            raise _failure(command, process.returncode, messages)
        results.seek(0)
        return Output(json.load(results), [re.sub("^(note|warning): ", "", line) for line in messages])


def warn_of(notes: Iterable[str]) -> None:
    """For a public function to call, so that the warnings point at its caller."""
    for note in notes:
        warnings.warn(note, Note, stacklevel=3)


def _flags(options: Mapping[str, object]) -> list[str]:
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in ("help", "version", "json"):
            raise TypeError(f"{name} is an option of the command alone")
        if value is True:
            flags.append(flag)
        elif value is not None and value is not False:
            flags.append(f"{flag}={flag_text(name, value)}")
    return flags


def _relay_progress(lines: Iterable[str], is_shown: bool) -> list[str]:
    """Returns the other lines."""
    messages = []
    quiet_until = time.monotonic() + QUIET_TIME
    width = 0
    try:
        for line in map(str.rstrip, lines):
            if not line.startswith("progress: "):
                messages.append(line)
            elif is_shown and time.monotonic() > quiet_until:
                shown = line.removeprefix("progress: ").ljust(width)
                width = len(shown)
                print("\r" + shown, end="", file=sys.stderr, flush=True)
    finally:
        if width:
            print("\r" + " " * width, end="\r", file=sys.stderr, flush=True)
    return messages


def _failure(command: str, code: int, messages: list[str]) -> Exception:
    _, has_reason, reason = "\n".join(messages).partition("error: ")
    if not has_reason:
        return RuntimeError("\n".join([f"`jostle {command}` ended with status {code}", *messages]))
    if code == USAGE_ERROR:
        reason = re.split(r"\n+(?:Usage:|For more information|  tip: to pass)", reason)[0]
    reason = re.sub(r"(?<![\w/-])--([a-z][a-z-]*)", _as_keyword, reason) if "`" not in reason else reason
    if code == USAGE_ERROR and reason.startswith("unexpected argument"):
        return TypeError(f"{reason}\n`jostle {command} --help` lists the options")
    return FileNotFoundError(reason) if "(os error 2)" in reason else ValueError(reason)


def _as_keyword(flag: re.Match[str]) -> str:
    return flag[1].replace("-", "_") + "="
