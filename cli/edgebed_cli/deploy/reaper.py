"""Ends a local testbed once its launcher is gone, however it went.

The launcher runs this file as the leader of a process group that all its other children join,
and holds the only write end of its standard input.
"""

import os
import shutil
import signal
import sys

if __name__ == "__main__":
    sys.stdin.read()
    # A child outside the group does the killing, so that it lives to remove the folder afterwards.
    group = os.getpgrp()
    if os.fork() == 0:
        os.setpgid(0, 0)
        os.killpg(group, signal.SIGKILL)
        shutil.rmtree(sys.argv[1], ignore_errors=True)
    else:
        os.wait()
