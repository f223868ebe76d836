"""The `jostle` command."""

import signal
import sys

from jostle import _native
from jostle._command import launcher


def main() -> None:
    # Python's SIGINT handler would not run until the command had finished.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(launcher(), sys.argv[1:]))


if __name__ == "__main__":
    main()
