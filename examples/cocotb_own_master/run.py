"""Builds tiny_master.v with Verilator and runs its tests: python run.py [BUILD_FOLDER]"""

import os
import sys
from pathlib import Path

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

from iseled_sim import verilator

os.environ.update(verilator.environment())

runner = get_runner("verilator")
runner.build(
    sources=[Path(__file__).with_name("tiny_master.v")],
    hdl_toplevel="tiny_master",
    build_dir=sys.argv[1] if len(sys.argv) > 1 else "build/tiny_master",
    build_args=["-CFLAGS", "-O0"],  # compiling takes longer than these tests
    timescale=("1ns", "1ps"),
)
results = runner.test(test_module="tiny_master_bench", hdl_toplevel="tiny_master")
_, failures = get_results(results)
sys.exit(1 if failures else 0)
