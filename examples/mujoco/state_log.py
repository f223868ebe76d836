"""MuJoCo's own poses and contacts as CSV files, against which a record can be checked."""

import csv
from pathlib import Path

from physics import Pose


class StateLog:
    """Writes poses.csv and contacts.csv. Times are Unix times, as is the start time of a record."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        # Line buffering lets another program read the files while the room runs.
        self.poses = csv.writer((folder / "poses.csv").open("w", newline="", buffering=1))
        self.contacts = csv.writer((folder / "contacts.csv").open("w", newline="", buffering=1))
        self.poses.writerow(["time", "robot", "x", "y", "heading"])
        self.contacts.writerow(["time", "first", "second"])

    def write(self, time: float, poses: list[Pose], contacts: set[tuple[str, str]]) -> None:
        self.poses.writerows([time, *pose] for pose in poses)
        self.contacts.writerows([time, *pair] for pair in sorted(contacts))
