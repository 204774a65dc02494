"""Runs the first release's virtual board, taken from git, for a comparison on the same computer."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

COMMIT = "61f11da"

_FOLDERS = ["host", "gateware", "platforms", "sim", "tests"]
# What `virtual_speed.slowness` does, in that release's terms.
_SLOWNESS = """
import os, time, iseled_sim
from benchmark import bench_of, play
assert os.path.samefile(iseled_sim.__file__, "sim/iseled_sim/__init__.py")
bench = bench_of("icebreaker", [100] * 24, latency_ms=1)
board = bench.connect(baud=12_000_000)
board.scan()
started, board_ns = time.process_time(), bench.virtual.now_ns
play(bench, board, [100] * 24, 10)
print((time.process_time() - started) / (bench.virtual.now_ns - board_ns) * 1e9)
"""


def slowness():
    """None if this checkout lacks that history."""
    git = ["git", "-C", Path(__file__).parents[2], "archive", COMMIT, *_FOLDERS]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        path = os.pathsep.join(os.path.join(folder, name) for name in _FOLDERS)
        options = {"cwd": folder, "env": os.environ | {"PYTHONPATH": path}}
        return float(subprocess.check_output([sys.executable, "-c", _SLOWNESS], **options))
