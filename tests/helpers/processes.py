"""Runs the `iseled` command as a user would."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

COMMAND = [sys.executable, "-m", "iseled"]
# The size of virtual board that all tests share, so that it is compiled once.
STANDARD_SIZE = ["--chains", "4", "--clocked", "1"]


def iseled(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@contextmanager
def sim_process(*arguments, stop=signal.SIGTERM, **options):
    """Gives `.port` and `.process`. On leaving, the board has written its files."""
    command = [*COMMAND, "sim", *STANDARD_SIZE, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            port = process.stdout.readline().strip()
            assert port, "the virtual board did not start"
            yield SimpleNamespace(port=port, process=process)
            if process.poll() is None:
                process.send_signal(stop)
                assert process.wait(timeout=120) == 0
        finally:
            process.kill()
