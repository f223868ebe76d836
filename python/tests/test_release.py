"""Scripts that were written for earlier releases still run."""

import sys

from conftest import REPOSITORY, run


def test_a_script_for_release_0_2_0_gets_that_releases_results(start):
    coordinator = start("run --fast --controller script --n 2 --duration 2 --seed 1")
    run(sys.executable, REPOSITORY / "tests/release-0.2.0/python/program.py", coordinator.url)
