"""The `chirpfit` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit status."""
    # Python would only note a Ctrl-C, to act on when the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command([os.path.abspath(sys.argv[0]), *sys.argv[1:]])
