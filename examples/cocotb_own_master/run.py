"""Builds tiny_master.v and runs its tests: python run.py [BUILD_FOLDER]"""

import sys
from pathlib import Path

from iseled_sim.kit import simulate

HERE = Path(__file__).parent

results = simulate(
    [HERE / "tiny_master.v"],
    top="tiny_master",
    tests=HERE / "tiny_master_bench.py",
    folder=sys.argv[1] if len(sys.argv) > 1 else "build/tiny_master",
    view=["pull_low", "line", "started", "done"],
)
print(f"See the waveform with: gtkwave '{results.view}'")
sys.exit(1 if results.failures else 0)
