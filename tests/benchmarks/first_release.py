"""Runs the first release's virtual board, taken from git, for a comparison on the same computer."""

import subprocess
import sys
import tempfile
from pathlib import Path

import release

# What `virtual_speed.slowness` does, in that release's terms.
_SLOWNESS = """
import os, time, iseled_sim
from benchmark import bench_of, play
assert os.path.samefile(iseled_sim.__file__, "../sim/iseled_sim/__init__.py")
bench = bench_of("icebreaker", [100] * 24, latency_ms=1)
board = bench.connect(baud=12_000_000)
board.scan()
started, board_ns = time.process_time(), bench.virtual.now_ns
play(bench, board, [100] * 24, 10)
print((time.process_time() - started) / (bench.virtual.now_ns - board_ns) * 1e9)
"""


def slowness():
    """None if this checkout lacks that history."""
    with tempfile.TemporaryDirectory() as folder:
        if not (environment := release.unpack(Path(folder))):
            return None
        options = {"cwd": Path(folder, "tests"), "env": environment}
        return float(subprocess.check_output([sys.executable, "-c", _SLOWNESS], **options))
