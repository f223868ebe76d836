"""The `jostle` command."""

import signal
import sys

from jostle import _native


def main() -> None:
    # Python's SIGINT handler would not run until the command had finished.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # -P stops a jostle.py in the working directory from shadowing the package.
    launcher = [sys.executable, "-P", "-m", "jostle"]
    sys.exit(_native.main(launcher, sys.argv[1:]))


if __name__ == "__main__":
    main()
